import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import javax.crypto.Mac;
import signwire.Sender;
import signwire.Verifier;

/** Verifying, from the bytes and headers as a server gives them, with no JSON parsed on either side. */
final class Verify {
    private static final Map<String, String> USUAL = Map.of(
            "host", "shop.example",
            "user-agent", "Stripe/1.0",
            "accept", "*/*; q=0.5, application/xml",
            "accept-encoding", "gzip",
            "cache-control", "no-cache",
            "content-length", "1024",
            "x-forwarded-for", "192.0.2.1",
            "x-forwarded-proto", "https",
            "x-request-id", "0b6f6d5e-5f0e-4a53-9c0b-7f2f4f8f3a11",
            "connection", "keep-alive");

    /** Keeps results alive, so that the JIT cannot drop the work. */
    static volatile Object sink;

    public static void main(String[] args) throws Exception {
        byte[] small = Bench.body(1024);
        Verifier stripe = Verifier.builder("stripe").secret(Bench.SECRET).build();
        var headers = headers("stripe", small);
        compare("Verify 1 KiB", "stripe", null, () -> stripe.verify(small, headers), () -> {
            String signature = headers.get("stripe-signature").get(0);
            return com.stripe.net.Webhook.Signature.verifyHeader(text(small), signature, Bench.SECRET, 300);
        });

        Verifier standard = Verifier.builder("standard-webhooks").secret(Bench.SECRET).build();
        var theirs = new com.standardwebhooks.Webhook(Bench.SECRET);
        var standardHeaders = headers("standard-webhooks", small);
        compare("Verify 1 KiB", "standardwebhooks", 1.0, () -> standard.verify(small, standardHeaders), () -> {
            theirs.verify(text(small), standardHeaders);
            return theirs;
        });

        byte[] large = Bench.body(1024 * 1024);
        var largeHeaders = headers("stripe", large);
        Mac mac = Bench.hmac();
        compare("Verify 1 MiB", "bare HMAC", 0.9091, () -> stripe.verify(large, largeHeaders), () -> mac.doFinal(large));
    }

    private static String text(byte[] body) {
        return new String(body, StandardCharsets.UTF_8);
    }

    private static Map<String, List<String>> headers(String profile, byte[] body) {
        Map<String, List<String>> headers = new HashMap<>();
        var signed = Sender.builder(profile).secret(Bench.SECRET).build().sign("https://shop.example/", body);
        List.of(USUAL, signed).forEach(some -> some.forEach((name, value) -> headers.put(name, List.of(value))));
        return headers;
    }

    private static void compare(String work, String peer, Double target, Callable<?> ours, Callable<?> theirs)
            throws Exception {
        double[] times = Bench.interleave(21, () -> micros(ours), () -> micros(theirs));
        Bench.print(work + ", JVM", peer, times, "us", times[1] / times[0], target);
    }

    private static double micros(Callable<?> verify) throws Exception {
        long began = System.nanoTime();
        int calls = 0;
        while (System.nanoTime() - began < 100_000_000) {
            for (int n = 0; n < 20; n++, calls++) {
                sink = verify.call();
            }
        }
        return (System.nanoTime() - began) / 1e3 / calls;
    }
}
