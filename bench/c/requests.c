// Requests, a call after idleness, and memory.

#include <arpa/inet.h>
#include <curl/curl.h>
#include <openssl/rand.h>
#include <openssl/sha.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "../../bindings-c/examples/curl_call.h"
#include "bench.h"

#define PATH "/v1/escrows"
enum { AT_ONCE = 32 };

static signwire_client *client;
static signwire_request request;

static void prepare(const char *url) {
    signwire_options *options = signwire_options_new();
    signwire_options_profile(options, S("clearhold"));
    signwire_options_base_url(options, S(url));
    signwire_options_key_id(options, S("key"));
    signwire_options_secret(options, S(SECRET));
    signwire_options_no_rate_limit(options);
    if (getenv("BENCH_CA_FILE")) signwire_options_ca_file(options, S(getenv("BENCH_CA_FILE")));
    check(signwire_client_new(options, &client));
    request = (signwire_request){.size = sizeof request, .method = S("POST"), .path = S(PATH), .json = json_of_size(1024)};
}

static void ours_blocking(int count) {
    while (count--) {
        signwire_response *response;
        check(signwire_client_send(client, &request, NULL, &response));
        signwire_response_free(response);
    }
}

static atomic_int calls_left;
static sem_t lane_ended;

// Ends one call of a worker, and starts the next.
static void go_on(void *response, signwire_error *error) {
    check(error);
    signwire_response_free(*(signwire_response **)response);
    signwire_control control = {.size = sizeof control, .on_done = go_on, .user_data = response};
    if (atomic_fetch_sub(&calls_left, 1) > 0) check(signwire_client_send(client, &request, &control, response));
    else sem_post(&lane_ended);
}

static void start_workers(signwire_response **responses, int workers, int count) {
    sem_init(&lane_ended, 0, 0);
    calls_left = count;
    for (int i = 0; i < workers; i++) go_on(&responses[i], NULL);
}

static void ours_at_once(int count) {
    signwire_response *responses[AT_ONCE] = {0};
    start_workers(responses, AT_ONCE, count);
    for (int i = 0; i < AT_ONCE; i++) sem_wait(&lane_ended);
}

typedef struct {
    CURL *curl;
    struct curl_slist *headers;
} worker;

static worker workers[AT_ONCE];
static CURLM *multi;

static char *hex(char *text, const unsigned char *bytes, size_t length) {
    for (size_t i = 0; i < 2 * length; i++) text[i] = "0123456789abcdef"[bytes[i / 2] >> (i % 2 ? 0 : 4) & 15];
    text[2 * length] = 0;
    return text;
}

static void add_header(worker *one, const char *name, const char *value) {
    char line[200];
    snprintf(line, sizeof line, "%s: %s", name, value);
    one->headers = curl_slist_append(one->headers, line);
}

static CURL *sign_by_hand(worker *one) {
    unsigned char random[32], digest[32];
    char nonce[33], text[65], timestamp[24], message[200];
    require(RAND_bytes(random, sizeof random), "randomness");
    snprintf(timestamp, sizeof timestamp, "%lld", (long long)time(NULL));
    SHA256((const unsigned char *)request.json.ptr, request.json.len, digest);
    snprintf(message, sizeof message, "POST\n" PATH "\n%s\n%s\n%s", timestamp, hex(nonce, random, 16), hex(text, digest, 32));
    bare_hmac(S(message), digest);
    curl_slist_free_all(one->headers);
    one->headers = NULL;
    add_header(one, "Content-Type", "application/json");
    add_header(one, "Idempotency-Key", hex(text, random + 16, 16));
    add_header(one, "X-Api-Key", "key");
    add_header(one, "X-Timestamp", timestamp);
    add_header(one, "X-Nonce", nonce);
    add_header(one, "X-Signature", hex(text, digest, 32));
    curl_easy_setopt(one->curl, CURLOPT_HTTPHEADER, one->headers);
    return one->curl;
}

static size_t discard(char *data, size_t size, size_t count, void *user_data) {
    (void)data, (void)user_data;
    return size * count;
}

static void theirs_blocking(int count) {
    while (count--) require(curl_easy_perform(sign_by_hand(&workers[0])) == CURLE_OK, "libcurl's request");
}

static void theirs_at_once(int count) {
    int started = 0, ended = 0, unused;
    for (; started < AT_ONCE; started++) curl_multi_add_handle(multi, sign_by_hand(&workers[started]));
    while (true) {
        curl_multi_perform(multi, &unused);
        for (CURLMsg *message; (message = curl_multi_info_read(multi, &unused)); ended++) {
            char *one;
            require(message->data.result == CURLE_OK, "libcurl's request");
            curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &one);
            curl_multi_remove_handle(multi, message->easy_handle);
            if (started++ < count) curl_multi_add_handle(multi, sign_by_hand((worker *)one));
        }
        if (ended == count) return;
        curl_multi_poll(multi, NULL, 0, 1000, NULL);
    }
}

