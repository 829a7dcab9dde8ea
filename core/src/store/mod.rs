//! Shared state. A store keeps small records and changes one at a time, atomically, on its own clock.
//! What a change does is a pure function, so a back end holds no logic of its own.

mod memory;

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

pub use memory::MemoryStore;

use crate::error::StoreError;
use crate::policy::Millis;
use crate::policy::gate::Gate;
use crate::policy::single_use::UsedStamps;

/// Where state lives.
pub trait Store: Send + Sync {
    /// Applies `change` to the record at `key` with no other change in between, giving it the store's time.
    /// An absent or expired record starts as the default. `change` may run more than once.
    fn update<T: Record, R: Send + 'static>(
        &self,
        key: &Key,
        change: impl Fn(&mut T, Millis) -> R + Send + 'static,
    ) -> impl Future<Output = Result<R, StoreError>> + Send;
}

/// Something that a store keeps. It never holds a secret.
pub trait Record: Default + Serialize + DeserializeOwned + Send + 'static {
    /// When the store may forget it.
    fn expires_at(&self) -> Millis;
}

/// A record's address. Users' text is hashed into it, so it cannot be mistaken for structure.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Key(Arc<str>);

/// The records that belong together, such as those of one API key.
#[derive(Clone, Debug)]
pub struct Scope(String);

/// The timestamps that one request has used.
#[derive(Default, Serialize, serde::Deserialize)]
pub struct Stamps {
    pub used: UsedStamps,
    pub expires_at: Millis,
}

impl Scope {
    pub fn new(parts: &[&[u8]]) -> Self {
        Self(digest(parts))
    }

    /// The key of the record of this `kind` that `parts` name.
    pub fn key(&self, kind: &str, parts: &[&[u8]]) -> Key {
        Key(format!("{}:{kind}:{}", self.0, digest(parts)).into())
    }
}

impl Record for Gate {
    fn expires_at(&self) -> Millis {
        self.idle_at()
    }
}

impl Record for Stamps {
    fn expires_at(&self) -> Millis {
        self.expires_at
    }
}

fn digest(parts: &[&[u8]]) -> String {
    let mut hasher = Sha256::new();
    for part in parts {
        hasher.update((part.len() as u64).to_be_bytes());
        hasher.update(part);
    }
    const_hex::encode(&hasher.finalize()[..16])
}
