package example;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.net.URI;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import signwire.DeliveryOptions;
import signwire.DeliveryState;
import signwire.Inbox;
import signwire.Profile;
import signwire.Sender;
import signwire.ServletWebhooks;
import signwire.SignwireException;
import signwire.SupportKt;
import signwire.Verifier;
import signwire.VerifyOptions;

/** A sender and an inbox in plain Java, with Tomcat between them. */
class ServletTest {
    private static final Profile PROFILE =
            Profile.fromToml("format = 1\nextends = \"clearhold\"\n[delivery]\nschedule = [\"10ms\", \"10ms\"]\n");
    private static final Verifier VERIFIER =
            Verifier.builder(PROFILE).secret("s3cret").maxBodyBytes(100).allowedIps(List.of("127.0.0.1")).build();
    private static final Inbox INBOX = Inbox.builder(VERIFIER).build();
    private static final Sender SENDER = Sender.builder(PROFILE).secret("s3cret").allowLoopback(true).build();
    private static final List<String> HANDLED = new CopyOnWriteArrayList<>();
    private static Container container;
    private static String base;

    private static void serve(HttpServletRequest request, HttpServletResponse response) throws IOException {
        try {
            switch (request.getRequestURI()) {
                case "/inbox" -> response.setStatus(ServletWebhooks.handle(INBOX, request, hook -> {
                    HANDLED.add(hook.getText());
                    if (HANDLED.size() == 1) {
                        throw new IOException("a checked exception");
                    }
                }).getStatus());
                case "/proxied" -> ServletWebhooks.verify(
                        VERIFIER, request, new VerifyOptions().url("https://shop.example/public"));
                case "/late" -> {
                    request.getParameter("a");
                    ServletWebhooks.verify(VERIFIER, request);
                }
                default -> ServletWebhooks.verify(VERIFIER, request);
            }
        } catch (SignwireException error) {
            response.getWriter().print(error.getCode() + ": " + error.getMessage());
        }
    }

    @BeforeAll
    static void start(@TempDir Path folder) throws Exception {
        container = new Container(folder, ServletTest::serve);
        base = container.url;
    }

    @AfterAll
    static void stop() throws Exception {
        container.stop();
    }

    @Test
    void aDeliveryWhoseHandlerFailsIsSentAgainAndThenKnown() {
        String id = SENDER.enqueue(base + "/inbox", "{\r\n}".getBytes(UTF_8));
        SENDER.drain();
        SENDER.replay(id);
        SENDER.drain();
        var delivery = SENDER.delivery(id);
        assertEquals(DeliveryState.DELIVERED, delivery.getState());
        assertEquals(List.of(500, 200, 200), delivery.getAttempts().stream().map(each -> each.getStatus()).toList());
        assertEquals(List.of("{\r\n}", "{\r\n}"), HANDLED);
    }

    @Test
    void theUrlIsTheRequestsUnlessItIsGiven() throws Exception {
        assertEquals("", post("/a%20b?c=d", base + "/a%20b?c=d", "a=1"));
        assertEquals("", post("/proxied", "https://shop.example/public", "a=1"));
        assertEquals("", post("/proxied?c=d", "https://shop.example/public?c=d", "a=1"));
        assertTrue(post("/other", base + "/signed", "a=1").startsWith("signature_mismatch"));
    }

    @Test
    void aBodyThatIsTooLargeOrAlreadyReadIsNamed() throws Exception {
        assertTrue(post("/", base + "/", "a".repeat(101)).startsWith("body_too_large"));
        assertTrue(post("/late", base + "/late", "a=1").contains("already read"));
    }

    private static String post(String path, String signedUrl, String body) throws Exception {
        var request = HttpRequest.newBuilder(URI.create(base + path)).POST(HttpRequest.BodyPublishers.ofString(body));
        var form = new DeliveryOptions().header("Content-Type", "application/x-www-form-urlencoded");
        SENDER.sign(signedUrl, body.getBytes(UTF_8), form).forEach(request::header);
        var response = SupportKt.getHttp().send(request.build(), HttpResponse.BodyHandlers.ofString());
        assertEquals(200, response.statusCode());
        return response.body();
    }
}
