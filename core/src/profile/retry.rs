//! The `[retry]` and `[breaker]` sections: what a reply means, and how long to keep trying.

use std::ops::RangeInclusive;
use std::time::Duration;

use http::Method;

use super::document::{Node, Value};
use super::read::Result;

/// The most attempts that a profile or an option may ask for.
pub const MAX_ATTEMPTS: u32 = 1000;

#[derive(Clone, Debug)]
pub struct RetrySpec {
    pub max_attempts: u32,
    pub backoff: Duration,
    pub max_backoff: Duration,
    /// Methods that are safe to repeat without a key.
    pub repeatable_methods: Vec<Method>,
    /// The JSON pointer to the part of an error body that messages should quote.
    pub detail_field: Option<String>,
    /// Tried in order, before the standard table.
    pub rules: Vec<Rule>,
}

/// Gives a meaning to the replies that meet all of its conditions.
#[derive(Clone, Debug)]
pub struct Rule {
    /// Empty is any status.
    pub statuses: Vec<RangeInclusive<u16>>,
    /// The JSON pointer that the conditions look at, with `*` for any item of a list. Without it, the whole body.
    pub field: Option<String>,
    pub equals: Vec<String>,
    /// For the sandbox: whether the profile wrote `equals` as numbers.
    pub numeric: bool,
    pub starts_with: Vec<String>,
    pub contains: Vec<String>,
    pub meaning: Meaning,
    /// How often one call may be retried because of this rule.
    pub max_retries: Option<u32>,
}

/// What a reply says about the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    Success,
    /// Not done, and sending it again will not help.
    Rejected,
    /// Not done: too many requests.
    RateLimited,
    /// Not done: the signature or its time was refused.
    Unauthorized,
    /// Not done, and worth trying again.
    Unavailable,
    /// Perhaps done. Retried if the call is repeatable.
    Doubtful,
    /// Perhaps done, and never retried.
    Unknown,
}

/// A circuit breaker's figures.
#[derive(Clone, Copy, Debug)]
pub struct BreakerSpec {
    /// Failures in a row that open it.
    pub failures: u32,
    /// How long it first stays open. This doubles after each failed probe.
    pub reset: Duration,
    pub max_reset: Duration,
}

const MEANINGS: &[(&str, Meaning)] = &[
    ("success", Meaning::Success),
    ("rejected", Meaning::Rejected),
    ("rate_limited", Meaning::RateLimited),
    ("unauthorized", Meaning::Unauthorized),
    ("unavailable", Meaning::Unavailable),
    ("doubtful", Meaning::Doubtful),
    ("unknown", Meaning::Unknown),
];

impl Default for RetrySpec {
    fn default() -> Self {
        Self {
            max_attempts: 6,
            backoff: Duration::from_secs(1),
            max_backoff: Duration::from_secs(30),
            repeatable_methods: vec![
                Method::GET,
                Method::HEAD,
                Method::OPTIONS,
                Method::TRACE,
                Method::PUT,
                Method::DELETE,
            ],
            detail_field: None,
            rules: Vec::new(),
        }
    }
}

impl RetrySpec {
    pub(super) fn read(node: &Node) -> Result<Self> {
        node.only(&[
            "max_attempts",
            "backoff",
            "max_backoff",
            "repeatable_methods",
            "detail_field",
            "rules",
        ])?;
        let default = Self::default();
        Ok(Self {
            max_attempts: node
                .optional("max_attempts", |n| n.number(1..=MAX_ATTEMPTS))?
                .unwrap_or(default.max_attempts),
            backoff: node.optional("backoff", Node::duration)?.unwrap_or(default.backoff),
            max_backoff: node.optional("max_backoff", Node::duration)?.unwrap_or(default.max_backoff),
            repeatable_methods: match node.get("repeatable_methods") {
                Some(_) => node.each("repeatable_methods", Node::method)?,
                None => default.repeatable_methods,
            },
            detail_field: node.optional("detail_field", Node::pointer)?,
            rules: node.each("rules", Rule::read)?,
        })
    }
}

impl Rule {
    fn read(node: &Node) -> Result<Self> {
        node.only(&["status", "field", "equals", "starts_with", "contains", "means", "max_retries"])?;
        let rule = Self {
            statuses: node.each("status", statuses)?,
            field: node.optional("field", Node::pointer)?,
            equals: node.each("equals", |node| match node.value {
                Value::Integer(number) => Ok(number.to_string()),
                Value::Flag(flag) => Ok(flag.to_string()),
                _ => node.string(),
            })?,
            numeric: node.each("equals", |node| Ok(matches!(node.value, Value::Integer(_))))?.contains(&true),
            starts_with: node.each("starts_with", Node::string)?,
            contains: node.each("contains", Node::string)?,
            meaning: node.require("means", "\"rejected\"")?.choice(MEANINGS)?,
            max_retries: node.optional("max_retries", |n| n.number(0..=MAX_ATTEMPTS))?,
        };
        if rule.statuses.is_empty()
            && rule.field.is_none()
            && rule.equals.is_empty()
            && rule.starts_with.is_empty()
            && rule.contains.is_empty()
        {
            return Err(node.error("this rule would match every reply; add `status`, `field` or `contains`"));
        }
        Ok(rule)
    }
}

impl Default for BreakerSpec {
    fn default() -> Self {
        Self { failures: 5, reset: Duration::from_secs(60), max_reset: Duration::from_secs(600) }
    }
}

impl BreakerSpec {
    pub(super) fn read(node: &Node) -> Result<Self> {
        node.only(&["failures", "reset", "max_reset"])?;
        let default = Self::default();
        Ok(Self {
            failures: node.optional("failures", |n| n.number(1..=1_000_000))?.unwrap_or(default.failures),
            reset: node.optional("reset", Node::positive_duration)?.unwrap_or(default.reset),
            max_reset: node.optional("max_reset", Node::positive_duration)?.unwrap_or(default.max_reset),
        })
    }
}

fn statuses(node: &Node) -> Result<RangeInclusive<u16>> {
    match node.text() {
        Ok(_) => {
            let first = node.choice(&[("2xx", 200), ("3xx", 300), ("4xx", 400), ("5xx", 500)])?;
            Ok(first..=first + 99)
        }
        Err(_) => node.status().map(|status| status..=status),
    }
}
