// Each option that takes a java.time.Duration, for a kotlin.time.Duration.
@file:JvmSynthetic

package signwire

import kotlin.time.Duration
import kotlin.time.toJavaDuration

public fun Client.Builder.timeout(timeout: Duration): Client.Builder = timeout(timeout.toJavaDuration())

public fun Client.Builder.deadline(deadline: Duration): Client.Builder = deadline(deadline.toJavaDuration())

public fun Client.Builder.backoff(backoff: Duration): Client.Builder = backoff(backoff.toJavaDuration())

public fun Client.Builder.maxBackoff(longest: Duration): Client.Builder = maxBackoff(longest.toJavaDuration())

public fun Client.Builder.maxRetryAfter(longest: Duration): Client.Builder = maxRetryAfter(longest.toJavaDuration())

public fun Client.Builder.rateLimit(count: Int, window: Duration): Client.Builder =
    rateLimit(count, window.toJavaDuration())

public fun Request.timeout(timeout: Duration): Request = timeout(timeout.toJavaDuration())

public fun Request.deadline(deadline: Duration): Request = deadline(deadline.toJavaDuration())

public fun Verifier.Builder.tolerance(tolerance: Duration): Verifier.Builder = tolerance(tolerance.toJavaDuration())

public fun Inbox.Builder.lease(lease: Duration): Inbox.Builder = lease(lease.toJavaDuration())

public fun Inbox.Builder.retention(retention: Duration): Inbox.Builder = retention(retention.toJavaDuration())

public fun Sender.Builder.retention(retention: Duration): Sender.Builder = retention(retention.toJavaDuration())
