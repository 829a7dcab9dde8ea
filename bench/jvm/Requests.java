import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.util.Collections;
import java.util.HexFormat;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import javax.crypto.Mac;
import okhttp3.ConnectionPool;
import okhttp3.Headers;
import okhttp3.OkHttpClient;
import okhttp3.RequestBody;
import signwire.Client;
import signwire.OkHttpInterceptor;

/** Signed 1 KiB POSTs to nginx, from one thread and from 32. The peer signs by hand. */
final class Requests {
    static final String PATH = "/v1/escrows";
    static final byte[] BODY = Bench.body(1024);
    private static final ThreadLocal<Mac> MAC = ThreadLocal.withInitial(Bench::hmac);
    private static final ExecutorService THREADS = Executors.newFixedThreadPool(32);

    public static void main(String[] args) throws Exception {
        Client client = Bench.client(Bench.URL).build();
        Callable<Integer> ours = () -> client.post(PATH).rawJson(BODY).send().getStatus();

        var ok = new OkHttpClient.Builder().connectionPool(new ConnectionPool(32, 5, TimeUnit.MINUTES)).build();
        var adapted = OkHttpInterceptor.install(ok.newBuilder(), client).build();
        Callable<Integer> okHttp = () -> post(ok, Bench.URL, signed());
        Callable<Integer> through = () -> post(adapted, Bench.URL, Map.of("Content-Type", "application/json"));

        for (int threads : new int[] {32, 1}) {
            compare("Requests, JVM", threads, ours, okHttp, 1.0);
            compare("Requests through OkHttp", threads, through, okHttp, 0.85);
        }
        THREADS.shutdown();
    }

    static int post(OkHttpClient http, String url, Map<String, String> headers) throws Exception {
        var request = new okhttp3.Request.Builder().url(url + PATH).headers(Headers.of(headers));
        try (var response = http.newCall(request.post(RequestBody.create(BODY)).build()).execute()) {
            response.body().bytes();
            return response.code();
        }
    }

    static Map<String, String> signed() throws Exception {
        HexFormat hex = HexFormat.of();
        String timestamp = Long.toString(System.currentTimeMillis() / 1000);
        String nonce = UUID.randomUUID().toString();
        String digest = hex.formatHex(MessageDigest.getInstance("SHA-256").digest(BODY));
        byte[] message = String.join("\n", "POST", PATH, timestamp, nonce, digest).getBytes(StandardCharsets.UTF_8);
        return Map.of(
                "Content-Type", "application/json",
                "Idempotency-Key", UUID.randomUUID().toString(),
                "X-Api-Key", Bench.KEY_ID,
                "X-Timestamp", timestamp,
                "X-Nonce", nonce,
                "X-Signature", hex.formatHex(MAC.get().doFinal(message)));
    }

    private static void compare(String work, int threads, Callable<Integer> ours, Callable<Integer> theirs, Double target)
            throws Exception {
        double[] rates = Bench.interleave(7, () -> rate(threads, ours), () -> rate(threads, theirs));
        String how = threads == 1 ? ", blocking" : ", " + threads + " at once";
        Bench.print(work + how, "OkHttp", rates, "requests/s", rates[0] / rates[1], target);
    }

    private static double rate(int threads, Callable<Integer> call) throws Exception {
        long began = System.nanoTime();
        Callable<Integer> worker = () -> {
            int calls = 0;
            for (; System.nanoTime() - began < 500_000_000; calls++) {
                if (call.call() != 200) {
                    throw new IllegalStateException("a request failed");
                }
            }
            return calls;
        };
        int calls = 0;
        for (Future<Integer> done : THREADS.invokeAll(Collections.nCopies(threads, worker))) {
            calls += done.get();
        }
        return calls * 1e9 / (System.nanoTime() - began);
    }
}
