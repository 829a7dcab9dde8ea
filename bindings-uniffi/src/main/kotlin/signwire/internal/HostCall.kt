package signwire.internal

import signwire.Client
import signwire.RequestException
import signwire.internal.bridge.forgetCall
import signwire.internal.bridge.waitForCall
import java.nio.ByteBuffer
import java.util.concurrent.CancellationException
import java.util.concurrent.atomic.AtomicLong

internal typealias HeaderPairs = List<Pair<String, String>>

/** What a call wants done next. */
internal sealed interface Step

private data object Wait : Step

private class Return(val headers: HeaderPairs) : Step

/** A signed request to send once, and its limits. */
internal class Attempt(frame: ByteBuffer) : Step {
    val timeoutMillis = frame.getInt()
    val maxResponseBytes = frame.getInt()
    val repeatable = frame.get() > 0
    val method = frame.getText()
    val url = frame.getText()
    val headers = frame.getHeaders()
    val body = ByteArray(frame.remaining()).also(frame::get)
}

/** What came of an [Attempt]. A [failure] is a kind that the bridge's `Report` knows. */
internal class Report(
    val status: Int = 0,
    val headers: HeaderPairs = emptyList(),
    val body: ByteArray = ByteArray(0),
    val failure: String? = null,
    val cause: Throwable? = null,
)

/** A call whose attempts another HTTP client sends. `host_call.rs` is the other half, and gives the frames. */
internal class HostCall(private val client: Client, private val isCancelled: () -> Boolean) {
    private val id = ids.incrementAndGet()
    private val stopped get() = isCancelled() || Thread.currentThread().isInterrupted

    /**
     * Gives the headers to add to the last reply.
     *
     * @throws RequestException if there is none to return.
     */
    fun run(
        method: String,
        url: String,
        headers: HeaderPairs,
        body: ByteArray,
        send: (Attempt) -> Report,
    ): HeaderPairs {
        try {
            var step = begin(method, url, headers, body)
            while (true) {
                step = when (step) {
                    Wait -> await()
                    is Attempt -> report(send(step))
                    is Return -> return step.headers
                }
            }
        } catch (thrown: Throwable) {
            forgetCall(id)
            throw (thrown as? CancellationException)?.let(RequestException::find) ?: thrown
        }
    }

    private fun begin(method: String, url: String, headers: HeaderPairs, body: ByteArray): Step = exchange(
        Direct::signwire_jvm_begin,
        client.address,
        room(method, url, headers, body),
        { it.putLong(id).putFlag(client.onCall != null).putMessage(method, url, headers, body) },
        ::readStep,
    )

    private fun await(): Step {
        val start = { operation: Long, blocking: Boolean -> waitForCall(id, operation, blocking) }
        Operation(start, client.listener, mustRun = true, client.onCall) {}.block(isCancelled)
        return step(stopped)
    }

    private fun report(report: Report): Step = with(report) {
        // To the core, a cancelled attempt is one that was never reported on.
        if (failure != null && stopped) return step(cancel = true)
        val cause = cause?.toString()
        exchange(
            Direct::signwire_jvm_report,
            null,
            room(failure, cause, headers, body),
            { it.putLong(id).putInt(status).putMessage(failure, cause, headers, body) },
            ::readStep,
        )
    }

    private fun step(cancel: Boolean): Step =
        exchange(Direct::signwire_jvm_step, null, NUMBERS_ROOM, { it.putLong(id).putFlag(cancel) }, ::readStep)

    private companion object {
        val ids = AtomicLong()
    }
}

private const val WAIT = 1
private const val SEND = 2

/** For the id, the status or flag, and the count of headers. */
private const val NUMBERS_ROOM = 16L

private fun readStep(frame: ByteBuffer): Step = when (frame.get().toInt()) {
    WAIT -> Wait
    SEND -> Attempt(frame)
    else -> Return(frame.getHeaders())
}

private fun room(first: String?, second: String?, headers: HeaderPairs, body: ByteArray): Long = NUMBERS_ROOM +
    textRoom(first) + textRoom(second) + headers.sumOf { textRoom(it.first) + textRoom(it.second) } + body.size

private fun ByteBuffer.putMessage(first: String?, second: String?, headers: HeaderPairs, body: ByteArray) {
    putText(first).putText(second).putInt(headers.size)
    headers.forEach { putText(it.first).putText(it.second) }
    put(body)
}

private fun ByteBuffer.getText(): String = String(ByteArray(getInt()).also(::get))

private fun ByteBuffer.getHeaders(): HeaderPairs = List(getInt()) { getText() to getText() }
