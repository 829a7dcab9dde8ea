import java.io.File;
import signwire.Verifier;

/** The jar's size, and the time from a fresh JVM's `main` to its first verifier, the library's unpacking included. */
final class Size {
    public static void main(String[] args) throws Exception {
        if (args.length > 0) {
            long began = System.nanoTime();
            Verifier.builder("stripe").secret("a-secret").build();
            System.out.print((System.nanoTime() - began) / 1e6);
            return;
        }
        double[] times = new double[7];
        for (int run = 0; run < times.length; run++) {
            Process child = new ProcessBuilder(System.getProperty("java.home") + "/bin/java", "Size", "load").start();
            times[run] = Double.parseDouble(child.inputReader().readLine());
        }
        Bench.print("Import", Bench.median(times), "ms");
        File jar = new File(Verifier.class.getProtectionDomain().getCodeSource().getLocation().toURI());
        Bench.print("Package size", jar.length() / 1048576.0, "MiB");
    }
}
