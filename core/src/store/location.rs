//! The `store` option. Errors never quote it: it may hold a password.

use std::sync::Arc;

use super::{Backend, Store};
use crate::error::ConfigError;

/// Where a store is, checked. Each process opens it for itself.
#[derive(Clone, Default)]
pub struct Location(Option<Arc<dyn Fn() -> Arc<dyn Backend> + Send + Sync>>);

impl Location {
    /// Reads `memory`, `sqlite:///path`, `redis://…` or `rediss://…`.
    pub fn parse(url: &str) -> Result<Self, ConfigError> {
        if url.trim() != url || url.contains(char::is_control) {
            return Err(ConfigError::option("store has whitespace around it or a control character in it"));
        }
        match url.split_once("://").unwrap_or((url, "")) {
            ("memory", "") => Ok(Self(None)),
            #[cfg(feature = "sqlite")]
            ("sqlite", path) => {
                let path = super::sqlite::path(path)?;
                Ok(Self::of(move || Arc::new(super::sqlite::Sqlite::new(path.clone()))))
            }
            #[cfg(feature = "redis")]
            ("redis" | "rediss", _) => {
                let server = Arc::new(super::redis::Server::parse(url)?);
                Ok(Self::of(move || Arc::new(super::redis::Redis::new(server.clone()))))
            }
            #[cfg(not(feature = "sqlite"))]
            ("sqlite", _) => {
                Err(ConfigError::option("a SQLite store needs signwire's cargo feature `sqlite`"))
            }
            #[cfg(not(feature = "redis"))]
            ("redis" | "rediss", _) => {
                Err(ConfigError::option("a Redis store needs signwire's cargo feature `redis`"))
            }
            _ => Err(ConfigError::option(
                "store must be memory, sqlite:///absolute/path, redis://host:port/db or rediss://host:port/db",
            )),
        }
    }

    /// The location of whatever `open` gives.
    pub fn of(open: impl Fn() -> Arc<dyn Backend> + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(open)))
    }

    /// The store. Nothing is connected to or created before its first use.
    pub fn open(&self) -> Store {
        self.backend().map_or_else(Store::memory, Store::shared)
    }

    /// A new back end, unless it is memory.
    pub fn backend(&self) -> Option<Arc<dyn Backend>> {
        self.0.as_ref().map(|open| open())
    }
}
