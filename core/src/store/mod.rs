//! Shared state. A store keeps small records and changes one at a time, atomically, on its own clock.
//! What a change does is a pure function, so a back end holds no logic of its own.

mod backend;
mod fallback;
mod key;
mod location;
mod memory;
#[cfg(feature = "postgres")]
mod postgres;
mod records;
#[cfg(feature = "redis")]
mod redis;
mod shared;
#[cfg(feature = "sqlite")]
mod sqlite;

use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::oneshot;

pub use backend::{Backend, Change, Pending, Write};
pub use fallback::FallbackStore;
pub use key::{Key, Mark, Scope, digest, hex_digest};
pub use location::Location;
pub use records::{Stamps, marks};
pub use shared::Priority;

use crate::error::StoreError;
use crate::policy::Millis;
use crate::system::runtime;
use memory::MemoryStore;
use shared::SharedStore;

/// The version of everything that is stored: keys, marks, records and the SQL schemas.
pub const FORMAT: u32 = 1;
/// How long one exchange with a shared store may take.
pub const TIMEOUT: Duration = Duration::from_secs(5);
/// How long a change may go on waiting for other processes, in a store that answers.
#[cfg(any(feature = "postgres", feature = "redis", feature = "sqlite"))]
const CONTENTION_LIMIT: Duration = Duration::from_secs(60);

/// Something that a store keeps. It never holds a secret.
pub trait Record: Default + Serialize + DeserializeOwned + Send + 'static {
    /// Whether a change must be on disk before it is reported.
    const DURABLE: bool = true;

    /// When the store may forget it.
    fn expires_at(&self) -> Millis;

    /// The texts that it is listed under in its scope, which keeps them in order. A record with any is
    /// kept from eviction.
    fn marks(&self) -> Vec<String> {
        Vec::new()
    }

    /// Whether one that was read can be used. If not, it is damaged.
    fn is_sound(&self) -> bool {
        true
    }

    /// Whether a full store may forget it early.
    fn dispensable(&self) -> bool {
        false
    }
}

/// Where state lives. Clones share it.
#[derive(Clone)]
pub struct Store(Kind);

#[derive(Clone)]
enum Kind {
    /// Records are kept as they are, so that a call pays for no serialising.
    Memory(Arc<MemoryStore>),
    Shared(Arc<SharedStore>),
}

impl Store {
    pub fn memory() -> Self {
        Self(Kind::Memory(Arc::default()))
    }

    pub fn shared(backend: Arc<dyn Backend>) -> Self {
        Self(Kind::Shared(Arc::new(SharedStore::new(backend))))
    }

    /// Whether other processes can change it.
    pub fn is_shared(&self) -> bool {
        matches!(self.0, Kind::Shared(..))
    }

    /// What the store has found in its server's settings that can lose records. Each finding is given once.
    pub fn take_warning(&self) -> Option<String> {
        match &self.0 {
            Kind::Memory(_) => None,
            Kind::Shared(shared) => shared.take_warning(),
        }
    }

    /// Applies `change` to the record at `key` with no other change in between, giving it the store's time.
    /// An absent or expired record starts as the default. `change` may run more than once. After an error,
    /// or if the future is dropped, it may or may not have been applied.
    pub async fn update<T: Record, R: Send + 'static>(
        &self,
        key: &Key,
        change: impl Fn(&mut T, Millis) -> R + Send + 'static,
    ) -> Result<R, StoreError> {
        match &self.0 {
            Kind::Memory(memory) => memory.update(key, change),
            Kind::Shared(shared) => shared.update(key, change).await,
        }
    }

    /// Starts on a change that records what has already happened, and is harmless to apply twice. The
    /// future gives the first try's result and may be dropped: a failed change is tried again regardless.
    pub fn update_with_retry<T, F>(
        &self,
        key: &Key,
        change: F,
    ) -> impl Future<Output = Result<(), StoreError>> + use<T, F>
    where
        T: Record,
        F: Fn(&mut T, Millis) + Clone + Send + 'static,
    {
        self.update_with_priority(Priority::Outcome, key, change)
    }

    /// As `update_with_retry`, which is this for an outcome.
    pub fn update_with_priority<T, F>(
        &self,
        priority: Priority,
        key: &Key,
        change: F,
    ) -> impl Future<Output = Result<(), StoreError>> + use<T, F>
    where
        T: Record,
        F: Fn(&mut T, Millis) + Clone + Send + 'static,
    {
        let (report, first_try) = oneshot::channel();
        match &self.0 {
            Kind::Memory(memory) => _ = report.send(memory.update(key, change)),
            Kind::Shared(shared) => {
                if let Ok(runtime) = runtime::current() {
                    runtime.spawn(shared.clone().update_with_retry(priority, key.clone(), change, report));
                }
            }
        }
        async { first_try.await.unwrap_or_else(|_| Err(StoreError::unavailable("the runtime has stopped"))) }
    }

    /// The store's time, and up to `limit` of the marks that begin with `prefix`, in order. Only those past
    /// `after` are given. A mark may outlast its record for a while.
    pub async fn marks(
        &self,
        scope: &Scope,
        prefix: &str,
        after: Option<&str>,
        limit: usize,
    ) -> Result<(Millis, Vec<Mark>), StoreError> {
        // Every character of a mark sorts before the tilde.
        let range = after.unwrap_or(prefix).max(prefix).to_owned()..format!("{prefix}~");
        let (now, marks) = match &self.0 {
            Kind::Memory(memory) => memory.marks(scope, range, limit),
            Kind::Shared(shared) => shared.marks(scope, range, limit).await?,
        };
        Ok((now, marks.into_iter().map(Mark::new).collect()))
    }

    /// Removes marks whose record has gone without them, as it does if someone deletes a Redis key.
    pub async fn unmark(&self, key: &Key, marks: &[String]) -> Result<(), StoreError> {
        match &self.0 {
            Kind::Memory(_) => Ok(()),
            Kind::Shared(shared) => shared.unmark(key.scope(), key.marked(marks)).await,
        }
    }
}
