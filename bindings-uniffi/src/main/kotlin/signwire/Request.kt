package signwire

import signwire.internal.Json
import signwire.internal.Operation
import signwire.internal.bridge.Body
import signwire.internal.bridge.Call
import signwire.internal.bridge.Ending
import signwire.internal.bridge.Field
import signwire.internal.bridge.NativeClient
import signwire.internal.bridged
import signwire.internal.fields
import signwire.internal.notNegative
import signwire.internal.utf8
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
 * or else an iterable or array of those, and a null one is left out.
 */
public class Request internal constructor(
    private val client: NativeClient,
    private val listener: EventListener?,
    private val call: Call,
) {
    private var flaw: ConfigException? = null

    /** Adds a pair to the query, after any that the path has. The name and value are escaped. */
    public fun query(name: String, value: String): Request = set { query += Field(name, value) }

    /** Adds pairs to the query, in the map's order. */
    public fun query(pairs: Map<String, *>): Request = set { query += fields(pairs) }

    /** Adds a header. It takes the place of a client header of the same name. */
    public fun header(name: String, value: String): Request = set { headers += Field(name, value) }

    /** Adds several headers. */
    public fun headers(headers: Map<String, *>): Request = set { this.headers += fields(headers) }

    /**
     * Sends a JSON object made of maps, iterables, arrays, text, numbers, booleans, enums, UUIDs and nulls. A
     * `BigDecimal` keeps every digit. NaN and infinity are refused.
     */
    public fun json(value: Map<String, *>): Request = set { bodies += Body.Json(Json.write(value)) }

    /** Sends a JSON array made of the same. */
    public fun json(value: Collection<*>): Request = set { bodies += Body.Json(Json.write(value)) }

    /** Sends JSON that your own library serialised. */
    public fun rawJson(json: String): Request = set { bodies += Body.Json(utf8(json)) }

    /** Sends JSON that your own library serialised, byte for byte. */
    public fun rawJson(json: ByteArray): Request = set { bodies += Body.Json(json) }

    /** Sends a URL-encoded form, in the map's order. */
    public fun form(pairs: Map<String, *>): Request = set { bodies += Body.Form(fields(pairs)) }

    /** Sends these bytes, with no content type of their own. */
    public fun body(body: ByteArray): Request = set { bodies += Body.Raw(body) }

    /** Sends this text as UTF-8, with no content type of its own. */
    public fun body(body: String): Request = set { bodies += Body.Raw(utf8(body)) }

    /** The key for every attempt of this call. Without one, a route that honours keys gets a random one. */
    public fun idempotencyKey(key: String): Request = set { idempotencyKey = key }

    /** The limit on one attempt, in place of the client's. */
    public fun timeout(timeout: Duration): Request = set { this.timeout = timeout.notNegative("timeout") }

    /** The limit on the whole call, waits included, in place of the client's. */
    public fun deadline(deadline: Duration): Request = set { this.deadline = deadline.notNegative("deadline") }

    /** Makes the call on this thread. An interrupt cancels it, and the thread stays interrupted. */
    public fun send(): Response = operation().block()

    /** Starts the call. Cancelling the future cancels it, and waits the moment that it takes to stop. */
    public fun sendAsync(): CompletableFuture<Response> = operation().future()

    /** Makes the call without holding a thread. Cancelling the coroutine cancels it. */
    @JvmSynthetic
    public suspend fun await(): Response = operation().await()

    override fun toString(): String = "Request(${call.method} ${call.path.substringBefore('?')})"

    private inline fun set(change: Call.() -> Unit): Request {
        try {
            bridged { call.change() }
        } catch (refusal: ConfigException) {
            flaw = flaw ?: refusal
        }
        return this
    }

    private fun operation() = Operation(::start, listener) { Response((it as Ending.Replied).reply) }

    private fun start(ticket: Long) {
        try {
            flaw?.let { throw it }
            bridged { client.send(ticket, call) }
        } catch (refusal: ConfigException) {
            val message = "${refusal.message}. Nothing was sent."
            throw RequestException("invalid_request", message, Outcome.NOT_SENT, 0, call.idempotencyKey, null, null)
        }
    }
}
