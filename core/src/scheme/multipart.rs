//! Finding named fields in a `multipart/form-data` body (RFC 7578). Nothing is copied, and files are skipped.

use memchr::memmem;

use super::render::Gap;
use crate::input::limits;

/// RFC 2046 allows 70 characters, after the two hyphens.
const DELIMITER_BYTES: usize = 72;

/// The name and the value of a part that is no file.
pub type Field<'a> = (&'a [u8], &'a [u8]);

/// The fields of `body`, or `None` if it is not multipart. The boundary is read from its first line, so that it
/// verifies with or without its `Content-Type`.
pub fn fields(body: &[u8]) -> Result<Option<Vec<Field<'_>>>, Gap> {
    let body = body.strip_prefix(b"\r\n").unwrap_or(body);
    let line = memmem::find(&body[..body.len().min(DELIMITER_BYTES + 2)], b"\r\n");
    let Some(length) = line.filter(|length| *length > 2 && body.starts_with(b"--")) else { return Ok(None) };
    let (delimiter, mut rest) = ([b"\r\n", &body[..length]].concat(), &body[length..]);
    let (finder, mut fields) = (memmem::Finder::new(&delimiter), Vec::new());
    for _ in 0..=limits::FORM_PAIRS {
        if rest.starts_with(b"--") {
            return Ok(Some(fields));
        }
        let ends =
            |end: &usize| matches!(rest[end + delimiter.len()..], [b'\r', b'\n', ..] | [b'-', b'-', ..]);
        let cut_short = || Gap::Malformed("the multipart body ends before its closing boundary".into());
        let end = finder.find_iter(rest).find(ends).ok_or_else(cut_short)?;
        fields.extend(field(&rest[..end]));
        rest = &rest[end + delimiter.len()..];
    }
    Err(Gap::Malformed(format!("the form has more than the limit of {} fields", limits::FORM_PAIRS)))
}

fn field(part: &[u8]) -> Option<Field<'_>> {
    const HEADER: &[u8] = b"content-disposition:";
    let blank = memmem::find(part, b"\r\n\r\n")?;
    let mut lines = part[..blank].split(|&byte| byte == b'\n');
    let line = lines.find(|line| line.get(..HEADER.len()).is_some_and(|s| s.eq_ignore_ascii_case(HEADER)))?;
    let mut name = None;
    // A file's name may hold a semicolon, but such a part is skipped whatever else its pieces seem to say.
    for parameter in line.split(|&byte| byte == b';').skip(1).map(<[u8]>::trim_ascii) {
        let Some(at) = memchr::memchr(b'=', parameter) else { continue };
        let (key, value) = (parameter[..at].trim_ascii(), parameter[at + 1..].trim_ascii());
        if key.eq_ignore_ascii_case(b"filename") || key.eq_ignore_ascii_case(b"filename*") {
            return None;
        }
        if key.eq_ignore_ascii_case(b"name") {
            // Only the first counts: if a semicolon has cut it short, the rest is still inside its quotes.
            name.get_or_insert(
                value.strip_prefix(b"\"").map_or(Some(value), |rest| rest.strip_suffix(b"\"")),
            );
        }
    }
    Some((name??, &part[blank + 4..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_piece_of_a_quoted_name_is_not_the_name() {
        let part = |name: &str| format!("\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\nvalue");
        assert_eq!(field(part("token").as_bytes()), Some((&b"token"[..], &b"value"[..])));
        assert_eq!(field(part("a; name=token; b").as_bytes()), None);
    }
}
