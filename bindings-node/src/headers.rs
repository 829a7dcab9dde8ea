//! Headers across the boundary. As in `fetch` and `node:http`, a character stands for one byte.

use std::borrow::Cow;

use http::HeaderMap;
use serde::{Serialize, Serializer};
use signwire::Headers;

/// Names and values in one string, each followed by NUL: one conversion, however many headers there are.
pub struct Packed(Vec<u8>);

impl Packed {
    pub fn new(text: String) -> Self {
        if text.is_ascii() {
            return Self(text.into_bytes());
        }
        let bytes = |field: &str| {
            let narrow: Result<Vec<u8>, _> = field.chars().map(u8::try_from).collect();
            narrow.unwrap_or_else(|_| field.into())
        };
        Self(text.split_inclusive('\0').flat_map(bytes).collect())
    }
}

impl Headers for Packed {
    fn visit<'a>(&'a self, visit: &mut dyn FnMut(&'a [u8], &'a [u8])) {
        let mut fields = self.0.split(|&byte| byte == 0);
        while let (Some(name), Some(value)) = (fields.next(), fields.next()) {
            visit(name, value);
        }
    }
}

/// Serialises as a list of pairs.
pub struct Pairs<'a>(pub &'a HeaderMap);

impl Serialize for Pairs<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(|(name, value)| {
            let wide = |_| value.as_bytes().iter().copied().map(char::from).collect();
            (name.as_str(), value.to_str().map_or_else(wide, Cow::Borrowed))
        }))
    }
}
