//! The `multipart/form-data` body of a call that has files.

use std::fmt::Write;

use bytes::Bytes;
use http::HeaderValue;

use crate::input::limits;
use crate::input::text::printable;
use crate::store::hex_digest;

/// One file of an upload.
#[derive(Clone)]
pub struct File {
    /// The form's field that it goes under.
    pub field: String,
    /// Empty for a field that has a content type and is no file.
    pub name: String,
    /// Its bytes.
    pub content: Bytes,
    /// Empty if it is not known.
    pub content_type: String,
}

/// The body that holds the fields of the URL-encoded `form` and then the `files`, and its content type.
/// A `given` content type may choose another kind of multipart.
pub fn multipart(
    form: &[u8],
    files: &[File],
    given: Option<&HeaderValue>,
) -> Result<(Bytes, HeaderValue), String> {
    let kind = given.map_or("multipart/form-data", |given| given.to_str().unwrap_or_default());
    if !kind.to_ascii_lowercase().starts_with("multipart/") || kind.to_ascii_lowercase().contains("boundary")
    {
        return Err(
            "a call with files sets its own Content-Type, which names the boundary; remove yours".into()
        );
    }
    if files.iter().map(|file| file.content.len()).fold(0, usize::saturating_add) > limits::REQUEST_BODY_BYTES
    {
        return Err(format!("the files are larger than the limit of {} bytes", limits::REQUEST_BODY_BYTES));
    }
    let fields: Vec<_> = url::form_urlencoded::parse(form).collect();
    let mut parts = Vec::with_capacity(fields.len() + files.len());
    parts.extend(fields.iter().map(|(name, value)| (disposition(name), value.as_bytes())));
    for file in files {
        parts.push((file.head()?, &file.content[..]));
    }
    // No part can hold its own digest. A random boundary would make a repeat under one key another payload.
    let pieces: Vec<_> = parts.iter().flat_map(|(head, content)| [head.as_bytes(), content]).collect();
    let boundary = hex_digest(&pieces);
    let mut body = Vec::with_capacity(pieces.iter().map(|piece| piece.len() + 64).sum());
    for (head, content) in &parts {
        body.extend_from_slice(format!("--{boundary}\r\n{head}\r\n\r\n").as_bytes());
        body.extend_from_slice(content);
        body.extend_from_slice(b"\r\n");
    }
    body.extend_from_slice(format!("--{boundary}--\r\n").as_bytes());
    let content_type = HeaderValue::try_from(format!("{kind}; boundary={boundary}"));
    Ok((body.into(), content_type.map_err(|error| error.to_string())?))
}

impl File {
    fn head(&self) -> Result<String, String> {
        let field = printable(&self.field, 64);
        // Servers take a part with no file name for a text field, so only one with a type can be meant as that.
        if self.field.is_empty() || self.name.is_empty() && self.content_type.is_empty() {
            return Err(format!("the file `{field}` needs both a field name and a file name"));
        }
        let content_type = match self.content_type.as_str() {
            "" => "application/octet-stream",
            given if given.contains('/') && given.bytes().all(|byte| (b' '..=b'~').contains(&byte)) => given,
            _ => {
                return Err(format!(
                    "the content type of the file `{field}` must be one such as application/pdf"
                ));
            }
        };
        let name =
            if self.name.is_empty() { String::new() } else { format!("; filename={}", quoted(&self.name)) };
        Ok(format!("{}{name}\r\nContent-Type: {content_type}", disposition(&self.field)))
    }
}

fn disposition(name: &str) -> String {
    format!("Content-Disposition: form-data; name={}", quoted(name))
}

/// As browsers write a name, except that a backslash is doubled, since many servers take it for an escape.
fn quoted(name: &str) -> String {
    let mut text = String::from('"');
    for c in name.chars() {
        match c {
            '\\' => text.push_str("\\\\"),
            '"' | '\0'..='\x1F' | '\x7F' => _ = write!(text, "%{:02X}", u32::from(c)),
            _ => text.push(c),
        }
    }
    text + "\""
}
