package signwire.internal

import kotlinx.coroutines.CancellableContinuation
import kotlinx.coroutines.CoroutineDispatcher
import kotlinx.coroutines.NonCancellable
import kotlinx.coroutines.currentCoroutineContext
import kotlinx.coroutines.ensureActive
import kotlinx.coroutines.suspendCancellableCoroutine
import kotlinx.coroutines.withContext
import signwire.CallListener
import signwire.CallSummary
import signwire.Event
import signwire.EventListener
import signwire.SignwireException
import signwire.internal.bridge.NativeOutput
import signwire.internal.bridge.NativeResult
import java.util.concurrent.CancellationException
import java.util.concurrent.CompletableFuture
import java.util.concurrent.ConcurrentLinkedQueue
import java.util.concurrent.ForkJoinPool
import java.util.concurrent.atomic.AtomicReference
import java.util.concurrent.locks.LockSupport
import kotlin.coroutines.ContinuationInterceptor
import kotlin.coroutines.resume
import signwire.internal.bridge.cancel as cancelOperation

/**
 * One piece of native work, and the three ways to wait for it. Each way runs the listener, and each waits for the
 * work's own result even when it is cancelled, so that an outcome is never lost.
 *
 * @param start begins the work under an id. If it is told that its caller blocks, it may give the result at once.
 * @param mustRun whether to begin even if the caller is already cancelled.
 * @param read converts the output of work that succeeded.
 */
