//! The options of a verifier, an inbox and a sender.

use super::{Setting, count, set, signwire_options};
use crate::abi::{signwire_bytes, span, texts};

/// Verifier: how far the signed time may be from now, either way. The default is the profile's.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_tolerance_ms(options: Option<&mut signwire_options>, ms: i64) {
    set(options, "tolerance", |name| Ok(Setting::Tolerance(span(ms, name)?)));
}

/// Verifier: the addresses and CIDR ranges that deliveries must come from. The entry "provider" stands for
/// those that the profile lists. With this set, a delivery without `remote_ip` is refused.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn signwire_options_allowed_ips(
    options: Option<&mut signwire_options>,
    entries: *const signwire_bytes,
    count: usize,
) {
    // SAFETY: the caller's list has `count` entries.
    set(options, "allowed_ips", |name| Ok(Setting::AllowedIps(unsafe { texts(entries, count, name) }?)));
}

/// Verifier: your own proxies. X-Forwarded-For is believed only as far back as they wrote it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn signwire_options_trusted_proxies(
    options: Option<&mut signwire_options>,
    entries: *const signwire_bytes,
    count: usize,
) {
    set(options, "trusted_proxies", |name| {
        // SAFETY: the caller's list has `count` entries.
        Ok(Setting::TrustedProxies(unsafe { texts(entries, count, name) }?))
    });
}

/// Verifier: the largest body to accept. The default is 25 MiB.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_max_body_bytes(options: Option<&mut signwire_options>, limit: i64) {
    set(options, "max_body_bytes", |name| Ok(Setting::MaxBodyBytes(count(limit, name)?)));
}

/// Inbox, sender: sets it apart from others of the same profile on the same store. Two endpoints that must
/// each handle an event need different names, and so do senders with different secrets.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_name(options: Option<&mut signwire_options>, text: signwire_bytes) {
    set(options, "name", |name| Ok(Setting::Name(text.text(name)?.into())));
}

/// Inbox: how long a dead worker's claim holds. A living one renews it. The default is 30 s.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_lease_ms(options: Option<&mut signwire_options>, ms: i64) {
    set(options, "lease", |name| Ok(Setting::Lease(span(ms, name)?)));
}

/// Inbox, sender: how long a handled or delivered webhook is remembered. The default is 7 days or, for an
/// inbox, twice as long as the provider retries if that is longer.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_retention_ms(options: Option<&mut signwire_options>, ms: i64) {
    set(options, "retention", |name| Ok(Setting::Retention(span(ms, name)?)));
}

/// Sender: attempts that one worker has on their way to one URL at a time, from 1 to 64. The default is 8.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_concurrency(options: Option<&mut signwire_options>, limit: i64) {
    set(options, "concurrency", |name| Ok(Setting::Concurrency(count(limit, name)?)));
}

/// Sender, for development: whether a URL may lead to loopback, and there be http://. Off by default.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_allow_loopback(options: Option<&mut signwire_options>, on: bool) {
    set(options, "allow_loopback", |_| Ok(Setting::AllowLoopback(on)));
}
