package signwire

import signwire.internal.Address
import signwire.internal.JvmSettings
import signwire.internal.Operation
import signwire.internal.Options
import signwire.internal.bridge.NativeClient
import signwire.internal.bridge.OptionValue
import signwire.internal.bridged
import signwire.internal.list
import java.nio.file.Path
import java.time.Duration

/**
 * Signs, paces and retries calls to one provider with one key. Build it once and share it: all threads and
 * coroutines use the same connections and the same rate limit.
 */
public class Client private constructor(
    /** The profile that it follows. */
    public val profile: Profile,
    options: Options,
    @get:JvmSynthetic internal val listener: EventListener?,
    @get:JvmSynthetic internal val onCall: CallListener?,
) : AutoCloseable {
    @get:JvmSynthetic
    internal val native = bridged { NativeClient(profile.native, options.settings, listener != null) }

    @get:JvmSynthetic
    internal val address = Address(native, native.address())

    /** Starts on a call. [path] is appended to the base URL, or is a whole URL under it, and may have a query. */
    public fun request(method: String, path: String): Request = Request(this, method, path)

    /** Starts on a GET. */
    public fun get(path: String): Request = request("GET", path)

    /** Starts on a HEAD. */
    public fun head(path: String): Request = request("HEAD", path)

    /** Starts on a POST. */
    public fun post(path: String): Request = request("POST", path)

    /** Starts on a PUT. */
    public fun put(path: String): Request = request("PUT", path)

    /** Starts on a PATCH. */
    public fun patch(path: String): Request = request("PATCH", path)

    /** Starts on a DELETE. */
    public fun delete(path: String): Request = request("DELETE", path)

    /** The pages of the list at [path]. For headers or a deadline on each, use [Request.pages]. */
    @JvmOverloads
    public fun pages(path: String, query: Map<String, *> = emptyMap<String, Any>()): Pages =
        get(path).query(query).pages()

    /**
     * An idempotency key in the provider's format that depends only on [parts], such as `"refund", orderId`. No later
     * release will give another for the same parts.
     *
     * @throws ConfigException if there are none, or one is blank.
     */
    public fun deriveKey(vararg parts: String): String = bridged { native.deriveKey(parts.asList()) }

    /**
     * The calls of this API key, from any process on the same store, that may or may not have been done. The oldest
     * is first.
     *
     * @throws StoreException if the store is down.
     */
    public fun unresolved(): List<JournalEntry> = listing().block()

    /** The same as [unresolved], without holding a thread. */
    @JvmSynthetic
    public suspend fun awaitUnresolved(): List<JournalEntry> = listing().await()

    /**
     * Settles an unresolved call with what the provider's records say. If it was not [executed], its key may be sent
     * again.
     *
     * @param path the entry's, for a provider whose keys may be used once on each endpoint.
     * @throws StoreException if the store is down, or has no such call.
     */
    @JvmOverloads
    public fun resolve(idempotencyKey: String, executed: Boolean, path: String? = null): Unit =
        resolving(idempotencyKey, executed, path).block()

    /** The same as [resolve], without holding a thread. */
    @JvmSynthetic
    public suspend fun awaitResolve(idempotencyKey: String, executed: Boolean, path: String? = null): Unit =
        resolving(idempotencyKey, executed, path).await()

    /** Refuses further calls with the code `closed`. Calls in progress run to their end. It never waits. */
    override fun close(): Unit = bridged { native.shut() }

    override fun toString(): String = "Client(${profile.name})"

    private fun listing() = Operation(native::unresolved) { it.list().map(::JournalEntry) }

    private fun resolving(key: String, executed: Boolean, path: String?) =
        Operation({ id, blocking -> native.resolve(id, blocking, key, path, executed) }) {}

    /** The options of a [Client]. [baseUrl] and [secret] are required. A bad one throws [ConfigException]. */
    public class Builder internal constructor(private val profile: Profile) {
        private val options = Options()
        private var listener: EventListener? = null
        private var onCall: CallListener? = null

        /** The API's address, with any path prefix. Credentials go only to this origin and to [tokenUrl]. */
        public fun baseUrl(baseUrl: String): Builder = apply { options.set("base_url", baseUrl) }

        /**
         * Where the key id and secret are exchanged for an access token. A profile that fetches tokens requires it,
         * unless it has a path for them on [baseUrl]'s origin.
         */
        public fun tokenUrl(tokenUrl: String): Builder = apply { options.set("token_url", tokenUrl) }

        /** The API key, user name or other public half of the credentials. */
        public fun keyId(keyId: String): Builder = apply { options.set("key_id", keyId) }

        /** The signing secret. */
        public fun secret(secret: Secret): Builder = apply { options.set("secret", secret) }

        /** The signing secret, as text. */
        public fun secret(secret: String?): Builder = secret(Secret.of(secret))

        /** A further value that the profile asks for. */
        public fun param(name: String, value: Secret): Builder = apply { options.add("param", name, value) }

        /** A further value that the profile asks for, as text. */
        public fun param(name: String, value: String): Builder = param(name, Secret.of(value))

        /** Whether the query is signed with the path. The default is the profile's. */
        public fun signQuery(signQuery: Boolean): Builder = apply { options.set("sign_query", signQuery) }

        /** Adds a header to every call. */
        public fun header(name: String, value: String): Builder = apply { options.add("header", name, value) }

        /** Adds several headers to every call. */
        public fun headers(headers: Map<String, *>): Builder = apply { options.add("headers", headers) }

        /** The limit on one attempt, to the last byte of its reply. The default is 30 s. */
        public fun timeout(timeout: Duration): Builder = apply { options.set("timeout", timeout) }

        /** The limit on a whole call, waits included. There is none by default. */
        public fun deadline(deadline: Duration): Builder = apply { options.set("deadline", deadline) }

        /** Attempts in one call, the first included. The default is the profile's, or 6. */
        public fun maxAttempts(attempts: Int): Builder = apply { options.set("max_attempts", attempts) }

        /** The first wait between attempts, which then doubles. The default is the profile's, or 1 s. */
        public fun backoff(backoff: Duration): Builder = apply { options.set("backoff", backoff) }

        /** The longest backoff. The default is the profile's, or 30 s. */
        public fun maxBackoff(longest: Duration): Builder = apply { options.set("max_backoff", longest) }

        /** The longest `Retry-After` to wait for. Past it, the call fails at once. The default is 120 s. */
        public fun maxRetryAfter(longest: Duration): Builder = apply { options.set("max_retry_after", longest) }

        /**
         * Sends at most [count] requests in any [window], in place of the profile's limit. The provider's limit
         * headers can still slow the client down, but not take it past this.
         */
        public fun rateLimit(count: Int, window: Duration): Builder = apply { options.set("rate_limit", count, window) }

        /** Turns pacing off. A 429 still holds back every call. */
        public fun noRateLimit(): Builder = apply { options.put("rate_limit", OptionValue.NoRateLimit) }

        /** Whether to fail calls at once while the provider keeps failing. Off by default. */
        public fun breaker(breaker: Boolean): Builder = apply { options.set("breaker", breaker) }

        /**
         * Where the rate limit and the journal are kept: `memory` (the default, for this client alone),
         * `sqlite:///absolute/path`, or a PostgreSQL or Redis URL.
         */
        public fun store(url: String): Builder = apply { options.set("store", url) }

        /** The largest reply to read, after decompression. The default is 64 MiB, and the most is 1 GiB. */
        public fun maxResponseBytes(bytes: Int): Builder = apply { options.setBufferSize("max_response_bytes", bytes) }

        /** An `http://` or `https://` proxy, with any `user:password@`, in place of the JVM's or the variables'. */
        public fun proxy(url: String): Builder = apply { options.set("proxy", url) }

        /** A PEM file of the only roots to trust, in place of the system's and `javax.net.ssl.trustStore`. */
        public fun caFile(file: Path): Builder = apply { options.set("ca_file", file) }

        /** A PEM file of the client certificate and its chain, and of its key unless [clientKey] is set. */
        public fun clientCert(file: Path): Builder = apply { options.set("client_cert", file) }

        /** A PEM file of the client certificate's private key. */
        public fun clientKey(file: Path): Builder = apply { options.set("client_key", file) }

        /** Whether [baseUrl] may be `http://` on a host other than loopback. Off by default. */
        public fun allowHttp(allowHttp: Boolean): Builder = apply { options.set("allow_http", allowHttp) }

        /**
         * Called for each retry, wait and 429 of a call, in order, before the call returns. It runs on the thread
         * that called [Request.send], in the coroutine that called [Request.await], or on a pool's thread for
         * [Request.sendAsync]. The call does not wait for it between attempts.
         */
        public fun onEvent(listener: EventListener): Builder = apply { this.listener = listener }

        /** Called once for each call, after its events and where they are heard. */
        public fun onCall(listener: CallListener): Builder = apply { onCall = listener }

        /** Checks every option. It opens no connection. */
        public fun build(): Client = JvmSettings.withTrustStore(options.text("ca_file")) { caFile ->
            val proxy =
                options.text("proxy") ?: JvmSettings.proxyFor(options.text("base_url"), options.text("token_url"))
            Client(profile, options.copy().set("ca_file", caFile).set("proxy", proxy), listener, onCall)
        }
    }

    public companion object {
        /** Starts on a client for a built-in profile's name or a `.toml` path. */
        @JvmStatic
        public fun builder(profile: String): Builder = Builder(Profile.load(profile))

        /** Starts on a client for [profile]. */
        @JvmStatic
        public fun builder(profile: Profile): Builder = Builder(profile)
    }
}
