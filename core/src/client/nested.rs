//! Lists and maps in a query or a form, flattened into names such as `items[0][price]`.

use serde::Serialize;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::finite;
use crate::input::number::plain_digits;
use crate::input::text::printable;
use crate::input::{limits, wire};
use crate::json;
use crate::profile::ListStyle;

/// A value in a query or a form.
#[derive(Clone, Debug)]
pub enum Field {
    /// Left out, though it keeps its place in a list.
    Null,
    Text(String),
    List(Vec<Field>),
    /// In order, and a name may repeat.
    Map(Vec<(String, Field)>),
}

/// A JSON object's entries in the order in which they are written.
struct Entries<'a>(Vec<(String, &'a RawValue)>);

impl Field {
    /// The entries of whatever serialises as a JSON object. A number keeps its digits, and loses its exponent.
    pub fn entries_of<T: Serialize + ?Sized>(value: &T) -> Result<Vec<(String, Self)>, String> {
        let text =
            finite::to_json(value).map_err(|error| format!("the fields cannot be written: {error}"))?;
        Self::entries_of_json(text.as_bytes())
    }

    /// The same from JSON text.
    pub fn entries_of_json(text: &[u8]) -> Result<Vec<(String, Self)>, String> {
        match Self::read(json::parse(text).map_err(|error| format!("the fields are not JSON: {error}"))?, 0)?
        {
            Self::Map(entries) => Ok(entries),
            _ => Err("the fields must be a map from names to values".into()),
        }
    }

    fn read(value: &RawValue, depth: usize) -> Result<Self, String> {
        let (text, inner) = (value.get(), |value| Self::read(value, depth + 1));
        let unreadable = |error: serde_json::Error| error.to_string();
        Ok(match text.as_bytes()[0] {
            b'[' | b'{' if depth > limits::FIELD_DEPTH => return Err(too_deep()),
            b'[' => {
                let items: Vec<&RawValue> = serde_json::from_str(text).map_err(unreadable)?;
                Self::List(items.into_iter().map(inner).collect::<Result<_, _>>()?)
            }
            b'{' => {
                let Entries(entries) = serde_json::from_str(text).map_err(unreadable)?;
                let entry = |(name, value)| Ok((name, inner(value)?));
                Self::Map(entries.into_iter().map(entry).collect::<Result<_, String>>()?)
            }
            b'n' => Self::Null,
            b'"' => Self::Text(serde_json::from_str(text).map_err(unreadable)?),
            b't' | b'f' => Self::Text(text.to_owned()),
            _ => Self::Text(plain_digits(text).ok_or("a number's exponent is too large to write out")?),
        })
    }

    /// Appends its pairs, under `name`, to a query or a form.
    pub fn push(&self, encoded: &mut String, name: &str, lists: ListStyle) -> Result<(), String> {
        self.push_at(encoded, name, lists, 1)
    }

    fn push_at(
        &self,
        encoded: &mut String,
        name: &str,
        lists: ListStyle,
        depth: usize,
    ) -> Result<(), String> {
        match self {
            Self::Null => Ok(()),
            // Each pair repeats the names above it, so a small value can grow large.
            Self::Text(_) if encoded.len() > limits::REQUEST_BODY_BYTES => {
                Err(format!("the fields are larger than the limit of {} bytes", limits::REQUEST_BODY_BYTES))
            }
            Self::Text(text) => {
                wire::push_pair(encoded, name, text);
                Ok(())
            }
            _ if depth > limits::FIELD_DEPTH => Err(too_deep()),
            Self::List(items) => {
                // Without an index, nothing would show where one item ends and the next begins.
                let is_flat = items.iter().all(|item| matches!(item, Self::Null | Self::Text(_)));
                items.iter().enumerate().try_for_each(|(at, item)| {
                    let name = match lists {
                        _ if is_flat && name.ends_with("[]") => name.to_owned(),
                        ListStyle::Repeated if is_flat => name.to_owned(),
                        ListStyle::Brackets if is_flat => format!("{name}[]"),
                        _ => format!("{name}[{at}]"),
                    };
                    item.push_at(encoded, &name, lists, depth + 1)
                })
            }
            Self::Map(entries) => entries.iter().try_for_each(|(key, value)| {
                if key.is_empty() || key.contains(['[', ']']) {
                    return Err(format!(
                        "the key `{}` in `{}` is empty or has a square bracket, so it would be read as more nesting",
                        printable(key, 64),
                        printable(name, 64)
                    ));
                }
                value.push_at(encoded, &format!("{name}[{key}]"), lists, depth + 1)
            }),
        }
    }
}

fn too_deep() -> String {
    format!("the fields are nested deeper than the limit of {} levels", limits::FIELD_DEPTH)
}

impl<'a> Deserialize<'a> for Entries<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Entries<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(entry) = map.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}
