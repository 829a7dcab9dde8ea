//! Small conversions that the rest of the bridge shares.

use http::HeaderMap;

/// A header, or a pair of a query or form.
#[derive(uniffi::Record)]
pub struct Field {
    pub name: String,
    pub value: String,
}

pub fn pairs(fields: Vec<Field>) -> Vec<(String, String)> {
    fields.into_iter().map(|field| (field.name, field.value)).collect()
}

pub fn fields(headers: &HeaderMap) -> Vec<Field> {
    let text = |value: &http::HeaderValue| String::from_utf8_lossy(value.as_bytes()).into_owned();
    headers.iter().map(|(name, value)| Field { name: name.as_str().into(), value: text(value) }).collect()
}
