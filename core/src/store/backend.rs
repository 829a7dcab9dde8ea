//! What a store outside the process must do, and records as the bytes that it keeps.

use std::ops::Range;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};

use super::{Key, Record, Scope};
use crate::error::{ErrorCode, StoreError};
use crate::policy::{Millis, NEVER};

/// An operation on its way.
pub type Pending<'a, T> = Pin<Box<dyn Future<Output = Result<T, StoreError>> + Send + 'a>>;

/// From a record's bytes, if it has any that have not expired, and the store's time, to what to write.
pub type Change = Box<dyn Fn(Option<&[u8]>, Millis) -> Result<Option<Write>, StoreError> + Send>;

/// A record's next state.
pub struct Write {
    /// `None` removes the record.
    pub data: Option<Vec<u8>>,
    pub expires_at: Millis,
    pub old_marks: Vec<String>,
    pub marks: Vec<String>,
    /// Whether a server that is short of memory must keep it all the same.
    pub pinned: bool,
}

/// A store of bytes. Each operation is atomic, and stays within one scope.
pub trait Backend: Send + Sync {
    /// Reads a record and writes what `change` makes of it, with no other write in between.
    fn update<'a>(&'a self, key: &'a Key, durable: bool, change: Change) -> Pending<'a, ()>;

    /// Its time, and the first `limit` marks between the ends of `range`, neither included.
    fn marks<'a>(
        &'a self,
        scope: &'a Scope,
        range: Range<String>,
        limit: usize,
    ) -> Pending<'a, (Millis, Vec<String>)>;

    /// Removes marks that have no record.
    fn unmark<'a>(&'a self, scope: &'a Scope, marks: Vec<String>) -> Pending<'a, ()>;

    /// A setting of the server that can lose records, the first time that it is asked after finding one.
    fn take_warning(&self) -> Option<String> {
        None
    }
}

pub(super) async fn update<T: Record, R: Send + 'static>(
    backend: &dyn Backend,
    key: &Key,
    change: impl Fn(&mut T, Millis) -> R + Send + 'static,
) -> Result<R, StoreError> {
    let latest = Arc::new(Mutex::new(None));
    let (slot, own_key) = (latest.clone(), key.clone());
    let on_bytes = move |old: Option<&[u8]>, now| {
        let mut record: T =
            old.map_or_else(|| Ok(T::default()), serde_json::from_slice).map_err(unreadable)?;
        if !record.is_sound() {
            return Err(damaged("in one of its numbers"));
        }
        let old_marks = own_key.marked(&record.marks());
        *slot.lock().unwrap_or_else(PoisonError::into_inner) = Some(change(&mut record, now));
        let expires_at = record.expires_at().min(NEVER);
        let data = (expires_at > now).then(|| serde_json::to_vec(&record)).transpose().map_err(unreadable)?;
        let marks = if data.is_some() { own_key.marked(&record.marks()) } else { Vec::new() };
        let pinned = data.is_some() && (!marks.is_empty() || (T::DURABLE && !record.dispensable()));
        Ok((data.as_deref() != old).then_some(Write { data, expires_at, old_marks, marks, pinned }))
    };
    backend.update(key, T::DURABLE, Box::new(on_bytes)).await?;
    let result = latest.lock().unwrap_or_else(PoisonError::into_inner).take();
    result.ok_or_else(|| StoreError::new(ErrorCode::Internal, "the store did not run a change"))
}

/// The error's own text could quote a stored body.
fn unreadable(error: serde_json::Error) -> StoreError {
    damaged(&format!("at byte {}", error.column()))
}

fn damaged(place: &str) -> StoreError {
    let message = format!(
        "a record in the store is damaged {place}, and was left as it is; restore the store from a backup"
    );
    StoreError::new(ErrorCode::StoreIncompatible, message)
}

/// The error for a store that a later release has written.
#[cfg(any(feature = "postgres", feature = "redis", feature = "sqlite"))]
pub(super) fn newer_format(store: &str, format: &str) -> StoreError {
    let (format, own) = (crate::input::text::printable(format, 20), super::FORMAT);
    let message = format!(
        "{store} is in format {format}, and this release reads up to {own}. It was left as it is; upgrade signwire"
    );
    StoreError::new(ErrorCode::StoreIncompatible, message)
}

/// The error for a change that has waited for other processes until `CONTENTION_LIMIT`.
#[cfg(any(feature = "postgres", feature = "redis"))]
pub(super) fn contended(store: &str) -> StoreError {
    StoreError::unavailable(format!("{store} is up, but too many processes are changing one record in it"))
}

/// The error for a server that cannot be used. Its own words may quote one of the `passwords`.
#[cfg(any(feature = "postgres", feature = "redis"))]
pub(super) fn unusable<'a>(
    store: &str,
    cause: &str,
    passwords: impl IntoIterator<Item = &'a crate::input::secret::Secret>,
) -> StoreError {
    use crate::input::text::{printable, replace};
    let passwords = passwords.into_iter().map(|password| password.expose()).filter(|bytes| !bytes.is_empty());
    let cause = passwords.fold(cause.as_bytes().to_vec(), |text, bytes| replace(&text, bytes, b"[secret]"));
    StoreError::unavailable(format!("cannot use {store}: {}", printable(cause, 600)))
}
