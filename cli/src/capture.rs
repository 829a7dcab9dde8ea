//! Reading an HTTP request that was captured to a file, and perhaps saved again by an editor or a shell.

use signwire::internal::{limits, text};

/// A request as it was on the wire.
#[derive(Debug)]
pub struct Capture {
    pub method: String,
    /// Whole if the request names its host. A capture does not show the scheme, which is taken to be https.
    pub url: String,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
    /// A doubt about the body, to pass on to the user.
    pub warning: Option<String>,
}

impl Capture {
    /// Reads a request line, headers, a blank line and a body. The error names the line and the cure.
    pub fn parse(file: &[u8]) -> Result<Self, String> {
        let decoded = is_wide(file).then(|| text::decode(file)).transpose()?;
        let mut file = decoded.as_ref().map_or(file, String::as_bytes);
        while let Some(rest) = file.strip_prefix("\u{FEFF}".as_bytes()) {
            file = rest;
        }
        // Saved with CR alone, it has the right length and the wrong line ends.
        let converted = (!file.contains(&b'\n')).then(|| text::unix_lines(file));
        let file = converted.as_deref().unwrap_or(file);
        let mut lines = Lines { rest: file, number: 0, taken: 0 };
        let first = loop {
            match lines.next()? {
                Some(line) if line.trim().is_empty() => {}
                Some(line) => break line,
                None => return Err("it is empty".into()),
            }
        };
        let (method, target) = request_line(&first).ok_or_else(|| {
            format!(
                "line {}: a capture must start with a request line, such as POST /hooks HTTP/1.1",
                lines.number
            )
        })?;
        let headers = lines.headers()?;
        let header = |wanted: &str| {
            headers
                .iter()
                .find(|(name, _)| name.eq_ignore_ascii_case(wanted))
                .map(|(_, value)| value.as_str())
        };
        let url = match header("host") {
            Some(host) if target.starts_with('/') => format!("https://{host}{target}"),
            _ => target.to_owned(),
        };
        let chunked =
            header("transfer-encoding").is_some_and(|coding| coding.eq_ignore_ascii_case("chunked"));
        let (body, warning) = match header("content-length") {
            // Many tools show the body with its chunks already joined.
            _ if chunked => (join_chunks(lines.rest).unwrap_or_else(|| lines.rest.to_vec()), None),
            Some(length) => {
                fit(lines.rest, length.parse().map_err(|_| "its Content-Length is not a number")?)
            }
            None => (lines.rest.to_vec(), None),
        };
        Ok(Self { method: method.to_owned(), url, headers, body, warning })
    }
}

struct Lines<'a> {
    rest: &'a [u8],
    number: usize,
    taken: usize,
}

impl Lines<'_> {
    fn next(&mut self) -> Result<Option<String>, String> {
        if self.rest.is_empty() {
            return Ok(None);
        }
        let room = limits::REQUEST_HEADER_BYTES.saturating_sub(self.taken);
        let end = self.rest.iter().take(room + 1).take_while(|byte| !b"\r\n".contains(byte)).count();
        if end >= room {
            return Err(format!(
                "its headers are longer than the limit of {} bytes",
                limits::REQUEST_HEADER_BYTES
            ));
        }
        let (line, rest) = self.rest.split_at(end);
        // A Windows program that writes CRLF in text mode doubles the CR.
        let ends = [&b"\r\r\n"[..], b"\r\n", b"\n", b"\r"];
        self.rest = ends.iter().find_map(|end| rest.strip_prefix(*end)).unwrap_or(rest);
        (self.number, self.taken) = (self.number + 1, self.taken + end + 1);
        Ok(Some(String::from_utf8_lossy(line).into_owned()))
    }

    fn headers(&mut self) -> Result<Vec<(String, String)>, String> {
        let mut headers: Vec<(String, String)> = Vec::new();
        while let Some(line) = self.next()?.filter(|line| !line.trim().is_empty()) {
            let pair =
                line.split_once(':').filter(|(name, _)| http::HeaderName::try_from(name.trim()).is_ok());
            match (pair, headers.last_mut()) {
                (Some((name, value)), _) => headers.push((name.trim().to_owned(), value.trim().to_owned())),
                (None, Some((_, value))) if line.starts_with([' ', '\t']) => value.extend([" ", line.trim()]),
                _ => {
                    let cure = "write a header as \"Name: value\", and leave a blank line before the body";
                    return Err(format!("line {}: {cure}", self.number));
                }
            }
        }
        Ok(headers)
    }
}

/// Whether the whole file was saved as UTF-16 or UTF-32, as PowerShell's `>` does.
fn is_wide(file: &[u8]) -> bool {
    matches!(file, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [0, ..] | [_, 0, ..])
}

fn request_line(line: &str) -> Option<(&str, &str)> {
    let mut words = line.split_whitespace();
    let (method, target) = (words.next()?, words.next()?);
    let fits = method.bytes().all(|byte| byte.is_ascii_alphabetic())
        && (target.starts_with('/') || target.contains("://"))
        && words.all(|version| version.to_ascii_uppercase().starts_with("HTTP/"));
    fits.then_some((method, target))
}

/// The body of `length` bytes that `saved` stands for. Saving a file may change its line ends, and add some.
fn fit(saved: &[u8], length: usize) -> (Vec<u8>, Option<String>) {
    let blank = |byte: &u8| byte.is_ascii_whitespace() || *byte == 0x1A;
    let unix = text::unix_lines(saved);
    let forms = [saved, &unix, &text::replace(&unix, b"\n", b"\r\n")];
    // A cut between CR and LF shows that the line ends are not the original ones.
    let cut = |form: &[u8]| {
        let (body, extra) = form.split_at_checked(length)?;
        (extra.iter().all(blank) && !(body.ends_with(b"\r") && extra.starts_with(b"\n")))
            .then(|| body.to_vec())
    };
    if let Some(body) =
        forms.iter().find(|form| form.len() == length).or(forms.iter().find(|form| cut(form).is_some()))
    {
        return (body[..length].to_vec(), None);
    }
    let warning = format!(
        "the captured body has {} bytes and Content-Length says {length}, so it was changed or cut",
        saved.len()
    );
    (saved.to_vec(), Some(warning))
}

fn join_chunks(mut rest: &[u8]) -> Option<Vec<u8>> {
    let mut body = Vec::new();
    loop {
        let (line, after) =
            rest.split_at(rest.iter().position(|&byte| byte == b'\n').map_or(rest.len(), |at| at + 1));
        let digits = std::str::from_utf8(line).ok()?.split(';').next()?.trim();
        let (chunk, after) = after.split_at_checked(usize::from_str_radix(digits, 16).ok()?)?;
        if chunk.is_empty() {
            return Some(body);
        }
        body.extend_from_slice(chunk);
        rest = after.strip_prefix(b"\r\n").or(after.strip_prefix(b"\n"))?;
    }
}
