//! Decisions about retrying, pacing and delivering. Nothing here does I/O, reads a clock or draws a random
//! number: times and jitter are arguments.

#[cfg(feature = "client")]
pub mod breaker;
#[cfg(feature = "client")]
pub mod budget;
#[cfg(feature = "client")]
pub mod claim;
#[cfg(feature = "client")]
pub mod classify;
#[cfg(feature = "client")]
pub mod delivery;
#[cfg(feature = "client")]
pub mod destination;
#[cfg(feature = "client")]
pub mod journal;
#[cfg(feature = "client")]
pub mod limit_headers;
#[cfg(feature = "client")]
pub mod matching;
#[cfg(feature = "client")]
pub mod outcome;
#[cfg(feature = "client")]
pub mod pages;
#[cfg(feature = "client")]
pub mod rate_limit;
#[cfg(feature = "client")]
pub mod retry;
#[cfg(feature = "client")]
pub mod retry_after;
#[cfg(feature = "client")]
pub mod sequence;
pub mod single_use;
#[cfg(feature = "client")]
pub mod skew;
#[cfg(feature = "client")]
pub mod token;

/// A moment on the store's clock, in milliseconds since the Unix epoch.
pub type Millis = u64;

/// A random number that tells one holder of a lease from another.
#[cfg(feature = "client")]
pub type Token = u64;

#[cfg(feature = "client")]
pub const DAY: Millis = 86_400_000;

/// The year 6429, which every back end and every system's clock can hold exactly.
#[cfg(feature = "client")]
pub const NEVER: Millis = 1 << 47;

/// No time or count that a working client stores is near this, and a few of them add up without overflow.
#[cfg(feature = "client")]
const LARGEST_STORED: u64 = 1 << 60;

/// A span in whole milliseconds, rounded up so that no wait is cut short.
pub fn millis(span: std::time::Duration) -> Millis {
    span.as_nanos().div_ceil(1_000_000).try_into().unwrap_or(Millis::MAX)
}

/// When to look again for something that another process will do, having `waited` this long for it.
#[cfg(feature = "client")]
pub fn poll_after(waited: Millis) -> Millis {
    (waited / 4).clamp(10, 500)
}

/// A moment as a time of day.
#[cfg(feature = "client")]
pub fn time_of(moment: Millis) -> std::time::SystemTime {
    std::time::UNIX_EPOCH + std::time::Duration::from_millis(moment.min(NEVER))
}
