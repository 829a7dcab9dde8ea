//! The store that lives in one process's memory.

use std::any::Any;
use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::SystemTime;

use tokio::time::Instant;

use super::{Key, Record, Store};
use crate::error::{ErrorCode, StoreError};
use crate::policy::{Millis, millis};
use crate::scheme::since_epoch;

/// Live records that it holds at most.
const CAPACITY: usize = 250_000;
/// Expired records are swept out when the number of records has doubled, and at most this often.
const SWEEP_INTERVAL: Millis = 1000;

pub struct MemoryStore {
    /// Its clock starts at the wall clock and then only runs forward.
    started: (Instant, Millis),
    capacity: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    records: HashMap<Key, (Millis, Box<dyn Any + Send>)>,
    swept_at: Millis,
    size_after_sweep: usize,
}

impl Default for MemoryStore {
    fn default() -> Self {
        let started = (Instant::now(), millis(since_epoch(SystemTime::now())));
        Self { started, capacity: CAPACITY, state: Mutex::default() }
    }
}

impl MemoryStore {
    pub fn now(&self) -> Millis {
        self.started.1 + self.started.0.elapsed().as_millis() as Millis
    }
}

impl Store for MemoryStore {
    async fn update<T: Record, R: Send + 'static>(
        &self,
        key: &Key,
        change: impl Fn(&mut T, Millis) -> R + Send + 'static,
    ) -> Result<R, StoreError> {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let now = self.now();
        if let Some((expires_at, stored)) = state.records.get_mut(key)
            && let Some(record) = stored.downcast_mut::<T>()
        {
            if *expires_at <= now {
                *record = T::default();
            }
            let result = change(record, now);
            *expires_at = record.expires_at();
            return Ok(result);
        }
        let mut record = T::default();
        let result = change(&mut record, now);
        if record.expires_at() > now {
            state.make_room(now, self.capacity)?;
            state.records.insert(key.clone(), (record.expires_at(), Box::new(record)));
        }
        Ok(result)
    }
}

impl State {
    fn make_room(&mut self, now: Millis, capacity: usize) -> Result<(), StoreError> {
        if self.records.len() >= (2 * self.size_after_sweep).min(capacity)
            && now >= self.swept_at + SWEEP_INTERVAL
        {
            self.records.retain(|_, (expires_at, _)| *expires_at > now);
            (self.swept_at, self.size_after_sweep) = (now, self.records.len());
        }
        if self.records.len() >= capacity {
            let message = format!("the memory store is full, at {capacity} records");
            return Err(StoreError::new(ErrorCode::StoreUnavailable, message));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::super::{Scope, Stamps};
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn it_refuses_to_grow_past_its_capacity_until_records_expire() {
        let store = MemoryStore { capacity: 10, ..MemoryStore::default() };
        let put = async |n: u8| {
            let key = Scope::new(&[]).key("test", &[&[n]]);
            store.update(&key, |record: &mut Stamps, now| record.expires_at = now + 5000).await
        };
        for n in 0..10 {
            put(n).await.unwrap();
        }
        assert_eq!(put(10).await.unwrap_err().code(), ErrorCode::StoreUnavailable);
        put(3).await.unwrap();
        tokio::time::advance(Duration::from_secs(5)).await;
        put(10).await.unwrap();
        assert_eq!(store.state.lock().unwrap().records.len(), 1);
    }
}
