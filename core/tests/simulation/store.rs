//! A shared store that is slow, goes down, and sometimes fails a write that it has made.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use signwire::StoreError;
use signwire::internal::store::{Backend, Change, Key, Pending, Scope, Write};
use tokio::time::sleep;

use crate::provider::EPOCH;
use crate::{Shared, World};

pub struct State {
    records: BTreeMap<Key, Write>,
    outage: Range<Duration>,
    pub has_failed: bool,
}

/// One client's way to the store. A crashed client's last words do not arrive.
pub struct Link {
    pub world: Shared,
    pub dead: Arc<AtomicBool>,
}

impl State {
    pub fn new(rng: &mut fastrand::Rng) -> Self {
        let (start, length) = (rng.u64(..10_000), if rng.u8(..4) == 0 { rng.u64(..20_000) } else { 0 });
        let outage = Duration::from_millis(start)..Duration::from_millis(start + length);
        Self { records: BTreeMap::new(), outage, has_failed: false }
    }
}

impl Link {
    async fn exchange<T>(
        &self,
        work: impl FnOnce(&mut State, u64) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        let [there, back] = [0; 2].map(|_| self.world.lock().unwrap().span(0..4));
        self.travel(there).await?;
        let result = {
            let world: &mut World = &mut self.world.lock().unwrap();
            let now = (EPOCH + world.now()).as_millis() as u64;
            world.store.records.retain(|_, record| record.expires_at > now);
            work(&mut world.store, now)
        };
        self.travel(back).await?;
        result
    }

    async fn travel(&self, time: Duration) -> Result<(), StoreError> {
        sleep(time).await;
        if self.dead.load(Ordering::Relaxed) {
            return std::future::pending().await;
        }
        let mut world = self.world.lock().unwrap();
        let shaky = !world.store.outage.is_empty() && world.rng.u8(..50) == 0;
        if shaky || world.store.outage.contains(&world.now()) {
            world.store.has_failed = true;
            world.count("store_failure");
            return Err(StoreError::simulated());
        }
        Ok(())
    }
}

impl Backend for Link {
    fn update<'a>(&'a self, key: &'a Key, _: bool, change: Change) -> Pending<'a, ()> {
        Box::pin(self.exchange(move |state, now| {
            let write = change(state.records.get(key).and_then(|record| record.data.as_deref()), now)?;
            state.records.extend(write.map(|write| (key.clone(), write)));
            Ok(())
        }))
    }

    fn marks<'a>(
        &'a self,
        scope: &'a Scope,
        range: Range<String>,
        limit: usize,
    ) -> Pending<'a, (u64, Vec<String>)> {
        Box::pin(self.exchange(move |state, now| {
            let marks = state
                .records
                .iter()
                .filter(|(key, _)| key.scope() == scope)
                .flat_map(|(_, record)| &record.marks);
            let mut marks: Vec<_> =
                marks.filter(|&mark| range.start < *mark && *mark < range.end).cloned().collect();
            marks.sort();
            marks.truncate(limit);
            Ok((now, marks))
        }))
    }

    fn unmark<'a>(&'a self, _: &'a Scope, _: Vec<String>) -> Pending<'a, ()> {
        panic!("only a sender removes marks")
    }
}
