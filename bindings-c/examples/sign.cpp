// Signs a request for another HTTP client to send, from C++. It reads API_KEY_ID and API_SECRET.

#include <cstdlib>
#include <iostream>
#include <memory>
#include <stdexcept>
#include <string_view>

#include <signwire.h>

template <typename T> static auto own(T *pointer, void (*free)(T *)) {
    return std::unique_ptr<T, void (*)(T *)>(pointer, free);
}

static void check(signwire_error *error) {
    if (auto owned = own(error, signwire_error_free)) throw std::runtime_error(owned->message);
}

static std::string_view view(signwire_bytes bytes) {
    return {bytes.ptr, bytes.len};
}

int main() try {
    auto options = own(signwire_options_new(), signwire_options_free);
    signwire_options_profile(options.get(), signwire_str("clearhold"));
    signwire_options_key_id(options.get(), signwire_str(std::getenv("API_KEY_ID")));
    signwire_options_secret_env(options.get(), signwire_str("API_SECRET"));
    signwire_signer *made;
    check(signwire_signer_new(options.get(), &made));
    auto signer = own(made, signwire_signer_free);

    signwire_unsigned_request request{};
    request.size = sizeof request;
    request.method = signwire_str("POST");
    request.url = signwire_str("https://api.example/v1/escrows");
    request.body = signwire_str(R"({"amount":"10.00"})");
    signwire_signed_request *result;
    check(signwire_signer_sign(signer.get(), &request, &result));
    auto ready = own(result, signwire_signed_request_free);

    std::cout << ready->method << ' ' << ready->url << '\n';
    for (size_t i = 0; i < ready->header_count; i++) {
        std::cout << view(ready->headers[i].name) << ": " << view(ready->headers[i].value) << '\n';
    }
} catch (const std::exception &error) {
    std::cerr << error.what() << '\n';
    return 1;
}
