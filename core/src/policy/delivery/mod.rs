//! A queued webhook: when it is due, who has it, and what became of each attempt.

mod content;
mod state;

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use content::{Content, Received};
pub use state::DeliveryState;

use super::{DAY, Millis, NEVER, Token, millis};
use crate::profile::MAX_ATTEMPTS;

/// The audit trail's words for an attempt that never reported.
pub const INTERRUPTED: &str = "its worker stopped, and it may have arrived";
/// Its words for a delivery that waited for a circuit breaker until its last attempt was past.
pub const OVERDUE: &str = "its schedule ran out while the circuit breaker was open";
/// The last entry of a cancelled delivery, which is stored as a dead one. This is part of the format: a worker
/// of an earlier release would refuse a new state, and drop a new field.
const CANCELLED: &str = "it was cancelled";
/// How long a delivery that was never accepted waits to be replayed, at least.
const UNDELIVERED: Millis = 30 * DAY;
/// The longest `Retry-After` that a receiver is granted.
const LONGEST_WAIT: Millis = DAY;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct DeliveryRecord {
    pub content: Arc<Content>,
    state: DeliveryState,
    pub created_at: Millis,
    /// Orders the deliveries that one process made in one millisecond.
    pub serial: u64,
    /// While it is pending, when it is due or its lease ends. After that, when it is forgotten.
    until: Millis,
    /// The attempt that is on its way, and when it left.
    holder: Option<(Token, Millis)>,
    /// Failed attempts since it was enqueued or replayed.
    pub failures: u32,
    pub trail: Vec<AttemptRecord>,
}

/// One entry of the audit trail.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct AttemptRecord {
    pub at: Millis,
    pub took: Millis,
    pub status: Option<u16>,
    pub error: Option<String>,
}

/// What an attempt means for its delivery.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AttemptResult {
    Delivered,
    /// It failed, and the receiver may have asked for a wait.
    Failed(Option<Duration>),
    /// It failed, and no further attempt is to be made.
    Refused,
    /// Its URL must not be called.
    Unsafe,
    Skipped,
    /// The worker was stopped, which is not held against the receiver.
    Interrupted,
}

/// A queue's figures.
#[derive(Clone, Debug, Default)]
pub struct Schedule {
    pub waits: Vec<Duration>,
    /// How long a delivered one is kept.
    pub retention: Duration,
}

impl DeliveryRecord {
    /// Takes `content` if it is new. Otherwise gives what it already has.
    pub fn enqueue(&mut self, content: &Arc<Content>, serial: u64, now: Millis) -> Option<Arc<Content>> {
        if self.exists() {
            return Some(self.content.clone());
        }
        *self = Self { content: content.clone(), created_at: now, serial, until: now, ..Self::default() };
        None
    }

    /// Takes it for an attempt, if it is due.
    pub fn take(&mut self, token: Token, lease: Millis, now: Millis) -> Option<Arc<Content>> {
        self.due_at().filter(|&due_at| due_at <= now)?;
        if let Some((_, at)) = self.holder.replace((token, now)) {
            self.note_error(at, INTERRUPTED);
        }
        self.until = now + lease;
        Some(self.content.clone())
    }

    /// Moves the end of the lease, if `token` holds it.
    pub fn renew(&mut self, token: Token, until: Millis) {
        if self.holder.is_some_and(|holder| holder.0 == token) {
            self.until = until;
        }
    }

    /// How many of the latest attempts, in a row, were cut short by their workers.
    pub fn interruptions(&self) -> usize {
        self.trail.iter().rev().take_while(|attempt| attempt.error.as_deref() == Some(INTERRUPTED)).count()
    }

