//! The `[request]` and `[webhook]` sections: what is signed, how, and where it travels.

use std::sync::Arc;
use std::time::Duration;

use ipnet::IpNet;

use super::Param;
use super::document::Node;
use super::header::HeaderSpec;
use super::read::Result;
use super::template::{Filter, Names, Source, Template};

/// A signature scheme, before any credentials are given.
#[derive(Clone, Debug)]
pub struct SchemeSpec {
    pub message: Template,
    pub key: Template,
    pub algorithm: Algorithm,
    /// The first is written; all are read.
    pub encodings: Vec<Encoding>,
    pub timestamp: TimeFormat,
    /// How old a timestamp may be.
    pub tolerance: Duration,
    /// How far ahead a timestamp may be.
    pub future_tolerance: Duration,
    pub nonce: NonceFormat,
    pub headers: Vec<HeaderSpec>,
    /// Requests only: whether `{target}` and `{query}` hold the query.
    pub sign_query: bool,
    /// Requests only: whether the provider refuses a signature that it has seen before.
    pub single_use: bool,
    /// Webhooks only: the JSON pointer to the delivery id, where no header carries `{id}`.
    pub id_field: Option<Arc<str>>,
    /// Webhooks only: the addresses that the provider sends from.
    pub source_ips: Vec<IpNet>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    HmacSha1,
    HmacSha256,
    HmacSha512,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Hex,
    Base64,
    /// Base64 of the lower-case hex text.
    Base64OfHex,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeFormat {
    Seconds,
    Milliseconds,
    Microseconds,
    /// `2020-12-08T09:08:57Z`. Any precision and offset is read.
    Rfc3339,
    /// `2020-12-08T09:08:57.715Z`. Any precision and offset is read.
    Rfc3339Milliseconds,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NonceFormat {
    Uuid,
    /// Sixteen hex digits.
    Hex,
    /// The time, written as `timestamp` says. It must rise with every request on a key, in order of arrival.
    Rising,
}

/// Which of a profile's two schemes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Request,
    Webhook,
}

const KEYS: &[&str] = &[
    "message",
    "key",
    "algorithm",
    "encoding",
    "timestamp",
    "tolerance",
    "future_tolerance",
    "nonce",
    "values",
    "headers",
];
pub const ALGORITHMS: &[(&str, Algorithm)] = &[
    ("hmac-sha256", Algorithm::HmacSha256),
    ("hmac-sha512", Algorithm::HmacSha512),
    ("hmac-sha1", Algorithm::HmacSha1),
];
pub const ENCODINGS: &[(&str, Encoding)] =
    &[("hex", Encoding::Hex), ("base64", Encoding::Base64), ("base64-of-hex", Encoding::Base64OfHex)];
const TIME_FORMATS: &[(&str, TimeFormat)] = &[
    ("seconds", TimeFormat::Seconds),
    ("milliseconds", TimeFormat::Milliseconds),
    ("microseconds", TimeFormat::Microseconds),
    ("rfc3339", TimeFormat::Rfc3339),
    ("rfc3339-milliseconds", TimeFormat::Rfc3339Milliseconds),
];
const NONCE_FORMATS: &[(&str, NonceFormat)] =
    &[("uuid", NonceFormat::Uuid), ("hex", NonceFormat::Hex), ("rising", NonceFormat::Rising)];
const DEFAULT_TOLERANCE: Duration = Duration::from_secs(300);

impl SchemeSpec {
    pub(super) fn read(node: &Node, direction: Direction, params: &[Param]) -> Result<Self> {
        let own_keys = match direction {
            Direction::Request => ["sign_query", "single_use"],
            Direction::Webhook => ["id_field", "source_ips"],
        };
        node.only(&[KEYS, &own_keys].concat())?;
        let names = Names { params, values: node.entries_of("values")? };
        for value in names.values {
            if Names::is_built_in(&value.key) || params.iter().any(|param| param.name == value.key) {
                return Err(value.error(format_args!("the name `{}` is taken; choose another", value.key)));
            }
            names.template(value)?;
        }
        let tolerance = node.optional("tolerance", Node::positive_duration)?.unwrap_or(DEFAULT_TOLERANCE);
        let headers = node.require("headers", "{ X-Signature = \"{signature}\" }")?.entries()?;
        let mut spec = Self {
            message: names.template(node.require("message", "\"{timestamp}.{body}\"")?)?,
            key: node
                .optional("key", |key| names.template(key))?
                .unwrap_or_else(|| Template::of(Source::Secret)),
            algorithm: node.optional("algorithm", |n| n.choice(ALGORITHMS))?.unwrap_or(Algorithm::HmacSha256),
            encodings: node.each("encoding", |n| n.choice(ENCODINGS))?,
            timestamp: node.optional("timestamp", |n| n.choice(TIME_FORMATS))?.unwrap_or(TimeFormat::Seconds),
            future_tolerance: node.optional("future_tolerance", Node::duration)?.unwrap_or(tolerance),
            tolerance,
            nonce: node.optional("nonce", |n| n.choice(NONCE_FORMATS))?.unwrap_or(NonceFormat::Uuid),
            headers: headers.iter().map(|header| HeaderSpec::read(header, names)).collect::<Result<_>>()?,
            sign_query: node.optional("sign_query", Node::flag)?.unwrap_or(true),
            single_use: node.optional("single_use", Node::flag)?.unwrap_or(false),
            id_field: node.optional("id_field", Node::pointer)?.map(Arc::from),
            source_ips: node.each("source_ips", |n| {
                parse_network(n.text()?).ok_or_else(|| n.expected("addresses or CIDR ranges"))
            })?,
        };
        if spec.encodings.is_empty() {
            spec.encodings.push(Encoding::Hex);
        }
        spec.check(node)?;
        Ok(spec)
    }

