//! Finding an unused timestamp for a request, where the provider takes each signature once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use tokio::sync::{Mutex as Line, OwnedMutexGuard};

use crate::error::StoreError;
use crate::policy::millis;
use crate::policy::single_use::Window;
use crate::store::{Key, MemoryStore, Scope, Stamps, Store};

pub struct Stamper {
    store: Arc<MemoryStore>,
    scope: Scope,
    /// Equal requests wait in a line of their own, so that they hold up no others.
    lines: Mutex<HashMap<Key, Weak<Line<()>>>>,
}

/// The front of one request's line.
pub struct Turn<'a> {
    store: &'a MemoryStore,
    key: Key,
    _front: OwnedMutexGuard<()>,
}

impl Stamper {
    pub fn new(store: Arc<MemoryStore>, scope: Scope) -> Self {
        Self { store, scope, lines: Mutex::default() }
    }

    /// Waits behind the other calls with this fingerprint.
    pub async fn turn(&self, fingerprint: &[u8]) -> Turn<'_> {
        let key = self.scope.key("stamps", &[fingerprint]);
        Turn { store: &self.store, _front: self.line(&key).lock_owned().await, key }
    }

    fn line(&self, key: &Key) -> Arc<Line<()>> {
        let mut lines = self.lines.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(line) = lines.get(key).and_then(Weak::upgrade) {
            return line;
        }
        if lines.len() == lines.capacity() {
            lines.retain(|_, line| line.strong_count() > 0);
            let live = lines.len();
            lines.reserve(live);
        }
        let line = Arc::default();
        lines.insert(key.clone(), Arc::downgrade(&line));
        line
    }
}

impl Turn<'_> {
    /// An unused time near the provider's `now`, or how long to wait for one.
    pub async fn take(
        &self,
        now: Duration,
        window: Window,
    ) -> Result<Result<Duration, Duration>, StoreError> {
        let change = move |stamps: &mut Stamps, store_now| {
            stamps.expires_at = store_now + millis(window.memory());
            stamps.used.take(now, window)
        };
        self.store.update(&self.key, change).await
    }
}
