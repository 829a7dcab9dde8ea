//! The options of a client.

use std::ffi::c_void;
use std::sync::Arc;

use super::{Setting, count, set, signwire_options};
use crate::abi::{given, signwire_bytes, span};
use crate::event::{Listener, signwire_event};

/// Client, required: the API's address, with any path prefix. Credentials go to this origin and no other.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_base_url(options: Option<&mut signwire_options>, url: signwire_bytes) {
    set(options, "base_url", |name| Ok(Setting::BaseUrl(url.text(name)?.into())));
}

/// Client: adds a header to every call.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_header(
    options: Option<&mut signwire_options>,
    key: signwire_bytes,
    value: signwire_bytes,
) {
    set(options, "header", |name| {
        Ok(Setting::Header(key.required(name)?.into(), value.required(name)?.into()))
    });
}

/// Client: the limit on one attempt, to the last byte of its reply. The default is 30 s.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_timeout_ms(options: Option<&mut signwire_options>, ms: i64) {
    set(options, "timeout", |name| Ok(Setting::Timeout(span(ms, name)?)));
}

/// Client: the limit on a whole call, waits included. There is none by default.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_deadline_ms(options: Option<&mut signwire_options>, ms: i64) {
    set(options, "deadline", |name| Ok(Setting::Deadline(span(ms, name)?)));
}

/// Client: attempts in one call, the first included. The default is the profile's, or 6.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_max_attempts(options: Option<&mut signwire_options>, limit: i64) {
    set(options, "max_attempts", |name| Ok(Setting::MaxAttempts(count(limit, name)?)));
}

/// Client: the first wait between attempts, which then doubles. The default is the profile's, or 1 s.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_backoff_ms(options: Option<&mut signwire_options>, ms: i64) {
    set(options, "backoff", |name| Ok(Setting::Backoff(span(ms, name)?)));
}

/// Client: the longest backoff. The default is the profile's, or 30 s.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_max_backoff_ms(options: Option<&mut signwire_options>, ms: i64) {
    set(options, "max_backoff", |name| Ok(Setting::MaxBackoff(span(ms, name)?)));
}

/// Client: the longest Retry-After to wait for. Past it, the call fails at once. The default is 120 s.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_max_retry_after_ms(options: Option<&mut signwire_options>, ms: i64) {
    set(options, "max_retry_after", |name| Ok(Setting::MaxRetryAfter(span(ms, name)?)));
}

/// Client: sends at most `requests` in any window, in place of the profile's limit.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_rate_limit(
    options: Option<&mut signwire_options>,
    requests: i64,
    window_ms: i64,
) {
    set(options, "rate_limit", |name| Ok(Setting::RateLimit(count(requests, name)?, span(window_ms, name)?)));
}

/// Client: turns pacing off. A 429 still holds back every call.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_no_rate_limit(options: Option<&mut signwire_options>) {
    set(options, "no_rate_limit", |_| Ok(Setting::NoRateLimit));
}

/// Whether to hold off while the other side keeps failing. Off by default for a client, and on for a sender.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_breaker(options: Option<&mut signwire_options>, on: bool) {
    set(options, "breaker", |_| Ok(Setting::Breaker(on)));
}

/// Client: the largest reply to read, after decompression. The default is 64 MiB.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_max_response_bytes(options: Option<&mut signwire_options>, limit: i64) {
    set(options, "max_response_bytes", |name| Ok(Setting::MaxResponseBytes(count(limit, name)?)));
}

/// Client: an http:// or https:// proxy, with any `user:password@`, in place of the proxy variables.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_proxy(options: Option<&mut signwire_options>, url: signwire_bytes) {
    set(options, "proxy", |name| Ok(Setting::Proxy(url.text(name)?.into())));
}

/// Client, sender: a PEM file of the only roots to trust, in place of the system's and the CA variables'.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_ca_file(options: Option<&mut signwire_options>, path: signwire_bytes) {
    set(options, "ca_file", |name| Ok(Setting::CaFile(path.text(name)?.into())));
}

/// Client: a PEM file of its certificate and chain, and of its key unless `client_key` is set.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_client_cert(options: Option<&mut signwire_options>, path: signwire_bytes) {
    set(options, "client_cert", |name| Ok(Setting::ClientCert(path.text(name)?.into())));
}

/// Client: a PEM file of its certificate's private key.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_client_key(options: Option<&mut signwire_options>, path: signwire_bytes) {
    set(options, "client_key", |name| Ok(Setting::ClientKey(path.text(name)?.into())));
}

/// Client: whether `base_url` may be http:// on a host other than loopback. Off by default.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_allow_http(options: Option<&mut signwire_options>, on: bool) {
    set(options, "allow_http", |_| Ok(Setting::AllowHttp(on)));
}

/// Client, sender: a callback for each event, which lives until the callback returns. `release`, if given,
/// is called once, when neither the options nor anything made from them can call back again.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_on_event(
    options: Option<&mut signwire_options>,
    on_event: Option<unsafe extern "C" fn(user_data: *mut c_void, event: *const signwire_event)>,
    user_data: *mut c_void,
    release: Option<unsafe extern "C" fn(user_data: *mut c_void)>,
) {
    let listener = Arc::new(Listener::new(on_event, user_data, release));
    set(options, "on_event", |name| given(on_event, name).map(|_| Setting::OnEvent(listener)));
}
