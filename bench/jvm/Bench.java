import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.util.Arrays;
import java.util.Locale;
import java.util.concurrent.Callable;
import javax.crypto.Mac;
import javax.crypto.spec.SecretKeySpec;
import signwire.Client;

/** What the parts share. */
final class Bench {
    static final String URL = System.getenv("BENCH_URL");
    static final String KEY_ID = "bench-key";
    static final String SECRET = "whsec_YSBzZWNyZXQgb2YgdGhpcnR5LXR3byBieXRlcy4uLi4=";

    private Bench() {}

    /** A JSON body of exactly this size. */
    static byte[] body(int bytes) {
        String start = "{\"id\":\"evt_1\",\"note\":\"";
        return (start + "x".repeat(bytes - start.length() - 2) + "\"}").getBytes(StandardCharsets.UTF_8);
    }

    static Client.Builder client(String url) {
        return Client.builder("clearhold").baseUrl(url).keyId(KEY_ID).secret(SECRET).noRateLimit();
    }

    static Mac hmac() {
        try {
            Mac mac = Mac.getInstance("HmacSHA256");
            mac.init(new SecretKeySpec(SECRET.getBytes(StandardCharsets.UTF_8), "HmacSHA256"));
            return mac;
        } catch (GeneralSecurityException error) {
            throw new IllegalStateException(error);
        }
    }

    /** Measures the two in turn, and gives each one's median. As many rounds again go first, for the JIT. */
    static double[] interleave(int rounds, Callable<Double> ours, Callable<Double> theirs) throws Exception {
        double[][] figures = new double[2][rounds];
        for (int round = 0; round < 2 * rounds; round++) {
            figures[0][round % rounds] = ours.call();
            figures[1][round % rounds] = theirs.call();
        }
        return Arrays.stream(figures).mapToDouble(Bench::median).toArray();
    }

    static double median(double[] figures) {
        return Arrays.stream(figures).sorted().toArray()[figures.length / 2];
    }

    static void print(String work, String peer, double[] figures, String unit, double ratio, Double target) {
        String row = "{'work': '%s', 'peer': '%s', 'ours': %.2f, 'theirs': %.2f, 'unit': '%s', 'ratio': %.2f, "
                + "'target': %s}%n";
        System.out.printf(Locale.ROOT, row.replace('\'', '"'), work, peer, figures[0], figures[1], unit, ratio, target);
    }

    static void print(String work, double ours, String unit) {
        System.out.printf(Locale.ROOT, "{\"work\": \"%s, JVM\", \"ours\": %.1f, \"unit\": \"%s\"}%n", work, ours, unit);
    }
}
