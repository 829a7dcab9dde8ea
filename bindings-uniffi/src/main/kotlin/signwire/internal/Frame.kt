package signwire.internal

import signwire.Verifier
import signwire.VerifyOptions
import signwire.Webhook
import signwire.internal.bridge.NativeOutput
import java.nio.ByteBuffer
import java.time.Instant

private const val ABSENT = -1

/** A delivery in one native buffer. `frame.rs` is the other half, and gives the layout. */
internal class Frame(
    private val body: ByteArray,
    headers: Map<String, *>,
    private val options: VerifyOptions,
    private val verifier: Verifier,
) {
    private val fields = ArrayList<String>(headers.size * 2)

    // Read once, so that a webhook whose key is asked for much later still verifies.
    private val now = options.now ?: Instant.now()

    // One byte past the limit is enough for the core to refuse the body.
    private val bodyBytes = minOf(body.size, verifier.maxBodyBytes + 1)

    init {
        headers.forEachField { name, value ->
            fields += name
            fields += value
        }
    }

    /** Leaves out most of the headers that verifying does not read. */
    fun verify(): Webhook {
        val lengths = verifier.headerNameLengths
        return exchange(Direct::signwire_jvm_verify, verifier.address, room(), { write(it, lengths) }) { webhook(it) }
    }

    /** Writes the frame, and lends it to a call into the bridge. */
    inline fun <T> lend(call: (ByteBuffer) -> T): T =
        Scratch.borrow(frameSize(room())) { bridged { call(write(it).flip()) } }

    fun room(): Long {
        val texts = fields.sumOf(::textRoom) + textRoom(options.url) + textRoom(options.method) +
            textRoom(options.remoteIp)
        return Long.SIZE_BYTES + 2 * Int.SIZE_BYTES + texts + bodyBytes
    }

    /** @param nameLengths has a bit for each length, modulo 64, that the name of a header to write can have. */
    fun write(buffer: ByteBuffer, nameLengths: Long = -1): ByteBuffer {
        buffer.putLong(now.epochSecond).putInt(now.nano)
        val countAt = buffer.putText(options.url).putText(options.method).putText(options.remoteIp).position()
        var count = 0
        buffer.putInt(count)
        for (at in fields.indices step 2) {
            if ((nameLengths ushr fields[at].length) and 1L == 0L) continue
            buffer.putText(fields[at]).putText(fields[at + 1])
            count++
        }
        return buffer.putInt(countAt, count).put(body, 0, bodyBytes)
    }

    /** Reads what the bridge wrote over the frame of a genuine delivery. A null [identity] is found on demand. */
    fun webhook(buffer: ByteBuffer, identity: NativeOutput? = null): Webhook {
        val seconds = buffer.getLong()
        val nanos = buffer.getInt()
        return Webhook(
            body,
            timestamp = if (nanos == ABSENT) null else Instant.ofEpochSecond(seconds, nanos.toLong()),
            secretIndex = buffer.getInt(),
            bodyAuthenticated = buffer.get() > 0,
            idAuthenticated = buffer.get() > 0,
            id = when (val length = buffer.getInt()) {
                ABSENT -> lazy(::idInBody)
                else -> lazyOf(String(ByteArray(length).also(buffer::get)))
            },
            identity = if (identity == null) lazy(::identify) else lazyOf(identity),
        )
    }

    private fun identify() = lend { verifier.native.identify(it) }

    private fun idInBody() = Scratch.borrow(body.size) { bridged { verifier.native.idIn(it.put(body).flip()) } }
}

internal fun frameSize(room: Long): Int =
    if (room <= Int.MAX_VALUE) room.toInt() else throw badArgument("the headers and the body are too large")

/** The most bytes that [putText] can take. */
internal fun textRoom(text: String?): Long = Int.SIZE_BYTES + 3L * (text?.length ?: 0)

internal fun ByteBuffer.putText(text: String?): ByteBuffer {
    val bytes = text?.toByteArray() ?: return putInt(ABSENT)
    return putInt(bytes.size).put(bytes)
}
