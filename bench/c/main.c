// Measures the library beside OpenSSL and libcurl, and prints one JSON object a line.

#include <openssl/evp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "bench.h"

void require(bool condition, const char *what) {
    if (condition) return;
    fprintf(stderr, "failed: %s\n", what);
    exit(1);
}

void check(signwire_error *error) {
    require(!error, error ? error->message : "");
}

signwire_bytes json_of_size(size_t size) {
    const char start[] = "{\"id\":\"evt_1\",\"data\":\"";
    char *text = memset(malloc(size), 'x', size);
    memcpy(text, start, sizeof start - 1);
    memcpy(text + size - 2, "\"}", 2);
    return (signwire_bytes){text, size};
}

void bare_hmac(signwire_bytes message, unsigned char tag[static 32]) {
    static EVP_MAC_CTX *mac;
    if (!mac) {
        mac = EVP_MAC_CTX_new(EVP_MAC_fetch(NULL, "HMAC", NULL));
        OSSL_PARAM digest[] = {OSSL_PARAM_utf8_string("digest", "SHA256", 6), OSSL_PARAM_END};
        require(EVP_MAC_init(mac, (const unsigned char *)SECRET, strlen(SECRET), digest), "the HMAC key");
    }
    size_t length;
    require(EVP_MAC_init(mac, NULL, 0, NULL) && EVP_MAC_update(mac, (const unsigned char *)message.ptr, message.len) &&
                EVP_MAC_final(mac, tag, &length, 32),
            "HMAC");
}

static double microseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1e6 + now.tv_nsec / 1e3;
}

static int ascending(const void *one, const void *other) {
    double difference = *(const double *)one - *(const double *)other;
    return (difference > 0) - (difference < 0);
}

void compare(const char *work, const char *peer, const char *target, int rounds, int count, void (*ours)(int), void (*theirs)(int)) {
    double times[2][rounds];
    ours(count), theirs(count);
    for (int turn = 0; turn < 2 * rounds; turn++) {
        // Each goes first in every other round.
        int side = (turn + turn / 2) % 2;
        double began = microseconds();
        (side ? theirs : ours)(count);
        times[side][turn / 2] = (microseconds() - began) / count;
    }
    for (int side = 0; side < 2; side++) qsort(times[side], rounds, sizeof(double), ascending);
    double our = times[0][rounds / 2], their = times[1][rounds / 2];
    printf("{\"work\": \"%s\", \"peer\": \"%s\", \"ours\": %.2f, \"theirs\": %.2f, \"unit\": \"us\", \"ratio\": %.2f, \"target\": %s}\n",
           work, peer, our, their, their / our, target);
}

static signwire_verifier *verifier;
static signwire_message message = {.size = sizeof message};

static void verify_ours(int count) {
    while (count--) {
        signwire_webhook *hook;
        check(signwire_verifier_verify(verifier, &message, &hook));
        signwire_webhook_free(hook);
    }
}

static void verify_theirs(int count) {
    unsigned char tag[32];
    while (count--) bare_hmac(message.body, tag);
}

static void verify(const char *work, const char *target, size_t size, int count) {
    signwire_options *options = signwire_options_new();
    signwire_options_profile(options, S("stripe"));
    signwire_options_secret(options, S(SECRET));
    signwire_sender *sender;
    check(signwire_verifier_new(options, &verifier));
    check(signwire_sender_new(options, &sender));
    signwire_pair usual[] = {
        {S("Accept"), S("*/*; q=0.5, application/xml")}, {S("Accept-Encoding"), S("gzip")},
        {S("Cache-Control"), S("no-cache")},             {S("User-Agent"), S("Stripe/1.0")},
        {S("X-Forwarded-For"), S("203.0.113.9")},        {S("X-Forwarded-Proto"), S("https")},
        {S("X-Request-Id"), S("8f14e45fceea167a")},      {S("Via"), S("1.1 proxy")},
    };
    signwire_outgoing webhook = {.size = sizeof webhook, .url = S("https://shop.example/hooks"), .body = json_of_size(size),
                                 .headers = usual, .header_count = sizeof usual / sizeof *usual};
    signwire_headers *headers;
    check(signwire_sender_sign(sender, &webhook, &headers));
    message.body = webhook.body, message.headers = headers->items, message.header_count = headers->count;
    compare(work, "bare OpenSSL HMAC", target, 201, count, verify_ours, verify_theirs);
}

int main(int count, char **arguments) {
    require(count > 1, "give a part");
    if (strcmp(arguments[1], "verify") == 0) {
        verify("Verify 1 KiB, C", "null", 1 << 10, 2000);
        verify("Verify 1 MiB, C", "0.91", 1 << 20, 4);
    }
    if (strcmp(arguments[1], "requests") == 0) requests();
    if (strcmp(arguments[1], "idle") == 0) idle();
    if (strcmp(arguments[1], "memory") == 0) memory();
    if (strcmp(arguments[1], "waiting") == 0) waiting(atoi(arguments[2]));
    return 0;
}
