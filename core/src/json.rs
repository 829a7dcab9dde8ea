//! Reading JSON bodies.

use std::borrow::Cow;
use std::collections::HashMap;

use serde::Deserialize;
use serde_json::value::RawValue;

use crate::error::{ErrorCode, JsonError};
use crate::text::printable;

/// Parses a body. The error tells an empty body and a web page from broken JSON.
pub fn parse<'a, T: Deserialize<'a>>(body: &'a [u8]) -> Result<T, JsonError> {
    let body = without_bom(body);
    serde_json::from_slice(body).map_err(|error| {
        let message = match body.trim_ascii_start().first() {
            None => "the body is empty, so it is not JSON".to_owned(),
            Some(b'<') => "the body is HTML or XML, not JSON; read it as text".to_owned(),
            Some(_) if error.is_data() => {
                format!("the body is JSON of another shape: {}", printable(error.to_string(), 200))
            }
            Some(_) => format!("the body is not valid JSON: {error}"),
        };
        JsonError::new(ErrorCode::InvalidJson, message)
    })
}

/// The value at a JSON pointer, exactly as it is written in `body`.
pub fn find<'a>(body: &'a [u8], pointer: &str) -> Option<&'a RawValue> {
    let root: &RawValue = serde_json::from_slice(without_bom(body)).ok()?;
    pointer.split('/').skip(1).try_fold(root, |value, step| {
        if value.get().starts_with('[') {
            let items: Vec<&RawValue> = serde_json::from_str(value.get()).ok()?;
            items.get(step.parse::<usize>().ok()?).copied()
        } else {
            let fields: HashMap<String, &RawValue> = serde_json::from_str(value.get()).ok()?;
            fields.get(&step.replace("~1", "/").replace("~0", "~")).copied()
        }
    })
}

/// A string's contents, or a number or boolean as written. Null, lists and objects give `None`.
pub fn scalar(value: &RawValue) -> Option<Cow<'_, str>> {
    match value.get().as_bytes().first()? {
        b'"' => serde_json::from_str::<String>(value.get()).ok().map(Cow::Owned),
        b'[' | b'{' | b'n' => None,
        _ => Some(Cow::Borrowed(value.get())),
    }
}

fn without_bom(body: &[u8]) -> &[u8] {
    body.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(body)
}
