//! Queries and form bodies. Pairs that a scheme does not own are never decoded and encoded again.

use std::borrow::Cow;

use http::header::CONTENT_TYPE;
use percent_encoding::{percent_decode, percent_encode};

use super::headers::{Headers, first_value};
use super::render::{Gap, Sink};
use crate::input::limits;
use crate::input::text::replace;
pub use crate::input::wire::RESERVED;

pub const MEDIA_TYPE: &str = "application/x-www-form-urlencoded";

/// Each name and value, decoded.
pub fn pairs(text: &[u8]) -> impl Iterator<Item = (Cow<'_, [u8]>, Cow<'_, [u8]>)> {
    raw_pairs(text).map(|(name, value)| (decode(name), decode(value)))
}

/// Each name and value, as it was sent.
pub fn raw_pairs(text: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    pieces(text).filter(|piece| !piece.is_empty()).map(halves)
}

/// Whether the `Content-Type` is a form's. `None` if there is none.
pub fn is_labelled(headers: &dyn Headers) -> Option<bool> {
    let start = first_value(headers, &CONTENT_TYPE)?.trim_ascii().get(..MEDIA_TYPE.len());
    Some(start.is_some_and(|start| start.eq_ignore_ascii_case(MEDIA_TYPE.as_bytes())))
}

/// Writes the decoded value of `name`, which errors call a `kind`, or nothing if it is absent.
pub fn value(text: &[u8], kind: &str, name: &str, sink: Sink<'_>) -> Result<(), Gap> {
    let mut values = pairs(text).filter(|(given, _)| **given == *name.as_bytes());
    sink(&values.next().unwrap_or_default().1);
    match values.next() {
        Some(_) => Err(Gap::Malformed(format!("the {kind} {name} is repeated"))),
        None => Ok(()),
    }
}

/// Refuses a form of so many pairs that holding them would cost far more than the bytes that came.
pub fn check_size(text: &[u8]) -> Result<(), Gap> {
    match memchr::memchr_iter(b'&', text).nth(limits::FORM_PAIRS - 1) {
        Some(_) => {
            Err(Gap::Malformed(format!("the form has more than the limit of {} fields", limits::FORM_PAIRS)))
        }
        None => Ok(()),
    }
}

/// Writes each decoded name and value with nothing between, sorted, and with exact repeats left out.
pub fn sorted(text: &[u8], sink: Sink<'_>) -> Result<(), Gap> {
    check_size(text)?;
    let mut pairs: Vec<_> = pairs(text).collect();
    pairs.sort_unstable();
    pairs.dedup();
    pairs.iter().flat_map(|(name, value)| [name, value]).for_each(|bytes| sink(bytes));
    Ok(())
}

pub fn has(text: &[u8], name: &str) -> bool {
    pieces(text).any(|piece| is_named(piece, name))
}

pub fn without(text: &[u8], name: &str) -> Vec<u8> {
    pieces(text).filter(|piece| !is_named(piece, name)).collect::<Vec<_>>().join(&b'&')
}

/// `text` with `name` set to `value`: where it stands, or else at the `front` or the end.
pub fn with(text: &[u8], name: &str, value: &[u8], front: bool) -> Vec<u8> {
    let pair = format!("{}={}", percent_encode(name.as_bytes(), RESERVED), percent_encode(value, RESERVED));
    let at = pieces(text).position(|piece| is_named(piece, name));
    let mut kept: Vec<_> = pieces(text).filter(|piece| !text.is_empty() && !is_named(piece, name)).collect();
    kept.insert(at.unwrap_or(if front { 0 } else { kept.len() }), pair.as_bytes());
    kept.join(&b'&')
}

fn pieces(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|&byte| byte == b'&')
}

fn halves(piece: &[u8]) -> (&[u8], &[u8]) {
    memchr::memchr(b'=', piece).map_or((piece, &[]), |at| (&piece[..at], &piece[at + 1..]))
}

fn is_named(piece: &[u8], name: &str) -> bool {
    !piece.is_empty() && *decode(halves(piece).0) == *name.as_bytes()
}

fn decode(text: &[u8]) -> Cow<'_, [u8]> {
    match text.contains(&b'+') {
        true => percent_decode(&replace(text, b"+", b" ")).collect::<Vec<_>>().into(),
        false => percent_decode(text).into(),
    }
}
