//! The `[idempotency]` section: where the provider honours a key, and what a key may look like.

use std::ops::RangeInclusive;
use std::time::Duration;

use http::{HeaderMap, HeaderName, HeaderValue, Method};

use super::document::Node;
use super::read::Result;
use super::route::{RequestLine, Route};
use super::scheme::{NonceFormat, SchemeSpec};
use super::template::{Source, Template};
use crate::input::wire;

/// A provider's idempotency rules. With no routes, it honours no key.
#[derive(Clone, Debug)]
pub struct IdempotencySpec {
    pub header: HeaderName,
    /// Where keys went before the profile had this `header`.
    pub previous_header: Option<HeaderName>,
    pub routes: Vec<Route>,
    /// How long the provider remembers a key.
    pub retention: Duration,
    pub scope: KeyScope,
    pub max_length: usize,
    /// The characters of a key, as the profile writes them: `A-Za-z0-9_-`.
    pub alphabet: String,
    /// Whether the key is sent in double quotes, as a structured-field string.
    pub quoted: bool,
    /// The status for a known key with another payload.
    pub mismatch_status: u16,
    /// Text in the body of that reply, if the provider has any.
    pub mismatch_code: Option<String>,
    /// For the sandbox: whether a call on these routes is refused if it has no key.
    pub required: bool,
    /// Whether the key is sent and signed as the scheme's nonce.
    pub as_nonce: bool,
    /// What marks an attempt whose key has been sent before.
    pub repeat_headers: Vec<(HeaderName, HeaderValue)>,
}

/// What a key must be unique within.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyScope {
    Account,
    Endpoint,
}

impl Default for IdempotencySpec {
    fn default() -> Self {
        Self {
            header: HeaderName::from_static("idempotency-key"),
            previous_header: None,
            routes: Vec::new(),
            retention: Duration::from_secs(24 * 3600),
            scope: KeyScope::Account,
            max_length: 255,
            alphabet: "!-~".into(),
            quoted: false,
            mismatch_status: 422,
            mismatch_code: None,
            required: true,
            as_nonce: false,
            repeat_headers: Vec::new(),
        }
    }
}

impl IdempotencySpec {
    pub(super) fn read(node: &Node) -> Result<Self> {
        node.only(&[
            "header",
            "previous_header",
            "routes",
            "retention",
            "scope",
            "max_length",
            "alphabet",
            "quoted",
            "mismatch_status",
            "mismatch_code",
            "required",
            "as_nonce",
            "repeat_headers",
        ])?
        .require("routes", "[\"POST /**\"]")?;
        let default = Self::default();
        let scopes = [("account", KeyScope::Account), ("endpoint", KeyScope::Endpoint)];
        let alphabet = |node: &Node| {
            Some(node.string()?)
                .filter(|text| text.bytes().all(|byte| byte.is_ascii_graphic()))
                .filter(|text| {
                    ('0'..='9').chain('a'..='f').all(|c| ranges(text).any(|r| r.contains(&(c as u8))))
                })
                .ok_or_else(|| {
                    node.expected(
                        "ASCII characters and ranges that include 0-9 and a-f, such as \"A-Za-z0-9_-\"",
                    )
                })
        };
        Ok(Self {
            header: node.optional("header", Node::header_name)?.unwrap_or(default.header),
            previous_header: node.optional("previous_header", Node::header_name)?,
            routes: node.each("routes", Route::read_without_query)?,
            retention: node.optional("retention", Node::positive_duration)?.unwrap_or(default.retention),
            scope: node.optional("scope", |n| n.choice(&scopes))?.unwrap_or(default.scope),
            max_length: node
                .optional("max_length", |n| n.number(20..=1024))?
                .map_or(default.max_length, |n| n as usize),
            alphabet: node.optional("alphabet", alphabet)?.unwrap_or(default.alphabet),
            quoted: node.optional("quoted", Node::flag)?.unwrap_or(default.quoted),
            mismatch_status: node
                .optional("mismatch_status", Node::status)?
                .unwrap_or(default.mismatch_status),
            mismatch_code: node.optional("mismatch_code", Node::string)?,
            required: node.optional("required", Node::flag)?.unwrap_or(default.required),
            as_nonce: node.optional("as_nonce", Node::flag)?.unwrap_or(default.as_nonce),
            repeat_headers: node
                .entries_of("repeat_headers")?
                .iter()
                .map(repeat_header)
                .collect::<Result<_>>()?,
        })
    }

    /// Whether the provider honours a key on this route. `path` has no query.
    pub fn honours(&self, method: &Method, path: &str) -> bool {
        self.routes.iter().any(|route| route.matches(RequestLine { method, paths: [path; 2], query: "" }))
    }

