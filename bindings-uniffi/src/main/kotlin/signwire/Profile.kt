package signwire

import signwire.internal.bridge.NativeProfile
import signwire.internal.bridged
import java.nio.file.Path

/** A provider's schemes, limits and error meanings, read from TOML and checked. */
public class Profile private constructor(@get:JvmSynthetic internal val native: NativeProfile) {
    private val facts = native.facts()

    /** The profile's `name`. */
    public val name: String get() = facts.name

    /** What the provider does not document, and the profile assumes. */
    public val unconfirmed: List<String> get() = facts.unconfirmed.toList()

    /** The profile's own text, without that of any profile it extends. */
    public val toml: String get() = facts.toml

    /** Whether it has a request scheme, and so serves a [Client] or a [Signer]. */
    @get:JvmName("signsRequests")
    public val signsRequests: Boolean get() = facts.signsRequests

    /** Whether it has a webhook scheme, and so serves a [Verifier]. */
    @get:JvmName("verifiesWebhooks")
    public val verifiesWebhooks: Boolean get() = facts.verifiesWebhooks

    override fun toString(): String = "Profile($name)"

    /** Each of these throws [ConfigException] for a profile that is missing or not valid. */
    public companion object {
        /** Loads a built-in profile by name, or a file by a path that ends in `.toml`. */
        @JvmStatic
        public fun load(source: String): Profile = bridged { Profile(NativeProfile.load(source)) }

        /** Loads a file. */
        @JvmStatic
        public fun load(file: Path): Profile = bridged { Profile(NativeProfile.fromFile(file.toString())) }

        /** Reads TOML text. A path in its `extends` is relative to the working directory. */
        @JvmStatic
        public fun fromToml(toml: String): Profile = bridged { Profile(NativeProfile.fromToml(toml)) }

        /** The names of the built-in profiles, in alphabetical order. */
        @JvmStatic
        public fun builtinNames(): List<String> = bridged { signwire.internal.bridge.builtinNames() }
    }
}
