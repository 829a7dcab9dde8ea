package signwire

import signwire.internal.Scratch
import signwire.internal.bridge.NativeSecret
import signwire.internal.bridged
import signwire.internal.utf8
import java.nio.file.Path

/** An API or webhook secret. It is held outside the Java heap, is wiped once unused, and is never printed. */
public class Secret private constructor(@get:JvmSynthetic internal val native: NativeSecret) {
    override fun toString(): String = "Secret(..)"

    public companion object {
        /** A secret from text. Null, as from an unset variable, is refused where the secret is used. */
        @JvmStatic
        public fun of(text: String?): Secret {
            val bytes = bridged { utf8(text.orEmpty()) }
            return of(bytes).also { bytes.fill(0) }
        }

        /** A secret from a copy of [bytes]. */
        @JvmStatic
        public fun of(bytes: ByteArray): Secret = Scratch.borrow(bytes.size) { buffer ->
            try {
                bridged { Secret(NativeSecret(buffer.put(bytes).flip())) }
            } finally {
                buffer.clear().put(ByteArray(bytes.size))
            }
        }

        /**
         * Reads a file in UTF-8 or UTF-16, less its byte-order mark and final line ends.
         *
         * @throws ConfigException if the file cannot be read, or holds anything but one secret.
         */
        @JvmStatic
        public fun fromFile(file: Path): Secret = bridged { Secret(NativeSecret.fromFile(file.toString())) }

        /**
         * Reads an environment variable.
         *
         * @throws ConfigException if it is unset, blank or padded with whitespace.
         */
        @JvmStatic
        public fun fromEnv(variable: String): Secret = bridged { Secret(NativeSecret.fromEnv(variable)) }
    }
}
