package signwire

// #include "shim.h"
import "C"

import (
	"context"
	"net/http"
	"time"
)

// An Option configures a [Client], [Signer], [Verifier], [Inbox] or [Sender]. A constructor refuses one that
// is not its own. Printing an Option shows no secret.
type Option struct{ apply func(*settings) }

type settings struct {
	arena
	native   *C.signwire_options
	deadline time.Duration
	listener *listener
	onCall   func(context.Context, CallSummary)
}

// construct gives the options to build, which calls one of the library's constructors.
func construct(first Option, options []Option, build func(*settings) *C.signwire_error) error {
	s := settings{native: C.signwire_options_new()}
	defer C.signwire_options_free(s.native)
	defer s.free()
	for _, option := range append([]Option{first}, options...) {
		if option.apply != nil {
			option.apply(&s)
		}
	}
	return takeError(build(&s))
}

// WithKeyID sets a client's or signer's API key, user name or other public half of the credentials.
func WithKeyID(keyID string) Option {
	return Option{func(s *settings) { C.signwire_options_key_id(s.native, s.text(keyID)) }}
}

// WithSecret sets the secret. For a verifier or a sender it adds one, as do the next three options.
func WithSecret(secret string) Option {
	return Option{func(s *settings) { C.signwire_options_secret(s.native, s.text(secret)) }}
}

// WithSecrets adds several secrets. During a rotation, give the new one and the old one.
func WithSecrets(secrets ...string) Option {
	return Option{func(s *settings) {
		for _, secret := range secrets {
			C.signwire_options_secret(s.native, s.text(secret))
		}
	}}
}

// WithSecretFile reads a secret from a file in UTF-8 or UTF-16, less its byte-order mark and final line ends.
func WithSecretFile(path string) Option {
	return Option{func(s *settings) { C.signwire_options_secret_file(s.native, s.text(path)) }}
}

// WithSecretEnv reads a secret from an environment variable.
func WithSecretEnv(variable string) Option {
	return Option{func(s *settings) { C.signwire_options_secret_env(s.native, s.text(variable)) }}
}

// WithParam gives a further value that the profile asks for, such as a passphrase or a region.
func WithParam(name, value string) Option {
	return Option{func(s *settings) { C.signwire_options_param(s.native, s.text(name), s.text(value)) }}
}

// WithSignQuery says whether a client or signer signs the query with the path. The default is the profile's.
func WithSignQuery(on bool) Option {
	return Option{func(s *settings) { C.signwire_options_sign_query(s.native, C.bool(on)) }}
}

// WithBaseURL sets a client's API address, with any path prefix. Credentials go to this origin and no other.
func WithBaseURL(url string) Option {
	return Option{func(s *settings) { C.signwire_options_base_url(s.native, s.text(url)) }}
}

// WithTokenURL says where a client fetches access tokens. It is required if the profile's come from another host
// than the API's.
func WithTokenURL(url string) Option {
	return Option{func(s *settings) { C.signwire_options_token_url(s.native, s.text(url)) }}
}

// WithHeader adds headers to every call of a client.
func WithHeader(header http.Header) Option {
	return Option{func(s *settings) {
		for _, p := range appendPairs(nil, header) {
			C.signwire_options_header(s.native, s.text(p.name), s.text(p.value))
		}
	}}
}

// WithTimeout limits each attempt of a client, to the last byte of its reply. The default is 30 s.
func WithTimeout(limit time.Duration) Option {
	return Option{func(s *settings) { C.signwire_options_timeout_ms(s.native, millis(limit)) }}
}

// WithDeadline limits each whole call of a client, waits included. There is no limit by default.
func WithDeadline(limit time.Duration) Option {
	return Option{func(s *settings) {
		s.deadline = limit
		C.signwire_options_deadline_ms(s.native, millis(limit))
	}}
}

// WithMaxAttempts limits the attempts in one call, the first included. The default is the profile's, or 6.
func WithMaxAttempts(limit int) Option {
	return Option{func(s *settings) { C.signwire_options_max_attempts(s.native, C.int64_t(limit)) }}
}

// WithBackoff sets a client's first wait between attempts, which then doubles. The default is the
// profile's, or 1 s.
func WithBackoff(wait time.Duration) Option {
	return Option{func(s *settings) { C.signwire_options_backoff_ms(s.native, millis(wait)) }}
}

// WithMaxBackoff sets a client's longest backoff. The default is the profile's, or 30 s.
func WithMaxBackoff(wait time.Duration) Option {
	return Option{func(s *settings) { C.signwire_options_max_backoff_ms(s.native, millis(wait)) }}
}

// WithMaxRetryAfter sets the longest Retry-After that a client waits for. Past it, the call fails at once.
// The default is 120 s.
func WithMaxRetryAfter(wait time.Duration) Option {
	return Option{func(s *settings) { C.signwire_options_max_retry_after_ms(s.native, millis(wait)) }}
}

// WithRateLimit makes a client send at most count requests in any window, in place of the profile's limit.
func WithRateLimit(count int, window time.Duration) Option {
	return Option{func(s *settings) { C.signwire_options_rate_limit(s.native, C.int64_t(count), millis(window)) }}
}

// WithoutRateLimit turns a client's pacing off. A 429 still holds back every call.
func WithoutRateLimit() Option {
	return Option{func(s *settings) { C.signwire_options_no_rate_limit(s.native) }}
}