    /// Whether a change to `source` changes the signature.
    pub fn signs(&self, source: &Source) -> bool {
        self.message.uses(source)
    }

    /// Whether any part of the URL is signed.
    pub fn signs_url(&self) -> bool {
        [Source::Url, Source::Host, Source::Path, Source::Query, Source::Target]
            .iter()
            .any(|part| self.signs(part))
    }

    /// Whether signing needs `source` for anything.
    pub fn uses(&self, source: &Source) -> bool {
        self.signs(source) || self.key.uses(source) || self.headers.iter().any(|header| header.uses(source))
    }

    /// Whether a receiver can read `source` from a header.
    pub fn carries(&self, source: &Source) -> bool {
        self.headers.iter().any(|header| header.carries(source))
    }

    /// Refuses a scheme that parses but could not be verified, or would protect nothing.
    fn check(&self, node: &Node) -> Result<()> {
        let fail = |key: &str, problem: &str| Err(node.get(key).unwrap_or(node).error(problem));
        let is_credential = |source: &Source| {
            matches!(source, Source::Secret | Source::KeyId | Source::Param(_) | Source::Named(_))
        };
        if !self.key.uses(&Source::Secret) {
            return fail("key", "`key` must use {secret}, or anyone could sign");
        }
        if self.key.any(&|source, filters| !is_credential(source) || filters.contains(&Filter::Hmac)) {
            return fail("key", "`key` may use only {secret}, {key_id} and params, and not the hmac filter");
        }
        if !self.message.any(&|source, _| !is_credential(source)) {
            return fail(
                "message",
                "`message` is the same for every request; sign at least {body} or {timestamp}",
            );
        }
        if self.signs(&Source::Signature) {
            return fail("message", "`message` cannot hold {signature}; remove it");
        }
        if !self.carries(&Source::Signature) {
            return fail(
                "headers",
                "no header holds the signature; add one such as X-Signature = \"{signature}\"",
            );
        }
        for (name, source) in [("timestamp", Source::Timestamp), ("nonce", Source::Nonce), ("id", Source::Id)]
        {
            if self.signs(&source) && !self.carries(&source) {
                return fail(
                    "message",
                    &format!("{{{name}}} is signed but never sent; add a header that holds it"),
                );
            }
        }
        if self.single_use && !self.signs(&Source::Timestamp) {
            return fail(
                "single_use",
                "`single_use` needs {timestamp} in `message`, to tell equal requests apart",
            );
        }
        for (at, header) in self.headers.iter().enumerate() {
            if self.headers[..at].iter().any(|earlier| earlier.name == header.name) {
                return fail("headers", &format!("the header `{}` is given twice; remove one", header.title));
            }
        }
        Ok(())
    }
}

/// Reads an address or a CIDR range.
pub fn parse_network(text: &str) -> Option<IpNet> {
    let text = text.trim();
    text.parse().ok().or_else(|| Some(text.parse::<std::net::IpAddr>().ok()?.to_canonical().into()))
}
