package signwire

import signwire.internal.Address
import signwire.internal.Frame
import signwire.internal.Options
import signwire.internal.bridge.NativeVerifier
import signwire.internal.bridged
import java.time.Duration
import java.time.Instant

/** Verifies a provider's webhooks. Build it once and share it: any thread may use it, and it never waits. */
public class Verifier private constructor(
    /** The profile that it verifies for. */
    public val profile: Profile,
    options: Options,
) {
    @get:JvmSynthetic
    internal val native: NativeVerifier = bridged { NativeVerifier(profile.native, options.settings) }

    @get:JvmSynthetic
    internal val address = Address(native, native.address())

    @get:JvmSynthetic
    internal val headerNameLengths = native.headerNameLengths()

    /** The largest body that it accepts. A server can stop reading after that many bytes and one more. */
    public val maxBodyBytes: Int = native.maxBodyBytes().toInt()

    /** Whether [Builder.allowedIps] was set, so that [VerifyOptions.remoteIp] must be given. */
    @get:JvmName("needsRemoteIp")
    public val needsRemoteIp: Boolean = native.needsRemoteIp()

    /**
     * Verifies a delivery.
     *
     * @param body the bytes as they arrived, not parsed and written again.
     * @param headers names in any case, each with its text or with an iterable or array of texts.
     * @throws VerificationException if it is refused.
     * @throws ConfigException if the scheme needs something of [options], such as the URL, that is not given.
     */
    @JvmOverloads
    public fun verify(body: ByteArray, headers: Map<String, *>, options: VerifyOptions = NONE): Webhook =
        Frame(body, headers, options, this).verify()

    /**
     * Says why [verify] refuses a delivery, by trying the usual mistakes. It is for debugging: it is much slower
     * than [verify], and accepts nothing.
     */
    @JvmOverloads
    public fun explain(body: ByteArray, headers: Map<String, *>, options: VerifyOptions = NONE): Explanation =
        Explanation(Frame(body, headers, options, this).lend(native::explain))

    override fun toString(): String = "Verifier(${profile.name})"

    /** The options of a [Verifier]. It needs at least one secret. A bad option throws [ConfigException]. */
    public class Builder internal constructor(private val profile: Profile) {
        private val options = Options()

        /** Adds a secret. */
        public fun secret(secret: Secret): Builder = apply { options.add("secret", secret) }

        /** Adds a secret, as text. */
        public fun secret(secret: String?): Builder = secret(Secret.of(secret))

        /** Adds several secrets. During a rotation, give the new one and the old one. */
        public fun secrets(secrets: Collection<String?>): Builder = apply { secrets.forEach(::secret) }

        /** A further value that the profile asks for. */
        public fun param(name: String, value: Secret): Builder = apply { options.add("param", name, value) }

        /** A further value that the profile asks for, as text. */
        public fun param(name: String, value: String): Builder = param(name, Secret.of(value))

        /** How far the signed time may be from now, either way. The default is the profile's. */
        public fun tolerance(tolerance: Duration): Builder = apply { options.set("tolerance", tolerance) }

        /**
         * The addresses and CIDR ranges that deliveries must come from. The entry `"provider"` stands for those
         * that the profile lists. With this set, a delivery without [VerifyOptions.remoteIp] is refused.
         */
        public fun allowedIps(allowed: Collection<String>): Builder = apply { options.set("allowed_ips", allowed) }

        /** Your own proxies. `X-Forwarded-For` is believed only as far back as they wrote it. */
        public fun trustedProxies(proxies: Collection<String>): Builder =
            apply { options.set("trusted_proxies", proxies) }

        /** The largest body to accept. The default is 25 MiB, and the most is 1 GiB. */
        public fun maxBodyBytes(bytes: Int): Builder = apply { options.setBufferSize("max_body_bytes", bytes) }

        /** Checks the secrets and the address lists. */
        public fun build(): Verifier = Verifier(profile, options)
    }

    public companion object {
        @get:JvmSynthetic
        internal val NONE = VerifyOptions()

        /** Starts on a verifier for a built-in profile's name or a `.toml` path. */
        @JvmStatic
        public fun builder(profile: String): Builder = Builder(Profile.load(profile))

        /** Starts on a verifier for [profile]. */
        @JvmStatic
        public fun builder(profile: Profile): Builder = Builder(profile)
    }
}

/** What some schemes need to know about a delivery, beside its body and headers. Each method gives a copy. */
public class VerifyOptions private constructor(
    @get:JvmSynthetic internal val url: String?,
    @get:JvmSynthetic internal val method: String?,
    @get:JvmSynthetic internal val remoteIp: String?,
    @get:JvmSynthetic internal val now: Instant?,
) {
    public constructor() : this(null, null, null, null)

    /** The public URL that the provider sent to. Its path and query alone do if the host is not signed. */
    public fun url(url: String): VerifyOptions = VerifyOptions(url, method, remoteIp, now)

    /** The method. The default is `POST`. */
    public fun method(method: String): VerifyOptions = VerifyOptions(url, method, remoteIp, now)

    /**
     * The address of the connection's other end, with or without a port. If it is given, it is checked against
     * [Verifier.Builder.allowedIps] or, without that option, against the addresses that the profile lists.
     */
    public fun remoteIp(remoteIp: String): VerifyOptions = VerifyOptions(url, method, remoteIp, now)

    /** The time to check against, in place of the clock. */
    public fun now(now: Instant): VerifyOptions = VerifyOptions(url, method, remoteIp, now)
}
