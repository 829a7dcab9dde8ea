package signwire

import org.junit.jupiter.api.Assertions.assertEquals
import org.junit.jupiter.api.Assertions.assertNull
import org.junit.jupiter.api.Assertions.assertTrue
import org.junit.jupiter.api.Test
import org.junit.jupiter.api.assertThrows
import java.time.Instant
import java.util.concurrent.CancellationException
import java.util.concurrent.LinkedBlockingQueue
import kotlin.concurrent.thread
import kotlin.time.Duration.Companion.days

class SenderTest {
    private val secret = "whsec_YSBrZXkgb2YgdHdlbnR5LWZvdXIgYi4u"
    private val body = """{"id":"evt_1","to":"Zoë"}"""

    @Test
    fun `Stripe's own library accepts what is signed`() {
        val headers = Sender.builder("stripe").secret(secret).build().sign("https://shop.example/", body.toByteArray())
        assertTrue(com.stripe.net.Webhook.Signature.verifyHeader(body, headers["Stripe-Signature"], secret, 300))
    }

    @Test
    fun `Standard Webhooks' own library accepts what is signed, and the other way round`() {
        val theirs = com.standardwebhooks.Webhook(secret)
        val sender = Sender.builder("standard-webhooks").secret(secret).build()
        val signed = sender.sign("https://shop.example/", body.toByteArray())
        theirs.verify(body, signed.mapValues { listOf(it.value) })

        val now = Instant.now().epochSecond
        val headers = mapOf(
            "webhook-id" to "msg_1",
            "webhook-timestamp" to now,
            "webhook-signature" to theirs.sign("msg_1", now, body),
        )
        val hook = Verifier.builder("standard-webhooks").secret(secret).build().verify(body.toByteArray(), headers)
        assertEquals("msg_1", hook.id)
    }

    @Test
    fun `workers report each delivery once, and stop when the sender is closed`() =
        Sandbox("clearhold").use { sandbox ->
            val delivered = LinkedBlockingQueue<String>()
            val sender = Sender.builder("clearhold").secret(secret).allowLoopback(true).retention(1.days)
                .onEvent { if (it.kind == "delivered") delivered += it.deliveryId!! }.build()
            val workers = List(2) { thread(block = sender::run) }
            val ids = List(30) { sender.enqueue("${sandbox.url}/_sandbox/hooks/200", body.toByteArray()) }
            assertEquals(ids.toSet(), List(30) { delivered.take() }.toSet())
            with(sender.delivery(ids[0])) {
                assertEquals("${sandbox.url}/_sandbox/hooks/200", url)
                assertTrue(nextAttemptAt == null && attempts.last().error == null && attempts.last().at >= createdAt)
            }
            sender.close()
            workers.forEach { it.join() }
            assertNull(delivered.poll())
        }

    @Test
    fun `a drain that is interrupted does not look finished`() = DeafPort().use { deaf ->
        val builder = Sender.builder("paket").secret(secret).allowLoopback(true)
        builder.onEvent { Thread.currentThread().interrupt() }.build().use { sender ->
            val id = sender.enqueue("http://127.0.0.1:${deaf.port}/", body.toByteArray())
            assertThrows<CancellationException> { sender.drain() }
            assertTrue(Thread.interrupted())
            assertEquals(
                listOf(id),
                sender.deliveries(DeliveryQuery().state(DeliveryState.PENDING)).items.map {
                    it.id
                },
            )
            assertFails<ConfigException>("invalid_argument", "limit") { sender.deliveries(DeliveryQuery().limit(-1)) }
        }
        Unit
    }
}
