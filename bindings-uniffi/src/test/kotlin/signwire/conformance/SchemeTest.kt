package signwire.conformance

import org.junit.jupiter.api.Assertions.assertArrayEquals
import org.junit.jupiter.api.Assertions.assertEquals
import org.junit.jupiter.api.TestFactory
import signwire.Signer
import java.util.HexFormat

class SchemeTest {
    @TestFactory
    fun signing() = cases("sign.json") { case ->
        case.knows("$COMMON_KEYS method url headers body_hex timestamp nonce expect")
        assertEquals(case["expect"].value, orError { sign(case) })
    }

    @TestFactory
    fun verifying() = cases("verify.json") { case ->
        case.knows("$COMMON_KEYS $DELIVERY_KEYS")
        assertEquals(case["expect"].value, orError { verify(case) })
    }

    @TestFactory
    fun explaining() = cases("explain.json") { case ->
        case.knows("$COMMON_KEYS $DELIVERY_KEYS")
        val expect = case["expect"].apply { knows("cause text_contains text_lacks") }
        val explanation = verifier(case).explain(case.body, case["headers"].multimap, verifyOptions(case))
        assertEquals(expect["cause"].text, explanation.cause, explanation.text)
        assertEquals(explanation.cause == "none", "error" !in orError { verify(case) })
        assertEquals(emptyList<String>(), expect["text_contains"].texts.filter { it !in "$explanation" })
        assertEquals(emptyList<String>(), expect["text_lacks"].texts.filter { it in "$explanation" })
    }

    private fun sign(case: Node): Map<String, Any?> {
        val builder = Signer.builder(profile(case))
        for ((name, value) in case["options"].entries) {
            when (name) {
                "key_id" -> builder.keyId(value.text)
                "secret" -> builder.secret(value.text)
                "sign_query" -> builder.signQuery(value.flag)
                "params" -> value.entries.forEach { builder.param(it.first, it.second.text) }
                else -> error("unknown option $name")
            }
        }
        val request = builder.build().request(case["method"].text, case["url"].text).body(case.body)
        case["headers"].pairs.forEach { request.header(it.first, it.second) }
        case.optional("timestamp")?.let { request.timestamp(it.text) }
        case.optional("nonce")?.let { request.nonce(it.text) }
        val signed = request.sign()
        val changed = mapOf("body_hex" to HexFormat.of().formatHex(signed.body))
        return mapOf("url" to signed.url, "headers" to signed.headers.toMap()) +
            if (signed.body.contentEquals(case.body)) emptyMap() else changed
    }

    private fun verify(case: Node): Map<String, Any?> {
        val hook = verifier(case).verify(case.body, case["headers"].multimap, verifyOptions(case))
        assertArrayEquals(case.body, hook.body)
        return mapOf(
            "id" to hook.id,
            "timestamp" to hook.timestamp?.epochSecond,
            "secret_index" to hook.secretIndex.toLong(),
            "body_authenticated" to hook.bodyAuthenticated,
        )
    }
}