// WithBreaker says whether to hold off while the other side keeps failing. By default a sender follows its
// profile, and a client does not hold off.
func WithBreaker(on bool) Option {
	return Option{func(s *settings) { C.signwire_options_breaker(s.native, C.bool(on)) }}
}

// WithMaxResponseBytes limits the replies that a client reads, after decompression. The default is 64 MiB.
func WithMaxResponseBytes(limit int) Option {
	return Option{func(s *settings) { C.signwire_options_max_response_bytes(s.native, C.int64_t(limit)) }}
}

// WithProxy sets a client's http:// or https:// proxy, in place of the proxy variables.
func WithProxy(url string) Option {
	return Option{func(s *settings) { C.signwire_options_proxy(s.native, s.text(url)) }}
}

// WithCAFile names a PEM file of the only roots to trust, in place of the system's and the CA variables'.
func WithCAFile(path string) Option {
	return Option{func(s *settings) { C.signwire_options_ca_file(s.native, s.text(path)) }}
}

// WithClientCert names a PEM file of a client's certificate and chain, and of its key unless that is set.
func WithClientCert(path string) Option {
	return Option{func(s *settings) { C.signwire_options_client_cert(s.native, s.text(path)) }}
}

// WithClientKey names a PEM file of the private key of a client's certificate.
func WithClientKey(path string) Option {
	return Option{func(s *settings) { C.signwire_options_client_key(s.native, s.text(path)) }}
}

// WithAllowHTTP says whether a client's base URL may be http:// off loopback. Off by default.
func WithAllowHTTP(on bool) Option {
	return Option{func(s *settings) { C.signwire_options_allow_http(s.native, C.bool(on)) }}
}

// WithOnEvent sets a callback for a client's, inbox's or sender's events. It runs on the goroutine that made the
// call, or that runs or drains the inbox or sender, and is given that one's context; if there is none, on its
// own. It holds back no call or sender, and its panic is logged and changes no outcome.
func WithOnEvent(onEvent func(context.Context, Event)) Option {
	return Option{func(s *settings) {
		if onEvent != nil {
			s.listener = &listener{onEvent: onEvent}
			s.listener.register(s.native)
		}
	}}
}

// WithOnCall sets a callback that hears once how each call of a client ended. It runs on the goroutine that made
// the call, with its context, before the call returns. Its panic is logged and changes no outcome.
func WithOnCall(onCall func(context.Context, CallSummary)) Option {
	return Option{func(s *settings) {
		if onCall != nil {
			s.onCall = onCall
			C.go_listen_to_calls(s.native)
		}
	}}
}

// WithTolerance says how far from now, either way, a verifier lets the signed time be. The default is the
// profile's.
func WithTolerance(tolerance time.Duration) Option {
	return Option{func(s *settings) { C.signwire_options_tolerance_ms(s.native, millis(tolerance)) }}
}

// WithAllowedIPs lists the addresses and CIDR ranges that a verifier accepts deliveries from. The entry
// "provider" stands for those that the profile lists. With this set, a delivery without [RemoteIP] is refused.
func WithAllowedIPs(entries ...string) Option {
	return Option{func(s *settings) {
		texts, count := s.texts(entries)
		C.signwire_options_allowed_ips(s.native, texts, count)
	}}
}

// WithTrustedProxies lists your own proxies. A verifier believes X-Forwarded-For as far back as they wrote it.
func WithTrustedProxies(entries ...string) Option {
	return Option{func(s *settings) {
		texts, count := s.texts(entries)
		C.signwire_options_trusted_proxies(s.native, texts, count)
	}}
}

// WithMaxBodyBytes limits the bodies that a verifier accepts. The default is 25 MiB.
func WithMaxBodyBytes(limit int) Option {
	return Option{func(s *settings) { C.signwire_options_max_body_bytes(s.native, C.int64_t(limit)) }}
}

// WithStore says where a client, inbox or sender keeps its state: "memory" (the default),
// "sqlite:///absolute/path", or a postgres://, redis://, rediss://, redis+cluster:// or redis+sentinel:// URL.
func WithStore(url string) Option {
	return Option{func(s *settings) { C.signwire_options_store(s.native, s.text(url)) }}
}

// WithName sets an inbox or a sender apart from others of its profile on the same store. Two endpoints that
// must each handle an event need different names, and so do senders with different secrets.
func WithName(name string) Option {
	return Option{func(s *settings) { C.signwire_options_name(s.native, s.text(name)) }}
}

// WithLease says how long a dead worker's claim holds in an inbox. A living one renews it. The default is 30 s.
func WithLease(lease time.Duration) Option {
	return Option{func(s *settings) { C.signwire_options_lease_ms(s.native, millis(lease)) }}
}

// WithRetention says how long a handled or delivered webhook is remembered. The default is 7 days or, for an
// inbox, twice as long as the provider retries if that is longer.
func WithRetention(retention time.Duration) Option {
	return Option{func(s *settings) { C.signwire_options_retention_ms(s.native, millis(retention)) }}
}

// WithConcurrency limits the attempts that one worker of a sender has on their way to one URL, from 1 to 64.
// The default is 8.
func WithConcurrency(limit int) Option {
	return Option{func(s *settings) { C.signwire_options_concurrency(s.native, C.int64_t(limit)) }}
}

// WithAllowLoopback is for development: it lets a sender's URLs lead to loopback, and there be http://.
func WithAllowLoopback(on bool) Option {
	return Option{func(s *settings) { C.signwire_options_allow_loopback(s.native, C.bool(on)) }}
}
