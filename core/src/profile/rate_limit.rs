//! The `[rate_limit]` section: the provider's limit, and the headers that report on it.

use std::time::Duration;

use http::HeaderName;

use super::document::Node;
use super::read::Result;

#[derive(Clone, Debug)]
pub struct RateLimitSpec {
    /// Requests in a window, if the provider states a figure.
    pub limit: Option<u32>,
    pub window: Duration,
    /// For the sandbox: the window slides in this many steps. One is a fixed window.
    pub segments: u32,
    /// For the sandbox: whether a 429 comes with no body.
    pub bare_429: bool,
    /// The provider's own header names. The standard ones are always read.
    pub limit_header: Option<HeaderName>,
    pub remaining_header: Option<HeaderName>,
    pub reset_header: Option<HeaderName>,
    /// `None` tells the unit from the size of the number.
    pub reset_unit: Option<ResetUnit>,
    /// Calls that one client lets wait for a permit.
    pub max_queue: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResetUnit {
    Seconds,
    Milliseconds,
    UnixSeconds,
    UnixMilliseconds,
}

const RESET_UNITS: &[(&str, ResetUnit)] = &[
    ("seconds", ResetUnit::Seconds),
    ("milliseconds", ResetUnit::Milliseconds),
    ("unix-seconds", ResetUnit::UnixSeconds),
    ("unix-milliseconds", ResetUnit::UnixMilliseconds),
];

impl Default for RateLimitSpec {
    fn default() -> Self {
        Self {
            limit: None,
            window: Duration::from_secs(60),
            segments: 1,
            bare_429: false,
            limit_header: None,
            remaining_header: None,
            reset_header: None,
            reset_unit: None,
            max_queue: 100_000,
        }
    }
}

impl RateLimitSpec {
    pub(super) fn read(node: &Node) -> Result<Self> {
        node.only(&[
            "limit",
            "window",
            "segments",
            "bare_429",
            "limit_header",
            "remaining_header",
            "reset_header",
            "reset_unit",
            "max_queue",
        ])?;
        let default = Self::default();
        if node.get("limit").is_some() {
            node.require("window", "\"60s\"")?;
        }
        Ok(Self {
            limit: node.optional("limit", |n| n.number(1..=u32::MAX))?,
            window: node.optional("window", Node::positive_duration)?.unwrap_or(default.window),
            segments: node.optional("segments", |n| n.number(1..=1000))?.unwrap_or(default.segments),
            bare_429: node.optional("bare_429", Node::flag)?.unwrap_or(default.bare_429),
            limit_header: node.optional("limit_header", Node::header_name)?,
            remaining_header: node.optional("remaining_header", Node::header_name)?,
            reset_header: node.optional("reset_header", Node::header_name)?,
            reset_unit: node.optional("reset_unit", |n| n.choice(RESET_UNITS))?,
            max_queue: node
                .optional("max_queue", |n| n.number(1..=10_000_000))?
                .map_or(default.max_queue, |n| n as usize),
        })
    }
}