    /// Records an attempt, and says whether it counted. If the delivery has been cancelled or has passed to
    /// another worker, only a success still does.
    pub fn settle(
        &mut self,
        token: Token,
        result: AttemptResult,
        attempt: &AttemptRecord,
        schedule: &Schedule,
        now: Millis,
    ) -> bool {
        let own = self.holder.filter(|holder| holder.0 == token);
        let late_success =
            result == AttemptResult::Delivered && self.exists() && self.state != DeliveryState::Delivered;
        if own.is_none() && !late_success {
            return false;
        }
        self.holder = None;
        self.note(AttemptRecord { at: own.map_or(now, |holder| holder.1), ..attempt.clone() });
        (self.state, self.until) = match (result, schedule.wait(self.failures, result)) {
            (_, Some(wait)) => (DeliveryState::Pending, now + millis(wait)),
            (AttemptResult::Delivered, _) => (DeliveryState::Delivered, now + millis(schedule.retention)),
            (AttemptResult::Skipped, _) => (DeliveryState::Skipped, now + schedule.undelivered()),
            _ => (DeliveryState::Dead, now + schedule.undelivered()),
        };
        self.failures = self.failures.saturating_add(matches!(result, AttemptResult::Failed(_)).into());
        true
    }

    /// Makes it due now, with the whole schedule ahead of it. An attempt that is on its way is left to end.
    pub fn replay(&mut self, now: Millis) {
        if self.holder.is_none() {
            (self.state, self.until) = (DeliveryState::Pending, now);
        }
        self.failures = 0;
    }

    /// Cancels it, and says whether it was pending.
    pub fn cancel(&mut self, schedule: &Schedule, now: Millis) -> bool {
        self.due_at().map(|_| self.give_up(CANCELLED, schedule, now)).is_some()
    }

    /// For one that a circuit breaker holds back: gives `over_at`, and at that time makes it dead.
    pub fn expire(&mut self, schedule: &Schedule, now: Millis) -> Option<Millis> {
        let over_at = self.over_at(schedule, now)?;
        if over_at <= now {
            self.give_up(OVERDUE, schedule, now);
        }
        Some(over_at)
    }

    /// When the span of its schedule is over. `None` if it is not due.
    pub fn over_at(&self, schedule: &Schedule, now: Millis) -> Option<Millis> {
        let due_at = self.due_at().filter(|&due_at| due_at <= now)?;
        // No field holds the time of a replay, so its schedule is counted from the first failure after it.
        let began = match self.trail.len().saturating_sub(self.failures as usize) {
            _ if self.failures == 0 => due_at,
            0 => self.created_at,
            first => self.trail[first].at,
        };
        Some(began.saturating_add(millis(schedule.waits.iter().sum())))
    }

    pub fn exists(&self) -> bool {
        self.created_at > 0
    }

    pub fn state(&self) -> DeliveryState {
        match (self.state, self.trail.last().and_then(|attempt| attempt.error.as_deref())) {
            (DeliveryState::Dead, Some(CANCELLED)) => DeliveryState::Cancelled,
            (state, _) => state,
        }
    }

    pub fn due_at(&self) -> Option<Millis> {
        (self.exists() && self.state == DeliveryState::Pending).then_some(self.until)
    }

    pub fn forget_at(&self) -> Millis {
        match self.due_at() {
            Some(_) => NEVER,
            None => self.until,
        }
    }

    fn give_up(&mut self, reason: &str, schedule: &Schedule, now: Millis) {
        if let Some((_, at)) = self.holder.take() {
            self.note_error(at, "the attempt had not ended, and it may have arrived");
        }
        self.note_error(now, reason);
        (self.state, self.until) = (DeliveryState::Dead, now + schedule.undelivered());
    }

    fn note_error(&mut self, at: Millis, error: &str) {
        self.note(AttemptRecord { at, error: Some(error.into()), ..AttemptRecord::default() });
    }

    fn note(&mut self, attempt: AttemptRecord) {
        if self.trail.len() >= MAX_ATTEMPTS as usize {
            self.trail.remove(0);
        }
        self.trail.push(attempt);
    }
}

impl Schedule {
    /// The wait for another attempt, if there is one, after `failures` earlier ones and now this.
    pub fn wait(&self, failures: u32, result: AttemptResult) -> Option<Duration> {
        match result {
            AttemptResult::Failed(asked) => {
                let asked = asked.unwrap_or_default().min(Duration::from_millis(LONGEST_WAIT));
                self.waits.get(failures as usize).map(|&wait| wait.max(asked))
            }
            AttemptResult::Interrupted => Some(Duration::ZERO),
            _ => None,
        }
    }

    /// How long one that ends undelivered is kept.
    fn undelivered(&self) -> Millis {
        millis(self.retention).max(UNDELIVERED)
    }
}
