//! The core's errors, as data.

use std::fmt;
use std::time::Duration;

use signwire::{ErrorCode, Outcome, SignwireError};

use crate::client::Reply;

/// An error of any class.
#[derive(uniffi::Record)]
pub struct Problem {
    pub family: Family,
    pub code: String,
    pub text: String,
}

/// Which exception a problem becomes.
#[derive(uniffi::Enum)]
pub enum Family {
    Config,
    Verification,
    Store,
    Json,
    Other,
    Request {
        outcome: String,
        attempts: u32,
        idempotency_key: Option<String>,
        retry_after: Option<Duration>,
        reply: Option<Box<Reply>>,
    },
}

/// What the bridge's functions throw.
#[derive(uniffi::Error)]
pub enum Failure {
    Failed { problem: Box<Problem> },
}

impl Problem {
    pub fn internal(text: impl fmt::Display) -> Self {
        Self { family: Family::Other, code: ErrorCode::Internal.as_str().into(), text: text.to_string() }
    }

    pub fn cancelled(text: &str) -> Self {
        Self { code: ErrorCode::Cancelled.as_str().into(), ..Self::internal(text) }
    }

    /// The same problem in the middle of a call, which may therefore have been executed.
    pub fn in_doubt(self, idempotency_key: Option<String>) -> Self {
        let outcome = Outcome::Unknown.as_str().into();
        Self {
            family: Family::Request { outcome, attempts: 0, idempotency_key, retry_after: None, reply: None },
            ..self
        }
    }

    pub fn body_bytes(&self) -> usize {
        match &self.family {
            Family::Request { reply: Some(reply), .. } => reply.body.len(),
            _ => 0,
        }
    }
}

impl<E: Into<SignwireError>> From<E> for Problem {
    fn from(error: E) -> Self {
        let error: SignwireError = error.into();
        let family = match &error {
            SignwireError::Config(_) => Family::Config,
            SignwireError::Verification(_) => Family::Verification,
            SignwireError::Store(_) => Family::Store,
            SignwireError::Json(_) => Family::Json,
            SignwireError::Request(error) => Family::Request {
                outcome: error.outcome().as_str().into(),
                attempts: error.attempts(),
                idempotency_key: error.idempotency_key().map(Into::into),
                retry_after: error.retry_after(),
                reply: error.response().map(|response| Box::new(response.into())),
            },
            _ => Family::Other,
        };
        Self { family, code: error.code().as_str().into(), text: error.to_string() }
    }
}

impl<E: Into<SignwireError>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Failed { problem: Box::new(error.into().into()) }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Failed { problem } = self;
        f.write_str(&problem.text)
    }
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
