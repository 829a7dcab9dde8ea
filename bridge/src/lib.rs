//! What every binding needs, written once. A binding converts values, wakes its host and has a typed API.
//!
//! - [`Options`] is the table of an object's options: each one's name, its [`Kind`] and the core's setter.
//! - An [`Operation`] is work that waits. [`Client`], [`Sender`], [`Inbox`], [`Claim`] and [`Worker`] make them.
//! - A [`CompletionQueue`] runs operations, and holds their events and results until the host collects them.
//!   C, whose callbacks may run on any thread, needs none.
//! - [`Pages`] gives the [`Call`] for each page of a list, which the binding sends as it does any other.
//! - A [`HostCall`] is a call whose attempts the host's own HTTP client sends.
//! - An [`Output`] is any result, event or [`Error`] as plain data.
//!
//! To add an option, add its row in `options/tables.rs` and declare it in each language. To add an operation,
//! add a method that returns one, and a `From` in `output.rs` if its result is of a new type.

mod claim;
mod client;
mod completion;
mod error;
mod events;
mod host_call;
mod inbox;
mod logs;
mod operation;
mod options;
mod output;
mod queue;
mod sender;
#[cfg(feature = "testing")]
pub mod testing;
pub mod units;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use claim::{Claim, admit};
pub use client::{Call, Client, Pages};
pub use completion::{Completion, Payload};
pub use error::{CallDetails, Error, ErrorKind, Result, Usage, catch_panic, receipt_error};
pub use host_call::{HostCall, Report, Step};
pub use inbox::{Inbox, Worker};
pub use logs::{LogLevel, forward_logs};
pub use operation::{Operation, current_operation};
pub use options::{Kind, Options, SignOptions, Spec, Value};
pub use output::{Output, Record};
pub use queue::CompletionQueue;
pub use sender::Sender;
pub use signwire::internal::client::{Field, File, plain_digits};
pub use signwire::internal::json::parse as parse_json;
pub use signwire::internal::limits::{FIELD_DEPTH, REQUEST_BODY_BYTES};
pub use signwire::internal::transport::HostAttempt;

/// Locks a mutex, whether or not a panic has poisoned it.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
