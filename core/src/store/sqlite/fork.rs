//! Keeping SQLite connections out of a forked child.
//!
//! SQLite remembers, for the whole process, which file locks it holds. A child inherits that memory but not
//! the locks, so even a new connection there would write unprotected, or wait for ever. Every connection is
//! therefore closed just before a fork, and opened again when it is next needed.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rusqlite::Connection;

type Connections = BTreeMap<u64, Option<Connection>>;

/// Held for every call into SQLite, so that a fork finds none of SQLite's own mutexes locked.
static CONNECTIONS: Mutex<Connections> = Mutex::new(BTreeMap::new());
/// Held while waiting for the connections, so that a busy store cannot keep a fork waiting.
static NEXT_IN_LINE: Mutex<()> = Mutex::new(());

/// The place of one store's connection.
pub struct Slot(u64);

impl Slot {
    pub fn new() -> Self {
        static SLOTS: AtomicU64 = AtomicU64::new(0);
        #[cfg(unix)]
        handlers::install();
        Self(SLOTS.fetch_add(1, Ordering::Relaxed))
    }

    /// Runs `work` on the connection, which is `None` at first and after each fork.
    pub fn with<T>(&self, work: impl FnOnce(&mut Option<Connection>) -> T) -> T {
        let mut connections = lock().1;
        work(connections.entry(self.0).or_default())
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let mut connections = lock().1;
        drop(connections.remove(&self.0));
    }
}

fn lock() -> (MutexGuard<'static, ()>, MutexGuard<'static, Connections>) {
    let next = NEXT_IN_LINE.lock().unwrap_or_else(PoisonError::into_inner);
    (next, CONNECTIONS.lock().unwrap_or_else(PoisonError::into_inner))
}

#[cfg(unix)]
#[allow(unsafe_code)]
mod handlers {
    use std::cell::Cell;
    use std::sync::MutexGuard;
    use std::sync::atomic::{AtomicBool, Ordering};

    use super::{Connections, lock};

    thread_local! {
        /// What the forking thread holds across the fork. The child's only thread has a copy.
        static HELD: Cell<Option<(MutexGuard<'static, ()>, MutexGuard<'static, Connections>)>> =
            const { Cell::new(None) };
    }

    /// Two threads may both install them, which is harmless. A `Once` could be inherited half run.
    pub fn install() {
        static INSTALLED: AtomicBool = AtomicBool::new(false);
        if !INSTALLED.load(Ordering::Acquire) {
            // SAFETY: the handlers are plain functions that take no arguments and do not unwind.
            let status = unsafe { libc::pthread_atfork(Some(before), Some(after), Some(after)) };
            INSTALLED.store(status == 0, Ordering::Release);
        }
    }

    extern "C" fn before() {
        _ = HELD.try_with(|held| {
            let mut guards = held.take().unwrap_or_else(lock);
            guards.1.clear();
            held.set(Some(guards));
        });
    }

    extern "C" fn after() {
        _ = HELD.try_with(Cell::take);
    }
}
