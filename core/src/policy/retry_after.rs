//! Reading `Retry-After` and HTTP dates.

use std::time::Duration;

use http::HeaderMap;
use http::header::{DATE, RETRY_AFTER};

use crate::scheme::since_epoch;

/// Where an absurd wait saturates: a century, which every language can hold.
pub const LONGEST: Duration = Duration::from_secs(100 * 365 * 86_400);

/// The longest wait that the reply asks for. A date is read against the reply's `Date` or, without one,
/// against `now`. Nonsense counts as absent.
pub fn retry_after(headers: &HeaderMap, now: Duration) -> Option<Duration> {
    let texts = |name| headers.get_all(name).into_iter().filter_map(|value| value.to_str().ok());
    let standard = texts(RETRY_AFTER.as_str()).filter_map(|text| {
        number(text, 1.0)
            .or_else(|| Some(http_date(text, now)?.saturating_sub(reply_date(headers, now).unwrap_or(now))))
    });
    let in_millis =
        texts("retry-after-ms").chain(texts("x-amz-retry-after")).filter_map(|text| number(text, 1e-3));
    standard.chain(in_millis).max().map(|wait| wait.min(LONGEST))
}

/// The reply's `Date`, as a time since the epoch.
pub fn reply_date(headers: &HeaderMap, now: Duration) -> Option<Duration> {
    http_date(headers.get(DATE)?.to_str().ok()?, now)
}

/// Digits with an optional fraction, as a number of units of `unit` seconds.
pub fn number(text: &str, unit: f64) -> Option<Duration> {
    let text = Some(text.trim()).filter(|text| text.bytes().all(|c| c.is_ascii_digit() || c == b'.'))?;
    Some(Duration::try_from_secs_f64(text.parse::<f64>().ok()? * unit).unwrap_or(Duration::MAX))
}

/// Any of the three HTTP date forms, as a time since the epoch.
pub fn http_date(text: &str, now: Duration) -> Option<Duration> {
    let text = text.trim();
    // Every reply has a date, and nearly all are in the one form that has this length.
    if text.len() == "Sun, 06 Nov 1994 08:49:37 GMT".len()
        && let Ok(date) = httpdate::parse_http_date(text)
    {
        return Some(since_epoch(date));
    }
    // The library takes neither a leap second nor the sliding rule for two-digit years.
    if let Some((before, after)) = text.split_once(":60 ") {
        let date = httpdate::parse_http_date(&format!("{before}:59 {after}")).ok()?;
        return Some(since_epoch(date) + Duration::from_secs(1));
    }
    let widened = text.contains('-').then(|| with_full_year(text, now)).flatten();
    httpdate::parse_http_date(widened.as_deref().unwrap_or(text)).ok().map(since_epoch)
}

/// Rewrites `Sunday, 06-Nov-94 08:49:37 GMT` with the latest such year that is at most 50 years ahead.
fn with_full_year(text: &str, now: Duration) -> Option<String> {
    const YEAR: u64 = 31_556_952;
    let (weekday, rest) = text.split_once(", ")?;
    let (date, time) = rest.split_once(' ')?;
    let (day_and_month, year) = date.rsplit_once('-')?;
    let digits = year.parse::<u64>().ok().filter(|_| year.len() == 2)?;
    let latest = 1970 + now.as_secs() / YEAR + 50;
    let year = latest - (latest - digits) % 100;
    Some(format!("{}, {} {year} {time}", weekday.get(..3)?, day_and_month.replace('-', " ")))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Some time in 2026.
    const NOW: Duration = Duration::from_secs(1_790_000_000);

    fn read(pairs: &[(&'static str, &str)]) -> Option<Duration> {
        let headers =
            pairs.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
        retry_after(&headers, NOW)
    }

    #[test]
    fn numbers_take_fractions_and_never_overflow() {
        assert_eq!(read(&[("retry-after", "0.503")]), Some(Duration::from_millis(503)));
        assert_eq!(read(&[("retry-after", "0")]), Some(Duration::ZERO));
        assert_eq!(read(&[("retry-after", " 7 ")]), Some(Duration::from_secs(7)));
        assert_eq!(read(&[("retry-after", "99999999999999999999")]), Some(LONGEST));
        assert_eq!(read(&[("retry-after", &"9".repeat(400))]), Some(LONGEST));
        assert_eq!(read(&[("retry-after-ms", "250.0")]), Some(Duration::from_millis(250)));
        assert_eq!(read(&[("x-amz-retry-after", "1500")]), Some(Duration::from_millis(1500)));
    }

    #[test]
    fn nonsense_counts_as_absent() {
        for text in
            ["-5", "soon", "", ".", "1.2.3", "NaN", "inf", "1e3", "+5", "5 seconds", "Sun, 99 Nov 1994"]
        {
            assert_eq!(read(&[("retry-after", text)]), None, "{text}");
        }
    }

    #[test]
    fn every_date_form_is_read_against_the_replys_date() {
        for text in
            ["Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-94 08:49:37 GMT", "Sun Nov  6 08:49:37 1994"]
        {
            let wait = read(&[("retry-after", text), ("date", "Sun, 06 Nov 1994 08:49:30 GMT")]);
            assert_eq!(wait, Some(Duration::from_secs(7)), "{text}");
            assert_eq!(read(&[("retry-after", text)]), Some(Duration::ZERO), "{text} is in the past");
        }
    }

    #[test]
    fn leap_seconds_and_two_digit_years_follow_the_rfc() {
        let date = |text| http_date(text, NOW).unwrap();
        assert_eq!(date("Sat, 31 Dec 2016 23:59:60 GMT"), date("Sun, 01 Jan 2017 00:00:00 GMT"));
        assert_eq!(date("Tuesday, 01-Jan-75 00:00:00 GMT"), date("Tue, 01 Jan 2075 00:00:00 GMT"));
        assert_eq!(date("Saturday, 01-Jan-77 00:00:00 GMT"), date("Sat, 01 Jan 1977 00:00:00 GMT"));
    }

    #[test]
    fn the_longest_of_several_wins() {
        let wait = read(&[("retry-after", "1"), ("retry-after", "3"), ("retry-after-ms", "200")]);
        assert_eq!(wait, Some(Duration::from_secs(3)));
    }
}
