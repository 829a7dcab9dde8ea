//! The stores: one behaviour suite, what is each one's own, and processes that share them.

mod behaviour;
mod eviction;
mod failover;
mod fleet;
#[cfg(unix)]
mod fork;
mod identity;
mod inbox;
mod outages;
mod pacing;
mod postgres;
mod redis;
mod relay;
mod samples;
mod sqlite;

use serde::{Deserialize, Serialize};
use signwire::StoreError;
use signwire::internal::store::{Key, Location, Record, Scope, Store};

/// A test on each of these stores. In a process that the test starts, `child` runs in its place.
macro_rules! on_stores {
    ([$($kind:ident),+] $test:ident) => {
        mod $test {$(
            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            async fn $kind() {
                super::$test($crate::support::TestStore::new(stringify!($kind))).await;
            }
        )+}
    };
    ([$($kind:ident),+] $test:ident, $child:ident) => {
        mod $test {$(
            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            async fn $kind() {
                match $crate::support::Child::job() {
                    Some(job) => super::$child(job).await,
                    None => super::$test($crate::support::TestStore::new(stringify!($kind))).await,
                }
            }
        )+}
    };
}

pub(crate) use on_stores;

#[derive(Default, Serialize, Deserialize)]
struct Counter {
    count: u64,
    expires_at: u64,
    marks: Vec<String>,
}

impl Record for Counter {
    fn expires_at(&self) -> u64 {
        self.expires_at
    }

    fn marks(&self) -> Vec<String> {
        self.marks.clone()
    }

    fn dispensable(&self) -> bool {
        self.marks.is_empty()
    }
}

fn open(url: &str) -> Store {
    Location::parse(url).unwrap().open()
}

fn scope() -> Scope {
    Scope::new("test", &[])
}

fn key(name: &str) -> Key {
    scope().key("counter", &[name.as_bytes()])
}

/// Adds one to a counter, keeps it for `life` milliseconds under `marks`, and gives the count.
async fn bump(store: &Store, name: &str, life: u64, marks: &[&str]) -> Result<u64, StoreError> {
    let marks: Vec<String> = marks.iter().map(|mark| mark.to_string()).collect();
    let change = move |counter: &mut Counter, now| {
        *counter = Counter { count: counter.count + 1, expires_at: now + life, marks: marks.clone() };
        counter.count
    };
    store.update(&key(name), change).await
}

async fn count(store: &Store, name: &str) -> u64 {
    store.update(&key(name), |counter: &mut Counter, _| counter.count).await.unwrap()
}

const HOUR: u64 = 3_600_000;
