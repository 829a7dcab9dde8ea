package signwire.internal

import signwire.internal.bridge.FfiConverterTypeNativeCompletion
import signwire.internal.bridge.NativeCompletion
import signwire.internal.bridge.forwardLogs
import signwire.internal.bridge.uniffiEnsureInitialized
import java.lang.System.Logger.Level
import java.util.concurrent.ConcurrentHashMap
import java.util.concurrent.atomic.AtomicLong

internal val logger: System.Logger = System.getLogger("signwire")

/** The one thread that takes the native completions and hands each to its operation. It runs no caller's code. */
internal object CompletionQueue {
    private val ids = AtomicLong()
    private val operations = ConcurrentHashMap<Long, Operation<*>>()

    init {
        uniffiEnsureInitialized()
        forwardLogs()
        val thread = Thread(null, { while (true) collect() }, "signwire-completions", 0, false)
        thread.isDaemon = true
        thread.start()
    }

    /** How many operations have yet to end. */
    val pending: Int get() = operations.size

    /** Loads the library and starts the thread, the first time. */
    fun open() = Unit

    fun register(operation: Operation<*>): Long = ids.incrementAndGet().also { operations[it] = operation }

    fun forget(id: Long): Operation<*>? = operations.remove(id)

    private fun collect() {
        val completions = try {
            exchange(Direct::signwire_jvm_next_completions, null, 0, {}) { answer ->
                List(answer.getInt()) { FfiConverterTypeNativeCompletion.read(answer) }
            }
        } catch (thrown: Throwable) {
            // The heap had no room for a batch. Whose results were in it is not known, and nobody may wait for ever.
            operations.keys.forEach { forget(it)?.abandon(thrown) }
            return
        }
        for (completion in completions) {
            // A logger or dispatcher that throws must not cost the other completions their delivery.
            runCatching { dispatch(completion) }
        }
    }

    private fun dispatch(completion: NativeCompletion) = with(completion) {
        when (this) {
            is NativeCompletion.Event -> operations[id]?.addEvent(event)
            is NativeCompletion.Ended -> forget(id)?.end(result)
            is NativeCompletion.Log -> logger.log(if (warning) Level.WARNING else Level.DEBUG, line)
        }
    }
}
