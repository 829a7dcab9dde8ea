//! The deliveries to one URL: a few at a time, behind its circuit breaker.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;
use tokio::task::{JoinError, JoinSet};
use tokio::time::sleep;

use super::courier::Courier;
use super::worker::{Crew, POLL};
use crate::error::StoreError;
use crate::policy::breaker::{Breaker, Pass};
use crate::policy::millis;
use crate::store::{Key, Mark, marks};

pub struct Lane {
    crew: Arc<Crew>,
    name: String,
    breaker: Key,
    couriers: JoinSet<(Key, Result<(), StoreError>)>,
    /// The deliveries that they have.
    taken: HashSet<Key>,
}

impl Lane {
    pub fn new(crew: Arc<Crew>, name: &str) -> Self {
        let breaker = crew.live.settings.scope.key("breaker", &[name.as_bytes()]);
        Self { crew, name: name.to_owned(), breaker, couriers: JoinSet::new(), taken: HashSet::new() }
    }

    /// Works until nothing is due. `more` says that something may have become so.
    pub async fn work(mut self, more: Arc<Notify>) -> Result<(), StoreError> {
        let stop = self.crew.stop.clone();
        let mut result = stop.run_until_cancelled(self.dispatch(&more)).await.unwrap_or(Ok(()));
        while let Some(ended) = self.couriers.join_next().await {
            result = result.and(self.retire(ended));
        }
        result
    }

    async fn dispatch(&mut self, more: &Notify) -> Result<(), StoreError> {
        let live = self.crew.live.clone();
        let (scope, prefix) = (&live.settings.scope, marks::lane(&self.name));
        loop {
            let (now, page) = live.store.marks(scope, &prefix, None, 4 * live.settings.concurrency).await?;
            let free = |mark: &Mark| {
                marks::Pending::read(mark).due_at <= now && !self.taken.contains(&scope.key_of(mark))
            };
            let due: Vec<_> = page.into_iter().filter(free).collect();
            if due.is_empty() {
                if self.couriers.is_empty() {
                    return Ok(());
                }
                self.until_a_courier_ends_or(more.notified()).await?;
            }
            for mark in due {
                if let Some(wait) = self.send(&mark).await? {
                    // Another process's probe may be what it waits for, and may close the breaker sooner.
                    let probing = live.store.is_shared() && wait <= live.settings.timeout;
                    let wait = if probing { wait.min(5 * POLL) } else { wait };
                    self.until_a_courier_ends_or(sleep(wait)).await?;
                    break;
                }
            }
        }
    }

    /// Hands a delivery to a courier once there is room, or says how long the breaker holds it back.
    async fn send(&mut self, mark: &Mark) -> Result<Option<Duration>, StoreError> {
        let (crew, settings) = (self.crew.clone(), self.crew.live.settings.clone());
        while self.couriers.len() >= settings.concurrency {
            self.until_a_courier_ends_or(std::future::pending()).await?;
        }
        let room = crew.room.clone().acquire_owned().await;
        let timeout = millis(settings.timeout);
        let admitted = match settings.breaker {
            true => {
                crew.live
                    .store
                    .update(&self.breaker, move |breaker: &mut Breaker, now| breaker.admit(now, timeout))
                    .await?
            }
            false => Ok(Pass::Ordinary),
        };
        if let Some(wait) = admitted.err().filter(|_| !settings.skip_when_open) {
            return Ok(Some(Duration::from_millis(wait)));
        }
        let key = settings.scope.key_of(mark);
        let marks = marks::pending(marks::Pending::read(mark).place);
        let courier = Courier { crew, key: key.clone(), marks, breaker: self.breaker.clone() };
        self.taken.insert(key.clone());
        self.couriers.spawn(async move {
            let _room = room;
            (key, courier.carry(admitted.ok()).await)
        });
        Ok(None)
    }

    async fn until_a_courier_ends_or(&mut self, other: impl Future<Output = ()>) -> Result<(), StoreError> {
        tokio::select! {
            biased;
            Some(ended) = self.couriers.join_next() => self.retire(ended),
            () = other => Ok(()),
        }
    }

    fn retire(&mut self, ended: Result<(Key, Result<(), StoreError>), JoinError>) -> Result<(), StoreError> {
        let (key, result) = ended.map_err(|error| StoreError::crashed(&error))?;
        self.taken.remove(&key);
        result
    }
}
