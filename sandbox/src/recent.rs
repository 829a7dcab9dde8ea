//! A map that forgets.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

/// Entries that each last for `lifetime` after they were put in.
pub struct Recent<V> {
    lifetime: Duration,
    entries: HashMap<Vec<u8>, V>,
    order: VecDeque<(Duration, Vec<u8>)>,
}

impl<V> Recent<V> {
    pub fn new(lifetime: Duration) -> Self {
        Self { lifetime, entries: HashMap::new(), order: VecDeque::new() }
    }

    /// The value under `key` and `true` or, if there is none, the one that `make` gives and `false`.
    pub fn get_or_insert(&mut self, key: &[u8], now: Duration, make: impl FnOnce() -> V) -> (&V, bool) {
        while let Some((_, old)) = self.order.pop_front_if(|(since, _)| *since + self.lifetime <= now) {
            self.entries.remove(&old);
        }
        let known = self.entries.contains_key(key);
        if !known {
            self.order.push_back((now, key.to_vec()));
        }
        (self.entries.entry(key.to_vec()).or_insert_with(make), known)
    }
}