static CURL *adapted;

static void through_curl(int count) {
    for (signwire_step *end; count--; signwire_step_free(end)) {
        char *body;
        size_t length;
        check(curl_call(adapted, client, &request, NULL, &end, &body, &length));
        require(!end->error, "the call");
        free(body);
    }
}

static void prepare_worker(worker *one, const char *url) {
    one->curl = curl_easy_init();
    curl_easy_setopt(one->curl, CURLOPT_URL, url);
    curl_easy_setopt(one->curl, CURLOPT_NOPROXY, "*");
    curl_easy_setopt(one->curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(one->curl, CURLOPT_FAILONERROR, 1L);
    curl_easy_setopt(one->curl, CURLOPT_POSTFIELDS, request.json.ptr);
    curl_easy_setopt(one->curl, CURLOPT_POSTFIELDSIZE, (long)request.json.len);
    curl_easy_setopt(one->curl, CURLOPT_WRITEFUNCTION, discard);
    curl_easy_setopt(one->curl, CURLOPT_PRIVATE, one);
}

void requests(void) {
    prepare(getenv("BENCH_URL"));
    char url[200];
    snprintf(url, sizeof url, "%s" PATH, getenv("BENCH_URL"));
    multi = curl_multi_init();
    for (worker *one = workers; one < workers + AT_ONCE; one++) prepare_worker(one, url);
    compare("Requests, C, blocking", "libcurl", "1", 15, 2000, ours_blocking, theirs_blocking);
    compare("Requests, C, 32 at once", "libcurl multi", "1", 15, 5000, ours_at_once, theirs_at_once);

    adapted = curl_easy_duphandle(workers[1].curl);
    request.path = S(url);
    compare("Requests through libcurl, blocking", "libcurl", "0.85", 15, 2000, through_curl, theirs_blocking);
}

static signwire_client *idle_clients[AT_ONCE];
static int our_turn, their_turn;

static void ours_in_turn(int count) {
    client = idle_clients[our_turn++];
    ours_blocking(count);
}

static void theirs_in_turn(int count) {
    worker *one = &workers[their_turn++];
    while (count--) require(curl_easy_perform(sign_by_hand(one)) == CURLE_OK, "libcurl's request");
}

// Times one call on each client after 30 s of idleness. libcurl keeps its default pool, which is one for each handle.
void idle(void) {
    int count = 0;
    for (char *origin = strtok(strdup(getenv("BENCH_FAR_URLS")), " "); origin; origin = strtok(NULL, " "), count++) {
        char url[200];
        snprintf(url, sizeof url, "%s" PATH, origin);
        prepare(origin);
        idle_clients[count] = client;
        prepare_worker(&workers[count], url);
        curl_easy_setopt(workers[count].curl, CURLOPT_CAINFO, getenv("BENCH_CA_FILE"));
        ours_in_turn(1), theirs_in_turn(1);
    }
    sleep(30);
    our_turn = their_turn = 0;
    compare("A call after 30 s idle, C", "libcurl", "null", count - 1, 1, ours_in_turn, theirs_in_turn);
}

static void report_memory(const char *work) {
    long pages;
    FILE *file = fopen("/proc/self/statm", "r");
    require(file && fscanf(file, "%*d %ld", &pages) == 1, "reading /proc/self/statm");
    fclose(file);
    printf("{\"work\": \"%s\", \"ours\": %.1f, \"unit\": \"MiB\"}\n", work, pages * sysconf(_SC_PAGESIZE) / 1048576.0);
}

void memory(void) {
    prepare(getenv("BENCH_URL"));
    ours_at_once(100000);
    report_memory("Memory after 100,000 calls, C");
    ours_at_once(900000);
    report_memory("Memory after 1,000,000 calls, C");
}

// Measures with calls in flight to a server, in a child process, that never answers.
void waiting(int calls) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t length = sizeof address;
    int server = socket(AF_INET, SOCK_STREAM, 0);
    require(bind(server, (struct sockaddr *)&address, length) == 0 && listen(server, calls) == 0 &&
                getsockname(server, (struct sockaddr *)&address, &length) == 0,
            "listening");
    char text[100];
    int link[2];
    require(socketpair(AF_UNIX, SOCK_STREAM, 0, link) == 0, "a socket pair");
    if (fork() == 0) {
        close(link[0]);
        for (int i = 0; i < calls; i++) require(read(accept(server, NULL, NULL), text, 1) == 1, "reading a request");
        _exit(write(link[1], text, 1) != 1 || read(link[1], text, 1) != 0);
    }
    close(link[1]);
    snprintf(text, sizeof text, "http://127.0.0.1:%d", ntohs(address.sin_port));
    prepare(text);
    start_workers(calloc(calls, sizeof(signwire_response *)), calls, calls);
    require(read(link[0], text, 1) == 1, "the server");
    snprintf(text, sizeof text, "Memory with %d,000 calls in flight, C", calls / 1000);
    report_memory(text);
}
