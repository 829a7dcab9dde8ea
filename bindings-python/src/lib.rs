//! The native layer of signwire's Python package. It converts values, and decides nothing.
//!
//! The runtime's threads never enter the interpreter and hold no Python object. Work reaches them as a
//! [`job::Job`], whose news Python collects on a thread of its own.

mod client;
mod convert;
mod driver;
mod errors;
mod inbox;
mod incoming;
mod job;
mod json;
mod mailbox;
mod news;
mod plain;
mod profile;
mod records;
mod response;
mod secret;
mod sender;
mod signer;
mod verifier;

#[pyo3::pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use crate::{
        client::Caller,
        inbox::{Claim, Intake},
        job::Job,
        mailbox::Mailbox,
        profile::Profile,
        response::Response,
        secret::Secret,
        sender::Courier,
        signer::{SignedRequest, Signer},
        verifier::{Verifier, Webhook},
    };

    #[cfg(debug_assertions)]
    #[pymodule_export]
    use crate::job::panic_for_tests;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
