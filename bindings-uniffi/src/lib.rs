//! The native layer of signwire's JVM package. uniffi generates the Kotlin side of it, and the public API in
//! `src/main/kotlin` is written by hand on top of that.
//!
//! Nothing here calls into the JVM. An operation is started under an id, and reports to the [`queue`], which
//! one JVM thread empties.

// The generator reads this source, and finds only what is public.
#![allow(missing_docs)]

pub mod client;
pub mod credentials;
mod direct;
mod frame;
pub mod host_call;
pub mod inbox;
pub mod options;
pub mod output;
pub mod pages;
pub mod queue;
pub mod sender;
pub mod signer;
pub mod verifier;
mod webhook;

uniffi::setup_scaffolding!();
