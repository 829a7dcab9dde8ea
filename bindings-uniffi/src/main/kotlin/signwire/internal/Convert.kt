package signwire.internal

import signwire.ConfigException
import signwire.SignwireException
import signwire.internal.bridge.Field
import signwire.internal.bridge.InternalException
import signwire.internal.bridge.NativeException
import java.math.BigDecimal
import java.util.Collections
import java.util.TreeMap
import java.util.UUID

/** Every `Double` is within this. Past it, a few characters would ask for a huge text. */
private const val MAX_EXPONENT = 400L

/** Runs a call into native code, so that none of uniffi's exception classes gets out. */
internal inline fun <T> bridged(call: () -> T): T {
    CompletionQueue.open()
    return try {
        call()
    } catch (thrown: NativeException.Failed) {
        throw thrown.error.exception()
    } catch (panic: InternalException) {
        throw SignwireException("internal", "signwire panicked, which is a bug in it: ${panic.message}")
    } catch (_: CharacterCodingException) {
        throw badArgument("a string holds half of a surrogate pair, so it is not valid Unicode")
    }
}

internal fun badArgument(message: String) = ConfigException("invalid_argument", message)

/** Throws for text that is not valid Unicode, where `toByteArray` would put in a question mark. */
internal fun utf8(text: String): ByteArray =
    if (text.any(Char::isSurrogate)) text.encodeToByteArray(throwOnInvalidSequence = true) else text.toByteArray()

/** Visits each name and value of a map whose values may be lists. Java maps can have a null name too. */
internal inline fun Map<*, *>.forEachField(visit: (String, String) -> Unit) {
    for ((name, value) in this) {
        if (name == null || value == null) continue
        // Nearly every value is one text, alone or in a list.
        val only = if (value is List<*> && value.size == 1) value[0] else value
        if (only is String) {
            visit(name.toString(), only)
            continue
        }
        for (item in items(value) ?: listOf(value)) {
            if (item != null) visit(name.toString(), fieldText(item))
        }
    }
}

/** A number is in plain digits, because few providers take an exponent in a query or a form. */
internal fun fieldText(value: Any): String {
    if (value !is BigDecimal && value !is Double && value !is Float) return scalar(value) ?: throw notText(value)
    val number = value.toString().toBigDecimalOrNull() ?: throw notText(value)
    if (number.precision() - 1L - number.scale() in -MAX_EXPONENT..MAX_EXPONENT) return number.toPlainString()
    throw badArgument("a number in a header, query or form must have an exponent within $MAX_EXPONENT")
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

internal fun valuesOf(name: String, fields: List<Pair<String, String>>): List<String> =
    fields.filter { it.first.equals(name, ignoreCase = true) }.map { it.second }

internal fun headerMap(fields: List<Pair<String, String>>): Map<String, String> {
    val map = TreeMap<String, String>(String.CASE_INSENSITIVE_ORDER)
    fields.forEach { (name, value) -> map.merge(name, value) { earlier, later -> "$earlier, $later" } }
    return Collections.unmodifiableMap(map)
}
