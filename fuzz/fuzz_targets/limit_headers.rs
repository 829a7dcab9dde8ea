//! Any `Retry-After` and rate-limit headers, written one to a line, are read or ignored.

#![no_main]
#![allow(dead_code)]

// Taken as files, since they are private and a whole call for each input would be slow.
#[path = "../../core/src/policy/limit_headers.rs"]
mod limit_headers;
#[path = "../../core/src/policy/retry_after.rs"]
mod retry_after;

use http::HeaderName;
use signwire::internal::profile::{LimitHeaders, ResetUnit};
use signwire::internal::{profile, scheme};
use signwire_fuzz::{NOW, client};

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    let headers = client::headers(text);
    assert!(retry_after::retry_after(&headers, NOW) <= Some(retry_after::LONGEST));
    for reset_unit in [None, Some(ResetUnit::Milliseconds), Some(ResetUnit::UnixSeconds)] {
        let used = Some(HeaderName::from_static("used"));
        let own = LimitHeaders { used, reset_unit, ..LimitHeaders::default() };
        let reset = limit_headers::read(&headers, &own, Some(100), NOW).and_then(|report| report.reset);
        assert!(reset <= Some(retry_after::LONGEST));
    }
});
