//! Receiving webhooks.

mod address;
mod hook;
mod verifier;

pub use hook::Webhook;
pub use verifier::{Verifier, VerifierBuilder, VerifyOptions};
