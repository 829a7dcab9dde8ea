//! A time that is written is read back, in every format. One in a pattern has a single spelling, so that no bytes
//! can move into it from the rest of a signed message.

#![no_main]

use std::time::Duration;

use signwire::internal::profile::TimeFormat;

/// The start of 2068, in which a two-digit year runs out.
const END: Duration = Duration::from_secs(3_092_601_600);
const PATTERNS: [(&str, i32); 4] = [
    ("%Y%m%d%H%M%S", 8 * 3600),
    ("%y-%m-%d %H:%M:%S.%6f", -5 * 3600),
    ("%a, %d %b %Y %H:%M:%S.%3f %z", 0),
    ("%Y-%m-%dT%H:%M:%S%:z", 19_800),
];

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    use TimeFormat::{
        HttpDate, Iso8601Basic, Microseconds, Milliseconds, Pattern, Rfc3339, Rfc3339Milliseconds, Seconds,
    };
    let named = [Seconds, Milliseconds, Microseconds, Rfc3339, Rfc3339Milliseconds, Iso8601Basic, HttpDate];
    let any = Duration::from_nanos(text.first_chunk().copied().map_or(0, u64::from_le_bytes));
    for format in named.into_iter().chain(PATTERNS.map(|(pattern, offset)| Pattern(pattern.into(), offset))) {
        let read = format.read(text);
        for time in read.into_iter().chain([any]) {
            let written = format.write(time);
            assert!(
                time >= END || format.read(written.as_bytes()) == Some(format.floor(time)),
                "{format:?} {written}"
            );
        }
        if let (Some(time), Pattern(..)) = (read, &format) {
            assert!(
                time >= END || format.has("%z") || format.has("%:z") || format.write(time).as_bytes() == text
            );
        }
    }
});
