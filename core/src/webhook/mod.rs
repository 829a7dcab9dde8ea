//! Receiving webhooks.

mod address;
mod explain;
mod hook;
mod verifier;

pub use explain::{Cause, Explanation};
pub use hook::Webhook;
pub use verifier::{Verifier, VerifierBuilder, VerifyOptions};
