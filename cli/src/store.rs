//! The option that names a store.

use std::path::Path;

use crate::failure::{Failure, Result};

#[derive(clap::Args)]
pub struct StoreOption {
    /// Where state is kept: sqlite:///absolute/path, redis://host or memory. A URL with a password goes in the variable
    #[arg(long, value_name = "URL", env = "SIGNWIRE_STORE", hide_env_values = true, global = true)]
    store: Option<String>,
}

impl StoreOption {
    /// The store, or memory.
    pub fn url(&self) -> Result<&str> {
        let url = self.store.as_deref().unwrap_or("memory");
        let typed = || std::env::args_os().any(|argument| argument.to_string_lossy().ends_with(url));
        if url.starts_with("redis") && url.contains('@') && typed() {
            return Err(Failure::usage(
                "other users can see arguments; give a store with a password in SIGNWIRE_STORE",
            ));
        }
        Ok(url)
    }

    /// A store to look into. A new one would be empty, and wrongly say that all is well.
    pub fn existing(&self) -> Result<&str> {
        let url = self.url()?;
        match url.strip_prefix("sqlite://").map(Path::new) {
            Some(path) if path.is_absolute() && !path.exists() => {
                Err(Failure::usage(format!("there is no store at {path:?}")))
            }
            None if url == "memory" => {
                Err(Failure::usage("name a SQLite or Redis store with --store or SIGNWIRE_STORE"))
            }
            _ => Ok(url),
        }
    }
}
