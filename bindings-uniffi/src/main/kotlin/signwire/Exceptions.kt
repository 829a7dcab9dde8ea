package signwire

import java.time.Duration

/** Any failure of signwire. Its message says what to do, and holds no secret. */
public open class SignwireException internal constructor(
    /** What went wrong, such as `signature_mismatch`. A code never changes, and new ones may be added. */
    public val code: String,
    override val message: String,
) : RuntimeException(message) {
    private companion object {
        private const val serialVersionUID = 1L
    }
}

/** A profile, secret, option or argument is wrong. Trying again will not help. */
public class ConfigException internal constructor(code: String, message: String) : SignwireException(code, message)

/** A delivery was refused. Do not act on it. */
public class VerificationException internal constructor(code: String, message: String) :
    SignwireException(code, message)

/** The store could not be used. */
public class StoreException internal constructor(code: String, message: String) : SignwireException(code, message)

/** A body is not the JSON that was asked for. */
public class JsonException internal constructor(message: String) : SignwireException("invalid_json", message)

/** A call did not end in success. Look at [outcome] before making it again. */
public class RequestException internal constructor(
    code: String,
    message: String,
    /** Whether the work may have been done. */
    public val outcome: Outcome,
    /** How many attempts were made. */
    public val attempts: Int,
    /** The key that the call used. Repeat an [Outcome.UNKNOWN] call only with this key. */
    public val idempotencyKey: String?,
    /** How long the provider, the rate limit or the breaker wants the next call to wait. */
    public val retryAfter: Duration?,
    /** The last complete reply, if any attempt got one. */
    public val response: Response?,
) : SignwireException(code, message) {
    public companion object {
        private const val serialVersionUID = 1L
        private const val MAX_CAUSES = 16

        /**
         * The failed call behind [thrown], which may be a `CancellationException`, a `CompletionException` or
         * an `ExecutionException`. Null if it has none among its causes.
         */
        @JvmStatic
        public fun find(thrown: Throwable): RequestException? =
            generateSequence(thrown) { it.cause }.take(MAX_CAUSES).firstNotNullOfOrNull { it as? RequestException }
    }
}

/** What is known about the work that a failed call asked for. These three are all there can be. */
public enum class Outcome {
    /** Nothing reached the provider. */
    NOT_SENT,

    /** The provider refused every attempt that reached it. */
    REJECTED,

    /** It may have been done. Once an attempt is in doubt, later refusals do not clear this. */
    UNKNOWN,
}
