//! Verifying a request or a delivery.

use std::time::Duration;

use subtle::ConstantTimeEq;

use super::Scheme;
use super::mac::Tag;
use super::message::Message;
use super::parse::{Received, malformed};
use super::render::{Buffer, Context, Gap};
use crate::error::{ConfigError, ErrorCode, SignwireError, VerificationError};
use crate::profile::Source;

/// What a genuine signature vouches for.
pub struct Verified<'a> {
    /// Which secret signed it.
    pub secret_index: usize,
    /// The signed time, since the Unix epoch. An unsigned time is never reported.
    pub timestamp: Option<Duration>,
    pub nonce: Option<&'a [u8]>,
    /// The id from a header, signed or not.
    pub id: Option<&'a [u8]>,
    pub id_signed: bool,
    pub body_signed: bool,
    tag: Tag,
}

impl Verified<'_> {
    /// The bytes of the signature that matched.
    pub fn signature(&self) -> &[u8] {
        self.tag.as_bytes()
    }
}

impl Scheme {
    /// Checks the signature against every secret, and then its time against `now`.
    pub fn verify<'a>(&'a self, message: &Message<'a>, now: Duration) -> Result<Verified<'a>, SignwireError> {
        let verified = self.authenticate(message)?;
        if let Some(timestamp) = verified.timestamp {
            self.check_time(timestamp, now)?;
        }
        Ok(verified)
    }

    /// Checks the signature alone, whatever its time.
    pub fn authenticate<'a>(&'a self, message: &Message<'a>) -> Result<Verified<'a>, SignwireError> {
        let mut received = Received::default();
        self.receive(message.headers, &mut received)?;
        let format = self.spec.timestamp;
        let unreadable = || {
            malformed(self.carrier(&Source::Timestamp), &format!("does not hold {}", format.description()))
        };
        let timestamp = received.fields.timestamp.filter(|_| self.covers.timestamp);
        let timestamp = timestamp.map(|text| format.read(text).ok_or_else(unreadable)).transpose()?;

        for (secret_index, key) in self.keys.iter().enumerate() {
            let context = Context { scheme: self, key, message, fields: &received.fields, signature: &[] };
            let tag = context.tag().map_err(|gap| self.unverifiable(&gap))?;
            if !received.tags.iter().fold(false, |found, offered| found | offered.matches(&tag)) {
                continue;
            }
            for (header, part, claimed) in &received.claims {
                let actual = Buffer::collect(|sink| context.part(part, sink))
                    .map_err(|gap| self.unverifiable(&gap))?;
                if !bool::from(actual.ct_eq(claimed)) {
                    return Err(mismatch(format!(
                        "the header {} does not have the value that it should",
                        header.title
                    )));
                }
            }
            let (nonce, id) = (received.fields.nonce, received.fields.id);
            let (id_signed, body_signed) = (self.covers.id, self.covers.body);
            return Ok(Verified { secret_index, timestamp, nonce, id, id_signed, body_signed, tag });
        }
        Err(mismatch("the signature does not match; check the secret, and that the body and URL are exactly as they were sent".into()))
    }

    fn check_time(&self, signed: Duration, now: Duration) -> Result<(), VerificationError> {
        let format = self.spec.timestamp;
        let (signed, now) = (format.floor(signed), format.floor(now));
        let (code, side, allowed) = if signed <= now {
            (ErrorCode::TimestampExpired, "old", self.spec.tolerance)
        } else {
            (ErrorCode::TimestampInFuture, "in the future", self.spec.future_tolerance)
        };
        let gap = signed.abs_diff(now);
        if gap <= allowed {
            return Ok(());
        }
        let hint = if signed.as_secs() / 100 > now.as_secs() || now.as_secs() / 100 > signed.as_secs() {
            format!("it should be {}", format.description())
        } else {
            "it is a replay, or a clock is wrong".to_owned()
        };
        let message = format!("the timestamp is {gap:?} {side}, and the tolerance is {allowed:?}; {hint}");
        Err(VerificationError::new(code, message))
    }

    fn unverifiable(&self, gap: &Gap) -> SignwireError {
        let code = match gap {
            Gap::Url | Gap::Host => return ConfigError::argument(self.describe(gap)).into(),
            Gap::Header(_) | Gap::Param(_) => ErrorCode::MissingHeader,
            Gap::ConflictingHeader(_) | Gap::Encoding(_) => ErrorCode::MalformedHeader,
        };
        VerificationError::new(code, self.describe(gap)).into()
    }
}

fn mismatch(message: String) -> SignwireError {
    VerificationError::new(ErrorCode::SignatureMismatch, message).into()
}