internal class Operation<T>(
    private val start: (Long, Boolean) -> NativeResult?,
    private val listener: EventListener? = null,
    private val mustRun: Boolean = false,
    private val onCall: CallListener? = null,
    private val read: (NativeOutput) -> T,
) {
    private val id = CompletionQueue.register(this)
    private val events = ConcurrentLinkedQueue<NativeOutput>()
    private val ended = CompletableFuture<Result<NativeResult>>()
    private val waiter = AtomicReference<Runnable?>()

    @Volatile
    private var cancelled = false

    /** @param isStopped is asked from time to time, for a caller who can be cancelled and cannot be told so. */
    fun block(isStopped: (() -> Boolean)? = null): T {
        val thread = Thread.currentThread()
        if (thread.isInterrupted && !mustRun) throw CancellationException("the thread is interrupted").also(::refuse)
        begin(blocking = true)
        var interrupted = false
        while (!caughtUp()) {
            whenChanged { LockSupport.unpark(thread) }
            if (isStopped == null) LockSupport.park(this) else LockSupport.parkNanos(this, POLL_NANOS)
            if (isStopped?.invoke() == true) cancel()
            if (Thread.interrupted()) {
                interrupted = true
                cancel()
            }
        }
        if (interrupted) thread.interrupt()
        return result()
    }

    suspend fun await(): T {
        val context = currentCoroutineContext()
        runCatching { if (!mustRun) context.ensureActive() }.fold({ begin() }, ::refuse)
        try {
            while (!caughtUp()) change()
        } catch (_: CancellationException) {
            cancel()
            try {
                withContext(NonCancellable) { while (!caughtUp()) change() }
            } catch (_: CancellationException) {
                // Only a dispatcher that was shut down gets here.
                ended.join()
            }
        }
        return result()
    }

    fun future(): CompletableFuture<T> = OperationFuture().also {
        begin()
        whenChanged { pool.execute(it) }
    }

    fun addEvent(event: NativeOutput) {
        events += event
        wake()
    }

    fun end(result: NativeResult) = settle(Result.success(result))

    /** Stops the work, whose result may have been lost. */
    fun abandon(cause: Throwable) {
        settle(Result.failure(lost(cause)))
        cancelOperation(id)
    }

    private fun begin(blocking: Boolean = false) {
        try {
            val result = bridged { start(id, blocking) } ?: return
            CompletionQueue.forget(id)
            end(result)
        } catch (thrown: Throwable) {
            refuse(if (blocking && thrown is OutOfMemoryError) lost(thrown) else thrown)
        }
    }

    private fun lost(cause: Throwable) =
        SignwireException("internal", "the JVM could not take in a result, so a call may have been executed")
            .initCause(cause)

    private fun refuse(reason: Throwable) {
        CompletionQueue.forget(id)
        settle(Result.failure(reason))
    }

    private fun settle(result: Result<NativeResult>) {
        ended.complete(result)
        wake()
    }

    private fun cancel() {
        cancelled = true
        if (!ended.isDone) cancelOperation(id)
    }

    private fun wake() {
        waiter.getAndSet(null)?.run()
    }

    /** Runs [wake] once, as soon as there is an event or a result. It may run on the queue's thread. */
    private fun whenChanged(wake: Runnable) {
        waiter.set(wake)
        if (ended.isDone || events.isNotEmpty()) wake()
    }

    private suspend fun change() = suspendCancellableCoroutine { continuation: CancellableContinuation<Unit> ->
        continuation.invokeOnCancellation { cancel() }
        whenChanged {
            // With no dispatcher, or an unconfined one, the caller's code would go on running on this thread.
            val dispatcher = continuation.context[ContinuationInterceptor] as? CoroutineDispatcher
            val hops = dispatcher?.isDispatchNeeded(continuation.context) == true
            if (hops) continuation.resume(Unit) else pool.execute { continuation.resume(Unit) }
        }
    }

    /** Gives the listener the events so far, and says whether they were the last. */
    private fun caughtUp(): Boolean {
        val done = ended.isDone
        while (true) {
            val event = events.poll() ?: return done
            when ((event as NativeOutput.Fields).className) {
                "CallSummary" -> guarded("onCall") { onCall?.onCall(CallSummary(event)) }
                else -> guarded("onEvent") { listener?.onEvent(Event(event)) }
            }
        }
    }

    private fun result(): T {
        val result = ended.join().getOrThrow()
        if (!result.failed) return read(result.output)
        val error = result.output.exception()
        // A new exception, because the one that cancelled a coroutine is shared by its siblings.
        throw if (cancelled) CancellationException(error.message).initCause(error) else error
    }

    private inner class OperationFuture :
        CompletableFuture<T>(),
        Runnable {
        override fun run() {
            if (caughtUp()) finish() else whenChanged { pool.execute(this) }
        }

        /** False if the work had already succeeded. */
        override fun cancel(mayInterruptIfRunning: Boolean): Boolean {
            if (!isDone) {
                this@Operation.cancel()
                finish()
            }
            return isCancelled
        }

        /** Also how `orTimeout` ends a future, after which no attempt may be sent. */
        override fun completeExceptionally(thrown: Throwable): Boolean {
            this@Operation.cancel()
            return super.completeExceptionally(thrown)
        }

        /** Also how `completeOnTimeout` ends a future. */
        override fun complete(value: T): Boolean {
            this@Operation.cancel()
            return super.complete(value)
        }

        private fun finish() {
            runCatching(::result).fold({ super.complete(it) }, { super.completeExceptionally(it) })
        }
    }

    private companion object {
        const val POLL_NANOS = 20_000_000L

        /**
         * Callers' code runs on it, and may block. A shared pool could be full of threads that wait for our futures;
         * this one adds a thread when one of its own does. Its threads are daemons, and end when idle.
         */
        val pool = ForkJoinPool(
            maxOf(8, Runtime.getRuntime().availableProcessors()),
            ForkJoinPool.defaultForkJoinWorkerThreadFactory,
            null,
            true,
        )
    }
}

/** Runs a caller's listener. What it throws is logged, and changes nothing else. */
internal inline fun guarded(name: String, listen: () -> Unit) {
    try {
        listen()
    } catch (thrown: Throwable) {
        if (thrown is InterruptedException) Thread.currentThread().interrupt()
        runCatching { logger.log(System.Logger.Level.ERROR, "the $name listener threw", thrown) }
    }
}

/** Java 17 has no such method, and no virtual threads. */
private val isVirtual = Thread::class.java.methods.find { it.name == "isVirtual" }

internal fun hasOwnThread(): Boolean = isVirtual?.invoke(Thread.currentThread()) != true
