package signwire.conformance

import kotlinx.coroutines.runBlocking
import kotlinx.coroutines.yield
import org.junit.jupiter.api.Assertions.assertEquals
import org.junit.jupiter.api.TestFactory
import signwire.Inbox
import signwire.SignwireException
import java.io.IOException

class InboxTest {
    @TestFactory
    fun blocking() = onStores("inbox.json") { case, store -> run(case, store, false) }

    @TestFactory
    fun suspending() = onStores("inbox.json") { case, store -> run(case, store, true) }

    private fun run(case: Node, store: String, suspending: Boolean) {
        case.knows("$COMMON_KEYS store inbox error steps")
        var inbox = constructed(case) { open(case, case["inbox"], store) } ?: return
        for (step in case["steps"].items) {
            step.knows("do inbox body headers url now handler expect")
            when (val action = step["do"].text) {
                "handle" -> handle(inbox, step, step["expect"], suspending)
                "close" -> inbox.close()
                "reopen" -> inbox = inbox.use { open(case, step["inbox"], store) }
                else -> error("unknown step $action")
            }
        }
        inbox.close()
    }

    private fun open(case: Node, options: Node, store: String): Inbox {
        val builder = Inbox.builder(verifier(case)).store(store)
        for ((name, value) in options.entries) {
            when (name) {
                "name" -> builder.name(value.text)
                "lease" -> builder.lease(value.seconds)
                "retention" -> builder.retention(value.seconds)
                else -> error("unknown option $name")
            }
        }
        return builder.build()
    }

    private fun handle(inbox: Inbox, step: Node, expect: Node, suspending: Boolean) {
        expect.knows("status duplicate ran error inner")
        val failure = IOException("from the handler")
        var ran = false
        fun handler() {
            ran = true
            when (val handler = step["handler"].text) {
                "ok" -> Unit
                "again" -> handle(inbox, step, expect["inner"], suspending)
                "fail" -> throw failure
                else -> throw AssertionError("unknown handler $handler")
            }
        }
        val (body, headers) = step["body"].text.toByteArray() to step["headers"].multimap
        val receipt = when (suspending) {
            true -> runBlocking { inbox.awaitHandle(body, headers, verifyOptions(step)) { yield().also { handler() } } }
            false -> inbox.handle(body, headers, verifyOptions(step)) { handler() }
        }
        val error = receipt.error?.let { if (it === failure) "handler" else (it as SignwireException).code }
        val expected = listOf("status", "duplicate", "ran", "error").map { expect[it].value }
        assertEquals(expected, listOf(receipt.status.toLong(), receipt.duplicate, ran, error), "$receipt")
    }
}
