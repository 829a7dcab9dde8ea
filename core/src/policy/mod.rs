//! Decisions about retrying and pacing. Nothing here does I/O, reads a clock or draws a random number:
//! times and jitter are arguments.

#[cfg(feature = "client")]
pub mod breaker;
#[cfg(feature = "client")]
pub mod budget;
#[cfg(feature = "client")]
pub mod classify;
#[cfg(feature = "client")]
pub mod gate;
#[cfg(feature = "client")]
pub mod limit_headers;
#[cfg(feature = "client")]
pub mod retry;
#[cfg(feature = "client")]
pub mod retry_after;
pub mod single_use;
#[cfg(feature = "client")]
pub mod skew;

/// A moment on the store's clock, in milliseconds since the Unix epoch.
#[cfg(feature = "client")]
pub type Millis = u64;

/// A span in whole milliseconds, rounded up so that no wait is cut short.
#[cfg(feature = "client")]
pub fn millis(span: std::time::Duration) -> Millis {
    span.as_nanos().div_ceil(1_000_000).try_into().unwrap_or(Millis::MAX)
}
