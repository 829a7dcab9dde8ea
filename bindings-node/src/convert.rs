//! JavaScript's spelling of times and bytes.

use std::time::{Duration, SystemTime};

use bytes::Bytes;
use napi::Either;
use serde::Serialize;

/// A string, or the borrowed contents of a `Uint8Array`.
pub type Data<'a> = Either<String, &'a [u8]>;

/// A copy that JavaScript can no longer change.
pub fn owned(data: Data<'_>) -> Bytes {
    match data {
        Either::A(text) => text.into(),
        Either::B(bytes) => Bytes::copy_from_slice(bytes),
    }
}

/// A span of milliseconds that are not negative. `Infinity` is the longest span there is.
pub fn duration(millis: f64) -> Duration {
    Duration::try_from_secs_f64(millis / 1000.0).unwrap_or(Duration::MAX)
}

pub fn millis(span: Duration) -> f64 {
    span.as_secs() as f64 * 1e3 + f64::from(span.subsec_nanos()) / 1e6
}

/// The time of a `Date` from 1970 on.
pub fn time(millis: f64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_millis(millis as u64)
}

pub fn epoch_millis(time: SystemTime) -> f64 {
    millis(time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default())
}

pub fn json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("every key is a string")
}
