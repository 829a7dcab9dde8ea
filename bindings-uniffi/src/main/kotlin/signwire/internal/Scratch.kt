package signwire.internal

import com.sun.jna.Memory
import java.nio.ByteBuffer
import java.nio.ByteOrder
import java.util.concurrent.atomic.AtomicReferenceArray

/**
 * Native memory that the bridge can borrow. A few blocks are shared by all threads: one for each thread would
 * grow with the number of virtual threads.
 */
internal object Scratch {
    private const val SLOTS = 16
    private const val SMALLEST = 16 * 1024
    private const val LARGEST_KEPT = 2 * 1024 * 1024
    private val spare = AtomicReferenceArray<Block?>(SLOTS)

    class Block(size: Int) {
        val memory = Memory(size.toLong())
        val buffer: ByteBuffer = memory.getByteBuffer(0, size.toLong()).order(ByteOrder.BIG_ENDIAN)
    }

    /** Lends an empty buffer of at least [size] bytes, which [use] must not keep. */
    inline fun <T> borrow(size: Int, use: (ByteBuffer) -> T): T = borrowBlock(size) { use(it.buffer) }

    inline fun <T> borrowBlock(size: Int, use: (Block) -> T): T {
        val block = take(size)
        try {
            block.buffer.clear()
            return use(block)
        } finally {
            giveBack(block)
        }
    }

    fun take(size: Int): Block {
        if (size > LARGEST_KEPT) return Block(size)
        val block = spare.getAndSet(slot(), null)
        if (block != null && block.buffer.capacity() >= size) return block
        block?.memory?.close()
        return Block((size.takeHighestOneBit() * 2).coerceIn(SMALLEST, LARGEST_KEPT))
    }

    fun giveBack(block: Block) {
        val kept = block.buffer.capacity() <= LARGEST_KEPT && spare.compareAndSet(slot(), null, block)
        if (!kept) block.memory.close()
    }

    private fun slot() = Thread.currentThread().id.mod(SLOTS)
}
