package signwire

import signwire.internal.bridge.Field
import signwire.internal.bridge.Message
import signwire.internal.bridge.NativeSigner
import signwire.internal.bridge.Param
import signwire.internal.bridge.SigningOptions
import signwire.internal.bridge.Unsigned
import signwire.internal.bridged
import signwire.internal.fields
import signwire.internal.headerMap
import signwire.internal.utf8

/** Signs requests and sends nothing, for those who keep their own HTTP client. Any thread may use it. */
public class Signer private constructor(
    /** The profile that it signs for. */
    public val profile: Profile,
    options: SigningOptions,
) {
    private val native = bridged { NativeSigner(options) }

    /** Starts on a request to an absolute [url]. */
    public fun request(method: String, url: String): SignRequest =
        SignRequest(native, Unsigned(Message(method, url, emptyList(), ByteArray(0))))

    override fun toString(): String = "Signer(${profile.name})"

    /** The options of a [Signer]. A bad one throws [ConfigException]. */
    public class Builder internal constructor(private val profile: Profile) {
        private val options = SigningOptions(profile.native)

        /** The API key, user name or other public half of the credentials. */
        public fun keyId(keyId: String): Builder = apply { options.keyId = keyId }

        /** The signing secret. */
        public fun secret(secret: Secret): Builder = apply { options.secret = secret.native }

        /** The signing secret, as text. */
        public fun secret(secret: String?): Builder = secret(Secret.of(secret))

        /** A further value that the profile asks for. */
        public fun param(name: String, value: Secret): Builder = apply { options.params += Param(name, value.native) }

        /** A further value that the profile asks for, as text. */
        public fun param(name: String, value: String): Builder = param(name, Secret.of(value))

        /** Whether the query is signed with the path. The default is the profile's. */
        public fun signQuery(signQuery: Boolean): Builder = apply { options.signQuery = signQuery }

        /** Checks the credentials. */
        public fun build(): Signer = Signer(profile, options)
    }

    public companion object {
        /** Starts on a signer for a built-in profile's name or a `.toml` path. */
        @JvmStatic
        public fun builder(profile: String): Builder = Builder(Profile.load(profile))

        /** Starts on a signer for [profile]. */
        @JvmStatic
        public fun builder(profile: Profile): Builder = Builder(profile)
    }
}

/** One request to sign. It is for one thread at a time. */
public class SignRequest internal constructor(private val signer: NativeSigner, private val unsigned: Unsigned) {
    /** Adds a header. One that the scheme writes is replaced, so a request can be signed again. */
    public fun header(name: String, value: String): SignRequest =
        apply { unsigned.request.headers += Field(name, value) }

    /** Adds several headers. */
    public fun headers(headers: Map<String, *>): SignRequest = apply { unsigned.request.headers += fields(headers) }

    /** The exact bytes that will be sent. */
    public fun body(body: ByteArray): SignRequest = apply { unsigned.request.body = body }

    /** The body, as text that will be sent in UTF-8. */
    public fun body(body: String): SignRequest = body(bridged { utf8(body) })

    /** Fixes the timestamp, as the text that is sent. */
    public fun timestamp(timestamp: String): SignRequest = apply { unsigned.timestamp = timestamp }

    /** Fixes the nonce, as the text that is sent. */
    public fun nonce(nonce: String): SignRequest = apply { unsigned.nonce = nonce }

    /**
     * Signs it. A signature is good for one attempt: sign again to retry.
     *
     * @throws ConfigException if the request cannot be sent as it is.
     */
    public fun sign(): SignedRequest = SignedRequest(bridged { signer.sign(unsigned) })
}

/** A request that is ready to send. Send exactly this URL, these headers and this body. */
public class SignedRequest internal constructor(signed: Message) {
    /** The method, in upper case. */
    public val method: String = signed.method

    /** The URL as it was signed. */
    public val url: String = signed.url

    /** The caller's headers and the scheme's, by name in any case. */
    public val headers: Map<String, String> = headerMap(signed.headers.map { it.name to it.value })

    /** The body as it was signed. */
    public val body: ByteArray = signed.body

    /** Leaves out the query and the headers' values, which may hold credentials. */
    override fun toString(): String = "SignedRequest($method ${url.substringBefore('?')}, headers=${headers.keys})"
}
