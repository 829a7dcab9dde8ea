// sign.json, verify.json and explain.json.

#include "cases.h"

#define DELIVERY_KEYS "name profile profile_toml options body_hex headers url method remote_ip now expect"

static json_t *sign(const signwire_signer *signer, const json_t *one) {
    signwire_unsigned_request request = {
        .size = sizeof request,
        .method = bytes_of(get(one, "method")),
        .url = bytes_of(get(one, "url")),
        .body = unhex(get(one, "body_hex")),
        .timestamp = bytes_of(get(one, "timestamp")),
        .nonce = bytes_of(get(one, "nonce")),
    };
    request.headers = pairs_of(get(one, "headers"), &request.header_count);
    signwire_signed_request *ready;
    signwire_error *error = signwire_signer_sign(signer, &request, &ready);
    if (error) return json_failure(error);

    json_t *result = json_pack("{s:s,s:o}", "url", ready->url, "headers", json_headers(ready->headers, ready->header_count));
    json_t *changed = get(get(one, "expect"), "body_hex");
    signwire_bytes body = changed ? unhex(changed) : request.body;
    CHECK(ready->body.len == body.len && memcmp(ready->body.ptr, body.ptr, body.len) == 0);
    if (changed) json_object_set(result, "body_hex", changed);
    signwire_signed_request_free(ready);
    return result;
}

void run_sign(json_t *one) {
    only(one, "name profile profile_toml options method url headers body_hex timestamp nonce expect");
    signwire_options *options = profile_options(one);
    add_options(options, get(one, "options"));
    signwire_signer *signer;
    signwire_error *error = signwire_signer_new(options, &signer);
    signwire_options_free(options);
    SAME(get(one, "expect"), error ? json_failure(error) : sign(signer, one));
    signwire_signer_free(signer);
}

signwire_message message_of(const json_t *one) {
    signwire_message message = {
        .size = sizeof message,
        .body = unhex(get(one, "body_hex")),
        .url = bytes_of(get(one, "url")),
        .method = bytes_of(get(one, "method")),
        .remote_ip = bytes_of(get(one, "remote_ip")),
        .now_ms = millis(get(one, "now")),
    };
    message.headers = pairs_of(get(one, "headers"), &message.header_count);
    return message;
}

static json_t *verify(const signwire_verifier *verifier, const json_t *one) {
    signwire_message message = message_of(one);
    signwire_webhook *hook;
    signwire_error *error = signwire_verifier_verify(verifier, &message, &hook);
    if (error) return json_failure(error);
    CHECK(hook->body.len == message.body.len && (hook->body.len == 0 || hook->body.ptr == message.body.ptr));
    json_t *result = json_pack("{s:o,s:o,s:i,s:b}", "id", json_bytes(signwire_webhook_id(hook)), "timestamp",
                               json_number_or_null(hook->timestamp_ms < 0 ? -1 : hook->timestamp_ms / 1000),
                               "secret_index", (int)hook->secret_index, "body_authenticated", hook->body_authenticated);
    signwire_webhook_free(hook);
    return result;
}

void run_verify(json_t *one) {
    only(one, DELIVERY_KEYS);
    signwire_options *options = profile_options(one);
    add_options(options, get(one, "options"));
    signwire_verifier *verifier;
    signwire_error *error = signwire_verifier_new(options, &verifier);
    signwire_options_free(options);
    SAME(get(one, "expect"), error ? json_failure(error) : verify(verifier, one));
    signwire_verifier_free(verifier);
}

static void check_text(const char *text, const json_t *parts, bool wanted) {
    for (size_t i = 0; i < json_array_size(parts); i++) {
        const char *part = json_string_value(json_array_get(parts, i));
        if (contains(S(text), part) != wanted) FAIL("%s is wrong about %s", text, part);
    }
}

void run_explain(json_t *one) {
    json_t *expect = get(one, "expect");
    only(one, DELIVERY_KEYS);
    only(expect, "cause text_contains text_lacks");
    signwire_options *options = profile_options(one);
    add_options(options, get(one, "options"));
    signwire_verifier *verifier = verifier_from(options);
    signwire_message message = message_of(one);
    signwire_explanation *explanation;
    OK(signwire_verifier_explain(verifier, &message, &explanation));
    SAME(get(expect, "cause"), json_string(explanation->cause));
    check_text(explanation->text, get(expect, "text_contains"), true);
    check_text(explanation->text, get(expect, "text_lacks"), false);

    json_t *verdict = verify(verifier, one);
    CHECK(is(explanation->cause, "none") == !get(verdict, "error"));
    json_decref(verdict);
    signwire_explanation_free(explanation);
    signwire_verifier_free(verifier);
}
