//! The queue in front of the rate limit.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tokio::sync::{Mutex, Notify};

use super::ending::Ending;
use crate::policy::gate::{Gate, Hold, Pace, Permit, Settlement};
use crate::policy::millis;
use crate::store::{Key, MemoryStore, Scope, Store};

/// A permit is leased for the attempt's timeout and this much more.
const LEASE_SLACK: Duration = Duration::from_secs(1);

pub struct Pacer {
    store: Arc<MemoryStore>,
    key: Key,
    pace: Option<Pace>,
    /// First come, first served. Its holder is the only call that asks the store.
    front: Mutex<()>,
    queued: AtomicUsize,
    max_queue: usize,
    settled: Notify,
}

/// Leave to send one request. Dropped, it counts as sent if [`sending`](Self::sending) was called.
pub struct Ticket {
    pacer: Arc<Pacer>,
    permit: Option<Permit>,
    counted: bool,
}

/// A place in the queue.
pub struct Place<'a>(&'a AtomicUsize);

impl Pacer {
    pub fn new(store: Arc<MemoryStore>, scope: &Scope, pace: Option<Pace>, max_queue: usize) -> Self {
        let key = scope.key("gate", &[]);
        Self {
            store,
            key,
            pace,
            front: Mutex::new(()),
            queued: AtomicUsize::new(0),
            max_queue,
            settled: Notify::new(),
        }
    }

    /// Takes a place in the queue, if there is room.
    pub fn join(&self) -> Result<Place<'_>, Ending> {
        let place = Place(&self.queued);
        if self.queued.fetch_add(1, Ordering::Relaxed) >= self.max_queue {
            return Err(Ending::queue_full(self.max_queue));
        }
        Ok(place)
    }

    /// Waits for leave to send an attempt of at most `timeout`. Before each wait of a known length,
    /// `approve` is asked, and may end the call instead.
    pub async fn acquire(
        self: &Arc<Self>,
        timeout: Duration,
        approve: impl Fn(Hold) -> Result<(), Ending>,
    ) -> Result<Ticket, Ending> {
        let _front = self.front.lock().await;
        let (pace, lease) = (self.pace, millis(timeout + LEASE_SLACK));
        loop {
            // Made first, so that a reply that lands while the store is being asked is not missed.
            let settled = self.settled.notified();
            match self
                .store
                .update(&self.key, move |gate: &mut Gate, now| gate.admit(now, pace, lease))
                .await?
            {
                Ok(permit) => return Ok(Ticket { pacer: self.clone(), permit, counted: false }),
                Err(Hold::Pending(wait)) => {
                    _ = tokio::time::timeout(Duration::from_millis(wait), settled).await
                }
                Err(hold @ (Hold::Imposed(wait) | Hold::Paced(wait))) => {
                    approve(hold)?;
                    tokio::time::sleep(Duration::from_millis(wait)).await;
                }
            }
        }
    }

    async fn settle(&self, permit: Option<Permit>, settlement: Settlement) {
        let permit = permit.zip(self.pace);
        if permit.is_none() && settlement.pause.is_none() {
            return;
        }
        // The store's clock is rounded down, and a pause must never be.
        let change = move |gate: &mut Gate, now| {
            gate.settle(now + u64::from(settlement.pause > Some(0)), permit, settlement)
        };
        if let Err(error) = self.store.update(&self.key, change).await {
            tracing::warn!(target: "signwire", "a permit will come back only when its lease ends: {error}");
        }
        self.settled.notify_waiters();
    }
}

impl Ticket {
    /// From here on the provider may count the request.
    pub fn sending(&mut self) {
        self.counted = true;
    }

    /// Gives the permit back, with what the reply said.
    pub async fn settle(mut self, settlement: Settlement) {
        self.pacer.settle(self.permit, settlement).await;
        self.permit = None;
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        // With no runtime to run this on, the permit comes back when its lease ends.
        if let Some(permit) = self.permit
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let (pacer, settlement) =
                (self.pacer.clone(), Settlement { counted: self.counted, ..Settlement::default() });
            runtime.spawn(async move { pacer.settle(Some(permit), settlement).await });
        }
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}
