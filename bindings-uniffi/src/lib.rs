//! The private bridge between signwire's core and its JVM package. uniffi generates the Kotlin side of it,
//! and the public API in `src/main/kotlin` is written by hand on top of that.
//!
//! Nothing here calls into the JVM. Work that waits is started under a ticket, and reports to the
//! [`mailbox`], which one JVM thread empties.

// The generator reads this source, and finds only what is public.
#![allow(missing_docs)]

pub mod client;
pub mod credentials;
pub mod failure;
mod frame;
pub mod inbox;
pub mod logging;
pub mod mailbox;
pub mod sender;
pub mod signer;
pub mod verifier;
pub mod wire;

uniffi::setup_scaffolding!();
