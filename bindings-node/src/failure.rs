//! The core's errors, as the data from which `lib/failure.ts` makes the error classes.

use bytes::Bytes;
use serde_json::{Value, json};
use signwire::{ErrorCode, SignwireError};

use crate::client::Details;
use crate::convert::millis;

/// An error on its way to JavaScript.
pub struct Failure {
    pub fields: Value,
    /// The body of the response that the error has.
    pub body: Option<Bytes>,
}

impl Failure {
    pub fn internal(message: &str) -> Self {
        Self { fields: json!({"code": ErrorCode::Internal.as_str(), "message": message}), body: None }
    }
}

impl<E: Into<SignwireError>> From<E> for Failure {
    fn from(error: E) -> Self {
        let error = error.into();
        let (mut fields, body) = match &error {
            SignwireError::Config(_) => (json!({"family": "config"}), None),
            SignwireError::Verification(_) => (json!({"family": "verification"}), None),
            SignwireError::Store(_) => (json!({"family": "store"}), None),
            SignwireError::Json(_) => (json!({"family": "json"}), None),
            SignwireError::Request(error) => {
                let fields = json!({
                    "family": "request",
                    "outcome": error.outcome().as_str(),
                    "attempts": error.attempts(),
                    "idempotencyKey": error.idempotency_key(),
                    "retryAfterMs": error.retry_after().map(millis),
                    "response": error.response().map(|reply| (reply.status().as_u16(), Details::of(reply))),
                });
                (fields, error.response().map(|reply| reply.body().clone()))
            }
            _ => (json!({}), None),
        };
        fields["code"] = error.code().as_str().into();
        fields["message"] = error.to_string().into();
        Self { fields, body }
    }
}

/// The exception for an error of a synchronous call. Its message is the fields, as JSON.
pub fn thrown(error: impl Into<Failure>) -> napi::Error {
    napi::Error::from_reason(error.into().fields.to_string())
}
