//! The count of one limit's permits.
//!
//! Two things are kept. Our own log counts a permit from when it is issued until a window after its
//! reply, which is safe against any fixed or sliding window. The provider's last report, where it gives
//! one, holds us back when others use the key too, and lets us pass the log when it says there is room.

use serde::{Deserialize, Serialize};

use super::counts::Counts;
use super::sharing::Worker;
use super::{Limit, Usage, Wait};
use crate::policy::limit_headers::RateLimit;
use crate::policy::{LARGEST_STORED, Millis, millis};

/// A reset in whole seconds may have been rounded down.
const ROUNDING: Millis = 1000;
/// How far past the window a reset can seem, by the rounding of it and of `Date`.
const RESET_SLACK: Millis = 3 * ROUNDING;
/// How long one request goes alone to fetch a new report.
const PROBE_PATIENCE: Millis = 2000;
/// No provider documents a longer ban. A longer wait is not allowed to block a key for everyone.
const LONGEST_PAUSE: Millis = 7 * 86_400_000;
/// The end of a lease that a client gives itself. It dies with the count, so it need not run out.
const NEVER: Millis = Millis::MAX;

/// The state of one limit. Earlier releases read and write it too, and drop `workers` when they do, so only
/// fairness may depend on that.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LimiterState {
    paused_until: Millis,
    /// The limit that the provider last reported.
    learnt: Option<u32>,
    /// Counts up as permits are issued, which orders them against reports.
    issued: u64,
    /// Permits that a client holds, by the end of its lease.
    #[serde(rename = "flying")]
    pub(super) leased: Counts,
    /// Permits that have been used, by when they are free again.
    pub(super) spent: Counts,
    quota: Option<Quota>,
    /// Permits that may have been counted since the last report, and `issued` at the latest of them.
    unreported: (u32, u64),
    /// When nothing here matters any more.
    idle_at: Millis,
    /// The clients that want permits. Those that are in line for one are in its order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) workers: Vec<Worker>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Quota {
    remaining: u32,
    until: Millis,
    /// `issued` when it was reported. Only a later permit can bring a newer report.
    as_of: u64,
    /// Whether this is our own guess of one request after a reset.
    probe: bool,
}

/// A client's count of its own requests. With no `pace` only a pause is kept.
impl LimiterState {
    /// Whether a request of `cost` may go. One that costs more than the whole limit goes when all is free.
    pub fn check(&mut self, now: Millis, pace: Option<Limit>, cost: u64) -> Result<(), Wait> {
        if now >= self.idle_at && self.leased.total() == 0 {
            *self = Self::default();
        }
        self.check_pause(now)?;
        let Some(pace) = pace else { return Ok(()) };
        self.expire(now, pace);
        self.room(now, pace, self.capped(pace, cost), 0).map(drop)
    }

    /// Puts `cost` permits in flight, and gives their serial.
    pub fn take(&mut self, cost: u64) -> u64 {
        self.leased.add(NEVER, cost);
        self.next_serial()
    }

    /// Ends the flight of the `cost` permits with this `serial`. Gives whether their report is the latest.
    pub fn settle(&mut self, now: Millis, pace: Option<Limit>, serial: u64, cost: u64, usage: Usage) -> bool {
        self.leased.remove(NEVER, cost);
        usage.pause.into_iter().for_each(|pause| self.pause(now, pause));
        let Some(pace) = pace else { return false };
        if usage.counted {
            self.spend(pace.free_at(now), cost);
        }
        let report = usage.report.unwrap_or_default();
        if report.remaining.is_none() && usage.counted {
            self.count_unreported(cost);
        }
        self.hear(now, pace, serial, report)
    }

    /// Permits that are not free.
    pub fn used(&self) -> u64 {
        self.leased.total() + self.spent.total()
    }

    /// The limit in force, if one is known.
    pub fn limit(&self, pace: Limit) -> Option<u64> {
        match (self.learnt, pace.limit) {
            (Some(learnt), Some(own)) if pace.ceiling => Some(learnt.min(own)),
            (learnt, own) => learnt.or(own),
        }
        .map(u64::from)
    }

    /// Holds every call back for `length`.
    pub fn pause(&mut self, now: Millis, length: Millis) {
        if (1..=LONGEST_PAUSE).contains(&length) {
            // The clock is rounded down, and a pause must never be.
            self.paused_until = self.paused_until.max(now + length + 1);
            self.keep_until(self.paused_until);
        }
    }

    /// When the state can be forgotten.
    pub fn idle_at(&self) -> Millis {
        self.idle_at
    }

    /// Whether the numbers that are added to are small enough for that.
    pub fn is_sound(&self) -> bool {
        let workers = self.workers.iter().flat_map(Worker::summed).fold(0, u64::saturating_add);
        let ends = self.spent.iter().map(|(free_at, _)| free_at).chain(self.quota.map(|quota| quota.until));
        ends.chain([self.paused_until, self.issued, workers]).all(|number| number <= LARGEST_STORED)
    }
}