    /// Whether `headers` mark a request as a repeat, as far as the provider wants that.
    pub fn is_marked_as_repeat(&self, headers: &HeaderMap) -> bool {
        self.repeat_headers.iter().all(|(name, value)| headers.get(name) == Some(value))
    }

    /// The headers in which a caller may give a key.
    pub fn headers(&self) -> impl Iterator<Item = &HeaderName> {
        [&self.header].into_iter().chain(&self.previous_header)
    }

    /// Refuses a request scheme that would overwrite the key, which would make each attempt a new payment.
    pub(super) fn check_against(&self, scheme: &SchemeSpec, node: &Node) -> Result<()> {
        let holds_nonce = |scheme: &SchemeSpec| {
            let slot = scheme.slots.iter().find(|slot| slot.header() == Some(&self.header));
            slot.is_some_and(|slot| slot.items == [Template::of(Source::Nonce)] && slot.prefix.is_empty())
                && scheme.nonce != NonceFormat::Rising
        };
        if self.as_nonce && (self.quoted || !scheme.with_variants().all(holds_nonce)) {
            return Err(node.require("as_nonce", "")?.error(format_args!(
                "`as_nonce` needs {} = \"{{nonce}}\" in the headers of every request, with no quotes and no rising nonce",
                self.header
            )));
        }
        let overwritten = !self.as_nonce && scheme.with_variants().any(|scheme| scheme.writes(&self.header));
        let taken =
            ["content-digest", "keep-alive", "proxy-connection", "te"].contains(&self.header.as_str());
        if !self.routes.is_empty() && (overwritten || taken || wire::RESERVED_HEADERS.contains(&self.header))
        {
            return Err(node.get("header").unwrap_or(node).error(format_args!(
                "signing or sending replaces the header {}, so a retry would not carry the idempotency key and could \
                 be done twice; give the key a header of its own, sign it as {{header:{0}}}, or set as_nonce = true",
                self.header
            )));
        }
        Ok(())
    }

    /// The header for `key`. One that the provider would refuse goes where it went before, if it fitted there.
    pub fn header_for(&self, key: &str) -> std::result::Result<&HeaderName, String> {
        self.check_key(key).map(|()| &self.header).or_else(|problem| {
            let previous = self.previous_header.as_ref().filter(|previous| **previous != self.header);
            previous.filter(|_| Self::default().check_key(key).is_ok()).ok_or(problem)
        })
    }

    /// Whether a key may hold this byte.
    pub fn allows(&self, byte: u8) -> bool {
        byte.is_ascii() && self.allowed() >> byte & 1 == 1
    }

    /// Checks a key's format. The error says what is wrong with it.
    pub fn check_key(&self, key: &str) -> std::result::Result<(), String> {
        if key.is_empty() || key.len() > self.max_length {
            return Err(format!(
                "the idempotency key has {} bytes, and must have 1 to {}",
                key.len(),
                self.max_length
            ));
        }
        let allowed = self.allowed();
        match key.chars().find(|&c| !c.is_ascii() || allowed >> c as u8 & 1 == 0) {
            Some(c) if self.alphabet == Self::default().alphabet => {
                Err(format!("the idempotency key holds {c:?}; use ASCII letters, digits and punctuation"))
            }
            Some(c) => {
                Err(format!("the idempotency key holds {c:?}; the provider takes only [{}]", self.alphabet))
            }
            None => Ok(()),
        }
    }

    /// A bit for each ASCII character that a key may hold.
    fn allowed(&self) -> u128 {
        let below = |byte: u32| 1_u128.checked_shl(byte).map_or(u128::MAX, |bit| bit - 1);
        let bits =
            |range: RangeInclusive<u8>| below(u32::from(*range.end()) + 1) & !below((*range.start()).into());
        let escaped = if self.quoted { 1 << b'"' | 1 << b'\\' } else { 0 };
        ranges(&self.alphabet).map(bits).fold(0, |all, bits| all | bits) & !escaped
    }
}

fn repeat_header(node: &Node) -> Result<(HeaderName, HeaderValue)> {
    let name = node.key.parse().ok().filter(|name| !wire::RESERVED_HEADERS.contains(name));
    name.zip(node.text()?.parse().ok())
        .ok_or_else(|| node.expected("a header of the provider's, with one line of text"))
}

fn ranges(alphabet: &str) -> impl Iterator<Item = RangeInclusive<u8>> {
    let mut rest = alphabet.as_bytes();
    std::iter::from_fn(move || {
        let (range, after) = match rest {
            [low, b'-', high, after @ ..] => (*low..=*high, after),
            [single, after @ ..] => (*single..=*single, after),
            [] => return None,
        };
        rest = after;
        Some(range)
    })
}
