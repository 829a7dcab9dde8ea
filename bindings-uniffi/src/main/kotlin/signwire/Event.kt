package signwire

import signwire.internal.bridge.NativeEvent
import java.time.Duration

/** Something that an operator may want to know. Each also goes to the `System.Logger` named `signwire`. */
public class Event internal constructor(event: NativeEvent) {
    /** What happened, such as `retry`, `rate_limited` or `delivered`. New kinds may be added. */
    public val kind: String = event.kind

    /** One line for a person. It holds no secret, query or body. */
    public val message: String = event.text

    /** The call's method. */
    public val method: String = event.method

    /** The call's path, without its query. Empty for a delivery, whose path may be a credential. */
    public val path: String = event.path

    /** Attempts made so far. */
    public val attempt: Int = event.attempt.toInt()

    /** The call's idempotency key. */
    public val idempotencyKey: String? = event.idempotencyKey

    /** The id of the [Sender]'s delivery. */
    public val deliveryId: String? = event.deliveryId

    /** The status of the reply that caused it. */
    public val status: Int? = event.status?.toInt()

    /** What went wrong, as in [SignwireException.code]. */
    public val code: String? = event.code

    /** The wait that follows. */
    public val wait: Duration? = event.wait

    override fun toString(): String = message
}

/** Hears of events. What it throws is logged, and changes no call's outcome. */
public fun interface EventListener {
    public fun onEvent(event: Event)
}
