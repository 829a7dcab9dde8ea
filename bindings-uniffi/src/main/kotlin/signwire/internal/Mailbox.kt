package signwire.internal

import signwire.internal.bridge.Notice
import signwire.internal.bridge.forwardLogs
import signwire.internal.bridge.nextNotices
import signwire.internal.bridge.uniffiEnsureInitialized
import java.lang.System.Logger.Level
import java.util.concurrent.ConcurrentHashMap
import java.util.concurrent.atomic.AtomicLong

internal val logger: System.Logger = System.getLogger("signwire")

/** The one thread that takes the native side's notices and hands each to its operation. It runs no caller's code. */
internal object Mailbox {
    private val tickets = AtomicLong()
    private val operations = ConcurrentHashMap<Long, Operation<*>>()

    init {
        uniffiEnsureInitialized()
        forwardLogs()
        val thread = Thread(null, { while (true) collect() }, "signwire-mailbox", 0, false)
        thread.isDaemon = true
        thread.start()
    }

    /** How many operations have yet to end. */
    val pending: Int get() = operations.size

    /** Loads the library and starts the thread, the first time. */
    fun open() = Unit

    fun register(operation: Operation<*>): Long = tickets.incrementAndGet().also { operations[it] = operation }

    fun forget(ticket: Long): Operation<*>? = operations.remove(ticket)

    private fun collect() {
        val notices = try {
            nextNotices()
        } catch (failure: Throwable) {
            // The heap had no room for a batch. Whose endings were in it is not known, and nobody may wait for ever.
            operations.keys.forEach { forget(it)?.abandon(failure) }
            return
        }
        for (notice in notices) {
            // A logger or dispatcher that throws must not cost the other notices their delivery.
            runCatching {
                when (notice) {
                    is Notice.Happened -> operations[notice.ticket]?.hear(notice.event)
                    is Notice.Ended -> forget(notice.ticket)?.end(notice.ending)
                    is Notice.Logged -> logger.log(if (notice.warning) Level.WARNING else Level.DEBUG, notice.text)
                }
            }
        }
    }
}
