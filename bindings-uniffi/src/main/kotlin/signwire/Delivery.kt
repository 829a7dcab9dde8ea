package signwire

import signwire.internal.bridge.Attempt
import signwire.internal.bridge.Field
import signwire.internal.bridge.Outgoing
import signwire.internal.bridge.Parcel
import signwire.internal.fields
import java.time.Duration
import java.time.Instant

/** What a delivery has beside its URL and body. Each method gives a copy. */
public class DeliveryOptions private constructor(
    private val id: String?,
    private val headers: List<Field>,
    private val now: Instant?,
) {
    public constructor() : this(null, emptyList(), null)

    /** Its id: up to 255 letters, digits, `-`, `_` and `:`. The default is a random UUID. */
    public fun id(id: String): DeliveryOptions = DeliveryOptions(id, headers, now)

    /** Adds a header, which is stored with it. `Content-Type` is `application/json` unless it is given. */
    public fun header(name: String, value: String): DeliveryOptions =
        DeliveryOptions(id, headers + Field(name, value), now)

    /** Adds several headers. */
    public fun headers(headers: Map<String, *>): DeliveryOptions =
        DeliveryOptions(id, this.headers + fields(headers), now)

    /** For [Sender.sign] alone: the time to sign with, in place of the clock. */
    public fun now(now: Instant): DeliveryOptions = DeliveryOptions(id, headers, now)

    @JvmSynthetic
    internal fun outgoing(url: String, body: ByteArray) = Outgoing(url, body, id, headers, now)
}

/** Which deliveries to list. Each method gives a copy. */
public class DeliveryQuery private constructor(
    @get:JvmSynthetic internal val state: DeliveryState?,
    @get:JvmSynthetic internal val limit: Int?,
    @get:JvmSynthetic internal val cursor: String?,
) {
    public constructor() : this(null, null, null)

    /** Only those in this state. */
    public fun state(state: DeliveryState): DeliveryQuery = DeliveryQuery(state, limit, cursor)

    /** How many, from 1 to 200. The default is 20. */
    public fun limit(limit: Int): DeliveryQuery = DeliveryQuery(state, limit, cursor)

    /** The [DeliveryPage.nextCursor] of the page before, or null for the first page. */
    public fun cursor(cursor: String?): DeliveryQuery = DeliveryQuery(state, limit, cursor)
}

/** Some deliveries. */
public class DeliveryPage internal constructor(
    /** The deliveries, newest first. */
    public val items: List<Delivery>,
    /** What to ask for the next page with. Null on the last. */
    public val nextCursor: String?,
) {
    override fun toString(): String = "DeliveryPage(items=$items, nextCursor=$nextCursor)"
}

/** Where a delivery stands. States may be added, so give a `when` or `switch` over them a default. */
public enum class DeliveryState {
    /** It waits for an attempt, or one is on its way. */
    PENDING,

    /** The receiver answered with a 2xx status. */
    DELIVERED,

    /** Its last attempt failed, or its URL is no longer safe. */
    DEAD,

    /** The circuit breaker was open, and the profile skips deliveries then. */
    SKIPPED,
}

/** A stored delivery. */
public class Delivery internal constructor(parcel: Parcel) {
    /** Its id, the same on every attempt. */
    public val id: String = parcel.id

    /** Where it goes. */
    public val url: String = parcel.url

    /** What it says. */
    public val body: ByteArray = parcel.body

    /** Where it stands. */
    public val state: DeliveryState = DeliveryState.valueOf(parcel.state.uppercase())

    /** When it was enqueued. */
    public val createdAt: Instant = parcel.createdAt

    /** If it is pending, the earliest time of its next attempt. */
    public val nextAttemptAt: Instant? = parcel.nextAttemptAt

    /** Its audit trail, oldest first. The latest 1,000 are kept. */
    public val attempts: List<DeliveryAttempt> = parcel.attempts.map(::DeliveryAttempt)

    /** Leaves out the URL, which may hold a token, and the body. */
    override fun toString(): String = "Delivery($id, state=$state, attempts=${attempts.size})"
}

/** One attempt at a delivery. */
public class DeliveryAttempt internal constructor(attempt: Attempt) {
    /** When it began. */
    public val at: Instant = attempt.at

    /** How long it took. */
    public val duration: Duration = attempt.duration

    /** The receiver's status, if it answered. */
    public val status: Int? = attempt.status?.toInt()

    /** Why it failed. Null if it was accepted. */
    public val error: String? = attempt.error

    override fun toString(): String = "DeliveryAttempt(at=$at, duration=$duration, status=$status, error=$error)"
}
