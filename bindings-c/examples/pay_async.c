// Makes three payments at once, and cancels whichever have not ended after a minute.
// It reads API_URL, API_KEY_ID and API_SECRET, which `signwire sandbox --profile clearhold` prints.

#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <signwire.h>

enum { PAYMENTS = 3 };

typedef struct {
    signwire_response *response;
    signwire_error *error;
} payment;

static sem_t ended;

static void on_done(void *user_data, signwire_error *error) {
    ((payment *)user_data)->error = error;
    sem_post(&ended);
}

static signwire_error *new_client(signwire_client **client) {
    signwire_options *options = signwire_options_new();
    signwire_options_profile(options, signwire_str("clearhold"));
    signwire_options_base_url(options, signwire_str(getenv("API_URL")));
    signwire_options_key_id(options, signwire_str(getenv("API_KEY_ID")));
    signwire_options_secret_env(options, signwire_str("API_SECRET"));
    signwire_error *error = signwire_client_new(options, client);
    signwire_options_free(options);
    return error;
}

int main(void) {
    signwire_client *client;
    signwire_error *error = new_client(&client);
    if (error) {
        fprintf(stderr, "%s\n", error->message);
        signwire_error_free(error);
        return 1;
    }

    sem_init(&ended, 0, 0);
    signwire_cancel_token *token = signwire_cancel_token_new();
    payment payments[PAYMENTS];
    for (int i = 0; i < PAYMENTS; i++) {
        char key[32];
        snprintf(key, sizeof key, "batch-7-%d", i);
        signwire_request request = {
            .size = sizeof request,
            .method = signwire_str("POST"),
            .path = signwire_str("/v1/escrows"),
            .json = signwire_str("{\"amount\":\"10.00\"}"),
            .idempotency_key = signwire_str(key),
        };
        signwire_control control = {
            .size = sizeof control, .cancel = token, .on_done = on_done, .user_data = &payments[i]};
        error = signwire_client_send(client, &request, &control, &payments[i].response);
        if (error) on_done(&payments[i], error);
    }

    struct timespec limit = {.tv_sec = time(NULL) + 60};
    for (int i = 0; i < PAYMENTS; i++) {
        if (sem_timedwait(&ended, &limit) == 0) continue;
        signwire_cancel_token_cancel(token);
        sem_wait(&ended);
    }

    int failures = 0;
    for (int i = 0; i < PAYMENTS; i++) {
        if (payments[i].error) {
            bool in_doubt = payments[i].error->outcome == SIGNWIRE_OUTCOME_UNKNOWN;
            printf("payment %d %s: %s\n", i, in_doubt ? "may have been made" : "was not made", payments[i].error->message);
            failures++;
        } else {
            printf("payment %d: %u\n", i, (unsigned)payments[i].response->status);
        }
        signwire_error_free(payments[i].error);
        signwire_response_free(payments[i].response);
    }
    signwire_cancel_token_free(token);
    signwire_client_free(client);
    return failures > 0;
}
