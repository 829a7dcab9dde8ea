//! Counts by time, in order of time.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::policy::Millis;

type Entries = VecDeque<(Millis, u32)>;

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(from = "Entries")]
pub struct Counts {
    entries: Entries,
    total: u64,
}

impl Counts {
    pub fn total(&self) -> u64 {
        self.total
    }

    pub fn iter(&self) -> impl Iterator<Item = (Millis, u64)> {
        self.entries.iter().map(|&(time, count)| (time, count.into()))
    }

    pub fn add(&mut self, time: Millis, count: u64) {
        let found = self.entries.binary_search_by_key(&time, |entry| entry.0);
        let old = found.map_or(0, |at| self.entries[at].1);
        let new = old.saturating_add(count.try_into().unwrap_or(u32::MAX));
        match found {
            Ok(at) => self.entries[at].1 = new,
            Err(at) if new > 0 => self.entries.insert(at, (time, new)),
            Err(_) => {}
        }
        self.total += u64::from(new - old);
    }

    /// Removes up to `count` of those at `time`.
    pub fn remove(&mut self, time: Millis, count: u64) {
        if let Ok(at) = self.entries.binary_search_by_key(&time, |entry| entry.0) {
            let removed = self.entries[at].1.min(count.try_into().unwrap_or(u32::MAX));
            self.entries[at].1 -= removed;
            self.total -= u64::from(removed);
            if self.entries[at].1 == 0 {
                self.entries.remove(at);
            }
        }
    }

    pub fn pop_due(&mut self, now: Millis) -> Option<(Millis, u64)> {
        let (time, count) = self.entries.pop_front_if(|entry| entry.0 <= now)?;
        self.total -= u64::from(count);
        Some((time, count.into()))
    }

    pub fn drop_due(&mut self, now: Millis) {
        while self.pop_due(now).is_some() {}
    }

    /// Takes out the earliest, until only `keep` are left.
    pub fn split_off_earliest(&mut self, keep: u64) -> Self {
        let mut earliest = Self::default();
        while let Some(&(time, count)) = self.entries.front().filter(|_| self.total > keep) {
            let count = u64::from(count).min(self.total - keep);
            self.remove(time, count);
            earliest.add(time, count);
        }
        earliest
    }

    /// The time of the item that has `before` others ahead of it.
    pub fn time_of(&self, before: u64) -> Option<Millis> {
        let mut seen = 0;
        let reached = |(_, count): &(Millis, u64)| {
            seen += count;
            seen > before
        };
        self.iter().find(reached).map(|(time, _)| time)
    }
}

impl From<Entries> for Counts {
    fn from(mut entries: Entries) -> Self {
        entries.make_contiguous().sort_unstable();
        Self { total: entries.iter().map(|entry| u64::from(entry.1)).sum(), entries }
    }
}

impl Serialize for Counts {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.entries.serialize(serializer)
    }
}
