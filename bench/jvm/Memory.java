import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.Semaphore;
import signwire.Client;

/** Resident memory over a million calls, and with calls in flight. It includes the whole heap, which is fixed. */
final class Memory {
    private static final byte[] BODY = Bench.body(1024);
    private static final int AT_ONCE = 32;

    public static void main(String[] args) throws Exception {
        afterCalls();
        inFlight();
    }

    private static void afterCalls() throws Exception {
        try (Client client = Bench.client(Bench.URL).build()) {
            Semaphore room = new Semaphore(AT_ONCE);
            for (int made = 1; made <= 1_000_000; made++) {
                room.acquire();
                client.post("/v1/escrows").rawJson(BODY).sendAsync().whenComplete((response, error) -> {
                    if (error != null) {
                        error.printStackTrace();
                        System.exit(1);
                    }
                    room.release();
                });
                if (made == 100_000 || made == 1_000_000) {
                    print("Memory after %,d calls", made);
                }
            }
            room.acquire(AT_ONCE);
        }
    }

    /** The server never answers, and the figure is taken once every call has reached it. */
    private static void inFlight() throws Exception {
        try (ServerSocket server = new ServerSocket(0, 16_384, InetAddress.getByName("127.0.0.1"))) {
            String url = "http://127.0.0.1:" + server.getLocalPort();
            Client client = Bench.client(url).timeout(Duration.ofHours(1)).build();
            List<Socket> arrived = new ArrayList<>();
            while (arrived.size() < 10_000) {
                client.post("/v1/escrows").rawJson(BODY).sendAsync();
                arrived.add(server.accept());
                if (arrived.size() == 1000 || arrived.size() == 10_000) {
                    print("Memory with %,d calls in flight", arrived.size());
                }
            }
        }
    }

    private static void print(String work, int count) throws IOException {
        String resident = Files.readString(Path.of("/proc/self/status")).replaceAll("(?s).*VmRSS:\\s*(\\d+).*", "$1");
        Bench.print(String.format(Locale.ROOT, work, count), Double.parseDouble(resident) / 1024, "MiB");
    }
}