impl LimiterState {
    pub(super) fn check_pause(&self, now: Millis) -> Result<(), Wait> {
        if now < self.paused_until { Err(Wait::Imposed(self.paused_until - now)) } else { Ok(()) }
    }

    /// How many permits may be taken, if `need` may. Of the leased ones, `recycled` are spent ones that their
    /// holders will use again, and so are already in the provider's reports.
    pub(super) fn room(&self, now: Millis, pace: Limit, need: u64, recycled: u64) -> Result<u64, Wait> {
        let unanswered = self.leased.total().saturating_sub(recycled);
        let wait_until = |time: Millis| match self.leased.total() {
            0 => Wait::Paced(time - now),
            _ => Wait::Pending(time - now),
        };
        let room_under =
            |limit: Option<u64>| limit.map_or(u64::MAX, |limit| limit.saturating_sub(self.used()));
        let mut room = room_under(self.limit(pace));
        if let Some(quota) = self.quota {
            let remaining = if quota.probe { need } else { quota.remaining.into() };
            if remaining < need && quota.until > now + pace.hold() + RESET_SLACK {
                return Err(Wait::Imposed(quota.until - now));
            }
            let reported = remaining.saturating_sub(unanswered);
            if reported < need {
                return Err(wait_until(quota.until));
            }
            if recycled == 0 {
                let doubtful = if quota.probe { 0 } else { self.unreported.0.into() };
                let ceiling = pace.limit.filter(|_| pace.ceiling).map(u64::from);
                room = room.max(reported.saturating_sub(doubtful).min(room_under(ceiling)));
            }
            room = room.min(reported);
        }
        if room >= need {
            return Ok(room);
        }
        let limit = self.limit(pace).unwrap_or(need).max(1);
        let excess = (self.used() + need).saturating_sub(limit + 1);
        let room_at =
            self.spent.time_of(excess).unwrap_or(now + pace.hold() * (excess / limit).clamp(1, 1000));
        Err(wait_until(self.quota.map_or(room_at, |quota| quota.until.min(room_at))))
    }

    /// Takes in the report that the permits with this `serial` brought. Gives whether it is the latest.
    pub(super) fn hear(&mut self, now: Millis, pace: Limit, serial: u64, report: RateLimit) -> bool {
        if report.window.is_none_or(|window| millis(window) == pace.window) {
            self.learnt = report.limit.filter(|&limit| limit > 0).or(self.learnt);
        }
        let Some(remaining) = report.remaining else { return report.limit.is_some() };
        let mut reset = match report.reset.map(millis) {
            Some(0) => 0,
            Some(reset @ ..=LONGEST_PAUSE) => reset + ROUNDING,
            _ => pace.hold(),
        };
        // The window that we know is empty again one hold from now, whatever rounding says.
        if report.limit.is_some_and(|limit| self.limit(pace) == Some(limit.into()))
            && reset <= pace.hold() + RESET_SLACK
        {
            reset = reset.min(pace.hold());
        }
        if serial > self.unreported.1 {
            self.unreported.0 = 0;
        }
        // Replies overtake each other. Among those that were in flight together, the lowest is the latest.
        let is_latest = self.quota.is_none_or(|old| serial > old.as_of || remaining < old.remaining);
        if is_latest {
            self.quota = Some(Quota { remaining, until: now + reset, as_of: self.issued, probe: false });
            self.keep_until(now + reset + pace.window);
        }
        is_latest
    }

    pub(super) fn expire(&mut self, now: Millis, pace: Limit) {
        // A lease runs out only if its holder died, and its requests may have gone at the last moment.
        while let Some((lease_end, count)) = self.leased.pop_due(now) {
            self.spend(pace.free_at(lease_end), count);
            self.count_unreported(count);
        }
        self.spent.drop_due(now);
        if let Some(old) = self.quota.take_if(|quota| quota.until <= now) {
            // A reset promises one request, not a full window, so that one goes first and brings a report.
            let log_is_no_guide = self.limit(pace).is_none_or(|limit| self.used() >= limit);
            if !old.probe && (old.remaining == 0 || log_is_no_guide) {
                let until = now + PROBE_PATIENCE;
                self.quota = Some(Quota { remaining: 1, until, as_of: self.issued, probe: true });
            }
        }
    }

    pub(super) fn count_unreported(&mut self, count: u64) {
        let count = count.try_into().unwrap_or(u32::MAX);
        self.unreported = (self.unreported.0.saturating_add(count), self.issued);
        self.quota.take_if(|quota| quota.probe);
    }

    pub(super) fn spend(&mut self, free_at: Millis, count: u64) {
        self.spent.add(free_at, count);
        self.keep_until(free_at);
    }

    pub(super) fn capped(&self, pace: Limit, cost: u64) -> u64 {
        self.limit(pace).map_or(cost, |limit| cost.min(limit))
    }

    pub(super) fn next_serial(&mut self) -> u64 {
        self.issued += 1;
        self.issued
    }

    pub(super) fn keep_until(&mut self, time: Millis) {
        self.idle_at = self.idle_at.max(time);
    }
}
