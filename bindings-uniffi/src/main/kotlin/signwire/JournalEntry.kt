package signwire

import signwire.internal.bridge.Doubt
import java.time.Instant

/** A call that may or may not have been done. Look it up at the provider, and give it to [Client.resolve]. */
public class JournalEntry internal constructor(doubt: Doubt) {
    /** The key that it was sent with. */
    public val idempotencyKey: String = doubt.idempotencyKey

    /** The scheme, host and port that it was sent to. */
    public val origin: String = doubt.origin

    /** Its method. */
    public val method: String = doubt.method

    /** Its path, without the query. */
    public val path: String = doubt.path

    /** When it was first sent. */
    public val sentAt: Instant = doubt.sentAt

    /** Whether an attempt may still be on its way. A cancelled or killed call looks so until its timeout passes. */
    @get:JvmName("isInFlight")
    public val inFlight: Boolean = doubt.inFlight

    /** The status of its last reply, if it got one. */
    public val status: Int? = doubt.status?.toInt()

    override fun toString(): String =
        "JournalEntry($idempotencyKey, $method $origin$path, sentAt=$sentAt, inFlight=$inFlight, status=$status)"
}
