package signwire

import signwire.internal.Direct
import signwire.internal.Json
import signwire.internal.Operation
import signwire.internal.Options
import signwire.internal.bridge.Call
import signwire.internal.bridge.FfiConverterOptionalTypeNativeResult
import signwire.internal.bridge.FfiConverterTypeCall
import signwire.internal.bridge.NativeResult
import signwire.internal.bridge.OptionValue
import signwire.internal.bridged
import signwire.internal.exchange
import signwire.internal.guarded
import signwire.internal.hasOwnThread
import signwire.internal.putFlag
import signwire.internal.putText
import signwire.internal.response
import signwire.internal.textRoom
import signwire.internal.utf8
import java.nio.file.Path
import java.time.Duration
import java.util.concurrent.CompletableFuture

/**
 * One call, not yet sent. [send], [sendAsync] or [await] makes it, with as many attempts as are safe and
 * allowed. Anything but success is a [RequestException], and so is anything wrong with the call itself.
 *
 * A cancelled call sends no further attempt and throws a `CancellationException`. If it had begun, that is
 * caused by a [RequestException] with its outcome. If it had already succeeded, it returns its response.
 *
 * It is for one thread at a time. In a map of fields, a value is text, a number, a boolean, an enum or a UUID,
 * or else an iterable or array of those, and a null one is left out. In a query or a form, lists and maps may be
 * nested: what is in them gets names such as `items[0][price]`, with lists written as the profile says.
 */
