//! Checks on what callers put into a request. Each error is a message for the caller.

use http::header::{CONNECTION, CONTENT_LENGTH, HOST, TRANSFER_ENCODING, UPGRADE};
use http::{HeaderMap, HeaderName, HeaderValue, Method};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC};
use url::Url;

use crate::input::limits;
use crate::input::text::printable;

/// All but the unreserved characters of RFC 3986.
pub const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// Headers that would change where a request goes, or where it ends.
pub static RESERVED_HEADERS: [HeaderName; 5] = [HOST, CONTENT_LENGTH, TRANSFER_ENCODING, CONNECTION, UPGRADE];

/// Reads a method in any case.
pub fn method(text: &str) -> Result<Method, String> {
    text.to_ascii_uppercase().parse().map_err(|_| format!("`{}` is not an HTTP method", printable(text, 32)))
}

/// Reads an absolute HTTP URL, which errors call `name`. They never quote it: it may hold a password.
pub fn url(text: &str, name: &str) -> Result<Url, String> {
    // The parser would silently drop a tab or a line break.
    if text.contains(|c: char| c.is_ascii_control()) {
        return Err(format!("{name} has a line break or another control character"));
    }
    if text.len() > limits::URL_BYTES {
        return Err(format!("{name} is longer than the limit of {} bytes", limits::URL_BYTES));
    }
    let url = Url::parse(text)
        .map_err(|error| format!("{name} is not a whole URL such as https://host/path ({error})"))?;
    if !matches!(url.scheme(), "http" | "https") {
        return Err(format!("{name} must start with https:// or http://"));
    }
    if !url.username().is_empty() || url.password().is_some() {
        return Err(format!(
            "{name} has a user name or password in it; give credentials as key_id and secret"
        ));
    }
    if url.fragment().is_some() {
        return Err(format!("{name} has a `#`, after which nothing is sent; write it as %23"));
    }
    Ok(url)
}

/// Adds a header, after any of the same name. Errors never quote the value: it may be a credential.
pub fn append_header(headers: &mut HeaderMap, name: &[u8], value: &[u8]) -> Result<(), String> {
    let name = HeaderName::from_bytes(name).map_err(|_| {
        let valid =
            name.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(byte)).count();
        format!("`{}` is not a header name", printable(name, (valid + 1).min(64)))
    })?;
    if value.len() > limits::REQUEST_HEADER_BYTES || headers.len() >= limits::REQUEST_HEADERS {
        return Err(too_many_headers());
    }
    HeaderValue::from_bytes(value)
        // Whitespace around a value does not survive the wire, so it must not be signed either.
        .and_then(|_| HeaderValue::from_bytes(value.trim_ascii()))
        .map_err(|_| format!("the header {name} has a line break or another control character in its value"))
        .map(|value| _ = headers.append(name, value))
}

/// Refuses headers or a body past the limits.
pub fn check_size(headers: &HeaderMap, body: &[u8]) -> Result<(), String> {
    if headers.iter().map(|(name, value)| name.as_str().len() + value.len()).sum::<usize>()
        > limits::REQUEST_HEADER_BYTES
    {
        return Err(too_many_headers());
    }
    if body.len() > limits::REQUEST_BODY_BYTES {
        return Err(format!("the body is larger than the limit of {} bytes", limits::REQUEST_BODY_BYTES));
    }
    Ok(())
}

fn too_many_headers() -> String {
    format!(
        "the headers are past the limit of {} headers or {} bytes",
        limits::REQUEST_HEADERS,
        limits::REQUEST_HEADER_BYTES
    )
}

/// Appends `name=value` to a query or a form.
#[cfg(feature = "client")]
pub fn push_pair(encoded: &mut String, name: &str, value: &str) {
    use percent_encoding::percent_encode;
    // A space becomes `%20`, which no server misreads.
    if !encoded.is_empty() {
        encoded.push('&');
    }
    encoded.extend(percent_encode(name.as_bytes(), RESERVED));
    encoded.push('=');
    encoded.extend(percent_encode(value.as_bytes(), RESERVED));
}
