import java.io.BufferedReader;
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
import java.util.Objects;
import java.util.concurrent.Semaphore;
import signwire.Client;

/** Resident memory over a million calls, and with calls in flight. It includes the whole heap, which is fixed. */
final class Memory {
    private static final byte[] BODY = Bench.body(1024);
    private static final int AT_ONCE = 32;

    public static void main(String[] args) throws Exception {
        if (args.length > 0) {
            staySilent();
            return;
        }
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

    /** The figure is taken once every call has reached the server, which has file descriptors of its own. */
    private static void inFlight() throws Exception {
        Process server = new ProcessBuilder(System.getProperty("java.home") + "/bin/java", "Memory", "serve").start();
        try (BufferedReader news = server.inputReader()) {
            Client client = Bench.client("http://127.0.0.1:" + news.readLine()).timeout(Duration.ofHours(1)).build();
            for (int count = 1; count <= 10_000; count++) {
                client.post("/v1/escrows").rawJson(BODY).sendAsync();
                Objects.requireNonNull(news.readLine(), "the server stopped");
                if (count == 1000 || count == 10_000) {
                    print("Memory with %,d calls in flight", count);
                }
            }
        } finally {
            server.destroy();
        }
    }

    /** Prints its port, and then a line for each connection, which it holds and never answers. */
    private static void staySilent() throws IOException {
        try (ServerSocket server = new ServerSocket(0, 16_384, InetAddress.getByName("127.0.0.1"))) {
            server.setSoTimeout(60_000);
            System.out.println(server.getLocalPort());
            for (List<Socket> held = new ArrayList<>(); held.add(server.accept()); ) {
                System.out.println();
            }
        }
    }

    private static void print(String work, int count) throws IOException {
        String resident = Files.readString(Path.of("/proc/self/status")).replaceAll("(?s).*VmRSS:\\s*(\\d+).*", "$1");
        Bench.print(String.format(Locale.ROOT, work, count), Double.parseDouble(resident) / 1024, "MiB");
    }
}
