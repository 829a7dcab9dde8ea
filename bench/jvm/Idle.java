import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyStore;
import java.security.cert.CertificateFactory;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;
import okhttp3.OkHttpClient;
import signwire.Client;

/** One call after 30 s of idleness, to a distant nginx over TLS. The peer keeps its default pool. */
final class Idle {
    private static final Path CA_FILE = Path.of(System.getenv("BENCH_CA_FILE"));

    public static void main(String[] args) throws Exception {
        List<Callable<Integer>> ours = new ArrayList<>();
        List<Callable<Integer>> theirs = new ArrayList<>();
        for (String url : System.getenv("BENCH_FAR_URLS").split(" ")) {
            Client client = Bench.client(url).caFile(CA_FILE).build();
            ours.add(() -> client.post(Requests.PATH).rawJson(Requests.BODY).send().getStatus());
            OkHttpClient ok = okHttp();
            theirs.add(() -> Requests.post(ok, url, Requests.signed()));
        }
        medianMillis(ours);
        medianMillis(theirs);
        Thread.sleep(30_000);
        double[] times = {medianMillis(ours), medianMillis(theirs)};
        Bench.print("A call after 30 s idle, JVM", "OkHttp", times, "ms", times[1] / times[0], null);
    }

    private static OkHttpClient okHttp() throws Exception {
        KeyStore roots = KeyStore.getInstance(KeyStore.getDefaultType());
        roots.load(null, null);
        try (var pem = Files.newInputStream(CA_FILE)) {
            roots.setCertificateEntry("ca", CertificateFactory.getInstance("X.509").generateCertificate(pem));
        }
        var trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        trust.init(roots);
        SSLContext tls = SSLContext.getInstance("TLS");
        tls.init(null, trust.getTrustManagers(), null);
        var manager = (X509TrustManager) trust.getTrustManagers()[0];
        return new OkHttpClient.Builder().sslSocketFactory(tls.getSocketFactory(), manager).build();
    }

    /** Makes each call once. */
    private static double medianMillis(List<Callable<Integer>> calls) throws Exception {
        double[] times = new double[calls.size()];
        for (int at = 0; at < times.length; at++) {
            long began = System.nanoTime();
            if (calls.get(at).call() != 200) {
                throw new IllegalStateException("a request failed");
            }
            times[at] = (System.nanoTime() - began) / 1e6;
        }
        return Bench.median(times);
    }
}