public class Request internal constructor(
    private val client: Client,
    private val method: String,
    private val path: String,
) {
    private val options = Options()
    private var firstError: ConfigException? = null

    /** Adds a pair to the query, after any that the path has. The name and value are escaped. */
    public fun query(name: String, value: String): Request = change { add("query", name, value) }

    /** Adds pairs to the query, in the map's order. */
    public fun query(pairs: Map<String, *>): Request = change { addNested("query", pairs) }

    /** Adds a header. It takes the place of a client header of the same name. */
    public fun header(name: String, value: String): Request = change { add("header", name, value) }

    /** Adds several headers. */
    public fun headers(headers: Map<String, *>): Request = change { add("headers", headers) }

    /**
     * Sends a JSON object made of maps, iterables, arrays, text, numbers, booleans, enums, UUIDs and nulls. A
     * `BigDecimal` keeps every digit. NaN and infinity are refused.
     */
    public fun json(value: Map<String, *>): Request = change { add("json", Json.write(value)) }

    /** Sends a JSON array made of the same. */
    public fun json(value: Collection<*>): Request = change { add("json", Json.write(value)) }

    /** Sends JSON that your own library serialised. */
    public fun rawJson(json: String): Request = change { add("json", utf8(json)) }

    /** Sends JSON that your own library serialised, byte for byte. */
    public fun rawJson(json: ByteArray): Request = change { add("json", json) }

    /** Sends a URL-encoded form, in the map's order. With a [file], these are the upload's text fields. */
    public fun form(pairs: Map<String, *>): Request = change { addNested("form", pairs) }

    /**
     * Adds a file under the form's [field]. The body is then `multipart/form-data`, with the fields of any [form]
     * first. Without a [contentType], the file's is `application/octet-stream`.
     */
    @JvmOverloads
    public fun file(field: String, fileName: String, content: ByteArray, contentType: String? = null): Request =
        change { addFile(field, fileName, content, contentType) }

    /** Adds a file from disk. It is read now, on this thread, so that every attempt sends the same bytes. */
    @JvmOverloads
    public fun file(field: String, fileName: String, content: Path, contentType: String? = null): Request =
        change { addFile(field, fileName, content, contentType) }

    /** Adds a file from disk under its own name, without its folder. It is read now, on this thread. */
    @JvmOverloads
    public fun file(field: String, content: Path, contentType: String? = null): Request =
        file(field, content.fileName?.toString().orEmpty(), content, contentType)

    /** Sends these bytes, with no content type of their own. */
    public fun body(body: ByteArray): Request = change { add("body", body) }

    /** Sends this text as UTF-8, with no content type of its own. */
    public fun body(body: String): Request = change { add("body", utf8(body)) }

    /** The key for every attempt of this call. Without one, a route that honours keys gets a random one. */
    public fun idempotencyKey(key: String): Request = change { set("idempotency_key", key) }

    /** The limit on one attempt, in place of the client's. */
    public fun timeout(timeout: Duration): Request = change { set("timeout", timeout) }

    /** The limit on the whole call, waits included, in place of the client's. */
    public fun deadline(deadline: Duration): Request = change { set("deadline", deadline) }

    /** What each attempt weighs against the rate limit, in place of the profile's weight or of 1. */
    public fun cost(cost: Int): Request = change { set("cost", cost) }

    /** Makes the call on this thread. An interrupt cancels it, and the thread stays interrupted. */
    public fun send(): Response = operation().block()

    /** Starts the call. Cancelling the future cancels it, and waits the moment that it takes to stop. */
    public fun sendAsync(): CompletableFuture<Response> = operation().future()

    /** Makes the call without holding a thread. Cancelling the coroutine cancels it. */
    @JvmSynthetic
    public suspend fun await(): Response = operation().await()

    /**
     * The pages of the list that this GET begins. Its headers, timeout, deadline and cost are each page's, as they
     * are now. Nothing is sent, and nothing is thrown, until a page is asked for.
     */
    public fun pages(): Pages {
        val given = options.copy()
        val error = firstError
        return Pages(client) {
            try {
                error?.let { throw it }
                bridged { client.native.pages(Call(method, path, given.settings)) }
            } catch (refusal: ConfigException) {
                throw notSent(refusal, given.text("idempotency_key"))
            }
        }
    }

    override fun toString(): String = "Request($method ${path.substringBefore('?')})"

    private inline fun change(edit: Options.() -> Unit): Request {
        try {
            bridged { options.edit() }
        } catch (refusal: ConfigException) {
            firstError = firstError ?: refusal
        }
        return this
    }

    private fun operation() = Operation(::start, client.listener, onCall = client.onCall) { it.response() }

    private fun start(id: Long, blocking: Boolean): NativeResult? {
        try {
            firstError?.let { throw it }
            return bridged { submit(id, blocking) }
        } catch (refusal: ConfigException) {
            val key = options.text("idempotency_key")
            val summary =
                CallSummary(method.uppercase(), path.substringBefore('?'), "invalid_request", Outcome.NOT_SENT, key)
            guarded("onCall") { client.onCall?.onCall(summary) }
            throw notSent(refusal, key)
        }
    }

    /** uniffi would copy a body byte by byte, so it goes after the rest of the call. */
    private fun submit(id: Long, blocking: Boolean): NativeResult? {
        val last = options.settings.lastOrNull { it.value is OptionValue.Binary }
        val body = (last?.value as OptionValue.Binary?)?.bytes ?: ByteArray(0)
        val call = Call(method, path, options.settings.filter { it !== last })
        val room = Long.SIZE_BYTES + 3 + FfiConverterTypeCall.allocationSize(call).toLong() + textRoom(last?.name)
        return exchange(
            Direct::signwire_jvm_send,
            client.address,
            room + body.size,
            { frame ->
                frame.putLong(id).putFlag(blocking).putFlag(hasOwnThread()).putFlag(client.onCall != null)
                FfiConverterTypeCall.write(call, frame)
                frame.putText(last?.name).put(body)
            },
            FfiConverterOptionalTypeNativeResult::read,
        )
    }

    private fun notSent(refusal: ConfigException, key: String?): RequestException {
        val message = "${refusal.message}. Nothing was sent."
        return RequestException("invalid_request", message, Outcome.NOT_SENT, 0, key, null, null)
    }
}
