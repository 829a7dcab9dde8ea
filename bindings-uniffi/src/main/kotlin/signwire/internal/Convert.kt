package signwire.internal

import signwire.ConfigException
import signwire.JsonException
import signwire.Outcome
import signwire.RequestException
import signwire.Response
import signwire.SignwireException
import signwire.StoreException
import signwire.VerificationException
import signwire.internal.bridge.Failure
import signwire.internal.bridge.Family
import signwire.internal.bridge.Field
import signwire.internal.bridge.InternalException
import signwire.internal.bridge.Problem
import java.math.BigDecimal
import java.time.Duration
import java.util.Collections
import java.util.TreeMap
import java.util.UUID

/** A body crosses the bridge in one buffer, with other things, and a buffer's size is an `Int`. */
private const val MAX_BUFFER_BYTES = 1 shl 30

/** Runs a call into the bridge, so that none of its exception classes gets out. */
internal inline fun <T> bridged(call: () -> T): T {
    Mailbox.open()
    return try {
        call()
    } catch (failure: Failure.Failed) {
        throw exception(failure.problem)
    } catch (panic: InternalException) {
        throw SignwireException("internal", "signwire panicked, which is a bug in it: ${panic.message}")
    } catch (_: CharacterCodingException) {
        throw badArgument("a string holds half of a surrogate pair, so it is not valid Unicode")
    }
}

internal fun exception(problem: Problem): SignwireException = with(problem) {
    when (val family = family) {
        Family.Config -> ConfigException(code, text)

        Family.Verification -> VerificationException(code, text)

        Family.Store -> StoreException(code, text)

        Family.Json -> JsonException(text)

        Family.Other -> SignwireException(code, text)

        is Family.Request -> with(family) {
            val known = Outcome.valueOf(outcome.uppercase())
            RequestException(code, text, known, attempts.toInt(), idempotencyKey, retryAfter, reply?.let(::Response))
        }
    }
}

internal fun badArgument(message: String) = ConfigException("invalid_argument", message)

internal fun Duration.notNegative(name: String): Duration = if (isNegative) throw negative(name) else this

internal fun Int.notNegative(name: String): UInt = if (this < 0) throw negative(name) else toUInt()

internal fun Int.bufferSize(name: String): UInt = when {
    this > MAX_BUFFER_BYTES -> throw ConfigException("invalid_option", "$name must not be more than 1 GiB")
    else -> notNegative(name)
}

private fun negative(name: String) = ConfigException("invalid_option", "$name must not be negative")

/** Throws for text that is not valid Unicode, where `toByteArray` would put in a question mark. */
internal fun utf8(text: String): ByteArray =
    if (text.any(Char::isSurrogate)) text.encodeToByteArray(throwOnInvalidSequence = true) else text.toByteArray()

/** Visits each name and value of a map whose values may be lists. Java maps can have a null name too. */
internal inline fun Map<*, *>.forEachField(visit: (String, String) -> Unit) {
    for ((name, value) in this) {
        if (name == null || value == null) continue
        if (value is String) {
            visit(name.toString(), value)
            continue
        }
        for (item in items(value) ?: listOf(value)) {
            if (item != null) visit(name.toString(), scalar(item) ?: throw notText(item))
        }
    }
}

internal fun fields(map: Map<String, *>): List<Field> =
    buildList { map.forEachField { name, value -> add(Field(name, value)) } }

/** The items of an iterable or an array of objects. Null for anything else. */
internal fun items(value: Any): Iterable<*>? = when (value) {
    // A path iterates over paths, for ever.
    is java.nio.file.Path -> null

    is Iterable<*> -> value

    is Array<*> -> value.asList()

    else -> null
}

/** The text of a value that has just one obvious text. Null for anything else. */
internal fun scalar(value: Any): String? = when (value) {
    is String -> value
    is BigDecimal -> plain(value)
    is Double, is Float -> value.toString().toBigDecimalOrNull()?.let(::plain)
    is Enum<*> -> value.name
    is CharSequence, is Char, is Number, is Boolean, is UUID, is UInt, is ULong -> value.toString()
    else -> null
}

/** Without an exponent, which few APIs take for an amount, unless that would be absurdly long. */
private fun plain(number: BigDecimal) = if (number.scale() in -64..64) number.toPlainString() else number.toString()

internal fun notText(value: Any) = badArgument(
    "a ${value.javaClass.name} cannot be the value of a header, query or form; give text or a finite number",
)

internal fun headerMap(fields: List<Pair<String, String>>): Map<String, String> {
    val map = TreeMap<String, String>(String.CASE_INSENSITIVE_ORDER)
    fields.forEach { (name, value) -> map.merge(name, value) { earlier, later -> "$earlier, $later" } }
    return Collections.unmodifiableMap(map)
}
