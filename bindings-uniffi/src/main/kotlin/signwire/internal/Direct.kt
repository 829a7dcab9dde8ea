package signwire.internal

import com.sun.jna.Native
import com.sun.jna.Pointer
import signwire.internal.bridge.FfiConverterTypeNativeOutput
import java.lang.ref.Reference
import java.nio.ByteBuffer
import java.nio.ByteOrder.BIG_ENDIAN

/** The native functions that run for every call or delivery. `direct.rs` is the other half, and gives the rules. */
@Suppress("ktlint:standard:function-naming")
internal object Direct {
    init {
        Native.register(Direct::class.java, NativeLibrary.name())
    }

    @JvmStatic
    external fun signwire_jvm_verify(verifier: Pointer?, memory: Pointer, length: Int, room: Int): Int

    @JvmStatic
    external fun signwire_jvm_send(client: Pointer?, memory: Pointer, length: Int, room: Int): Int

    @JvmStatic
    external fun signwire_jvm_begin(client: Pointer?, memory: Pointer, length: Int, room: Int): Int

    @JvmStatic
    external fun signwire_jvm_report(none: Pointer?, memory: Pointer, length: Int, room: Int): Int

    @JvmStatic
    external fun signwire_jvm_step(none: Pointer?, memory: Pointer, length: Int, room: Int): Int

    @JvmStatic
    external fun signwire_jvm_next_completions(none: Pointer?, memory: Pointer, length: Int, room: Int): Int

    @JvmStatic
    external fun signwire_jvm_free(answer: Pointer, length: Int)
}

/** Where a native object is. It holds the object's [owner], whose cleaner frees it. */
internal class Address(@Suppress("unused") private val owner: Any, address: Long) : Pointer(address)

/** Calls a function of [Direct] with a frame of at most [room] bytes. [read] must not keep the answer. */
internal inline fun <T> exchange(
    function: (Pointer?, Pointer, Int, Int) -> Int,
    target: Address?,
    room: Long,
    write: (ByteBuffer) -> Unit,
    read: (ByteBuffer) -> T,
): T = Scratch.borrowBlock(frameSize(room)) { block ->
    val frame = block.buffer.also(write)
    val size = function(target, block.memory, frame.position(), frame.capacity())
    Reference.reachabilityFence(target)
    val elsewhere = if (size < 0) block.memory.getPointer(0) else null
    try {
        val answer = elsewhere?.getByteBuffer(0, -size.toLong())?.order(BIG_ENDIAN) ?: frame.clear().limit(size)
        if (answer.get() > 0) throw FfiConverterTypeNativeOutput.read(answer).exception()
        read(answer)
    } finally {
        elsewhere?.let { Direct.signwire_jvm_free(it, -size) }
    }
}

internal fun ByteBuffer.putFlag(flag: Boolean): ByteBuffer = put(if (flag) 1 else 0)
