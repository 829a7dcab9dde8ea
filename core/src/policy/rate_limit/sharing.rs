//! Sharing a limit between workers: what the store's count answers to a renewal.
//!
//! The limit is kept by one rule: a worker gets only permits that are free, and all that it holds are counted as
//! leased. The rest is for fairness. Each worker has a share, which is equal among those that want more than
//! they can have, and workers that find no free permit get the next ones in the order that they asked. Neither
//! depends on how near the store a worker is.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::counts::Counts;
use super::{Limit, LimiterState, Wait};
use crate::policy::limit_headers::RateLimit;
use crate::policy::{Millis, Token};

/// The time between a busy worker's renewals. It grows with the fleet, so that the record is mostly idle.
pub(super) const PERIOD: Range<Millis> = 250..30_000;
/// The period is this many times what one write by every worker takes.
const WRITES_IN_A_PERIOD: u64 = 3;
/// A lease is counted for this much longer than it may be used.
const LEASE_SLACK: Millis = 1000;
/// Below this many permits a second, nobody gets any ahead of their calls.
const BATCH_RATE: u64 = 20;
/// A worker is busy after this many calls in a row, or after two where the record is crowded.
const BUSY_CALLS: u64 = 8;
/// Spent permits stay with their worker if they are free again within this many periods.
const RECYCLE_PERIODS: u64 = 24;
/// Recycling leaves this fraction of the limit to workers that call now and then.
const HEADROOM: u64 = 100;

/// What a worker tells the store and asks of it. Its times are milliseconds from when it was made.
#[derive(Clone, Debug, Default)]
pub struct Renewal {
    pub(super) worker: Token,
    /// The lease that it replaces.
    pub(super) listing: Option<Listing>,
    /// The permits that it keeps: those in flight, spent ones to use again, and free ones.
    pub(super) in_flight: u64,
    pub(super) recycled: u64,
    pub(super) free: u64,
    /// The spent permits that it gives back, by when they are free again.
    pub(super) spent: Counts,
    pub(super) news: News,
    /// The cost of the call at the front of its queue, if that lacks a permit, and of the whole queue.
    pub(super) need: u64,
    pub(super) queued: u64,
    /// Its own permits that are not free, and how many it would use in a window if it never had to wait.
    pub(super) used: u64,
    pub(super) demand: u64,
    /// Whether it has lately had to wait. Its share is then kept for it even if it is slow to come back.
    pub(super) is_held_back: bool,
    /// After an outage, the share that it still keeps to, since others may not be back yet.
    pub(super) old_share: Option<u64>,
    /// The calls that it has made without a break, and their cost.
    pub(super) streak: (u64, u64),
    /// The longest timeout of its calls.
    pub(super) timeout: Millis,
    /// How long a write to the store takes it.
    pub(super) round_trip: Millis,
}

/// What a worker's replies have said since its last renewal.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct News {
    /// The latest report, and the serial of the permit that brought it.
    pub report: Option<(u64, RateLimit)>,
    /// Permits that may have been counted since then.
    pub unreported: u64,
    pub pause: Option<Millis>,
}

/// A lease as the store counts it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Listing {
    pub end: Millis,
    pub size: u64,
    pub is_in_line: bool,
    /// Until when its holder is among the workers.
    known_until: Millis,
}

/// The store's answer. Its times are milliseconds from when it was given.
#[derive(Clone, Debug)]
pub struct Grant {
    pub(super) listing: Option<Listing>,
    pub(super) serial: u64,
    /// Permits besides those that were kept.
    pub(super) added: u64,
    pub(super) terms: Terms,
    /// Why the worker did not get all that it could use.
    pub(super) shortage: Option<Wait>,
    /// The part of the limit that is the worker's, if one is known.
    pub(super) share: Option<u64>,
    pub(super) period: Millis,
    /// The least time between the questions of a worker that waits, and the most.
    pub(super) poll: Range<Millis>,
    /// Every worker's permits that are not free, by when they would be if the store went down.
    pub(super) log: Counts,
}

/// How a lease may be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Terms {
    /// For the calls that are waiting. Each reply is reported at once.
    Exact,
    /// For calls to come too, up to this many permits. Replies are reported once a period.
    Batch(u64),
    /// The same, and spent permits stay in the lease to be used again.
    Recycling(u64),
    /// It ran out before it was renewed, so others may have its permits. All but those in flight must go back.
    Lapsed,
}

/// A client that wants permits.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "[u64; 6]", into = "[u64; 6]")]
pub(super) struct Worker {
    token: Token,
    /// When it is taken for dead.
    until: Millis,
    demand: u64,
    /// The permits that it is in line for.
    need: u64,
    recycled: u64,
    round_trip: Millis,
}

impl LimiterState {
    /// Replaces a worker's lease. With no `pace`, only a pause is shared and no permit is counted.
    pub fn renew(&mut self, now: Millis, pace: Option<Limit>, renewal: &Renewal) -> Grant {
        renewal.news.pause.into_iter().for_each(|pause| self.pause(now, pause));
        let Some(pace) = pace else { return Grant::unpaced(renewal, self.check_pause(now).err()) };
        self.take_back(now, pace, renewal);
        self.workers.retain(|worker| worker.until > now);
        let place = self.workers.iter().position(|worker| worker.token == renewal.worker);
        let was_in_line = place.is_some_and(|place| self.workers.remove(place).need > 0);
        // A worker of an earlier release has dropped the list. It can only take permits as they come free.
        let was_dropped = place.is_none() && renewal.listing.is_some_and(|old| old.known_until > now);
        let place = place.filter(|_| was_in_line).unwrap_or(self.workers.len());

        let writes = self.workers.iter().map(|worker| worker.round_trip).sum::<u64>() + renewal.round_trip;
        let spacing = (WRITES_IN_A_PERIOD * writes).min(PERIOD.end);
        let period = spacing.max(PERIOD.start);
        let (terms, share) = self.terms(now, pace, renewal, period, !was_dropped);
        let lease = if terms == Terms::Exact { renewal.timeout } else { period };
        let end = (now + period + lease.max(period) + LEASE_SLACK).next_multiple_of(1000);
        self.leased.add(end, renewal.kept());
        self.expire(now, pace);

        let wanted = terms.wanted(renewal);
        let allowed = match (terms, share) {
            (_, None) => u64::MAX,
            (Terms::Recycling(_), Some(share)) => share.saturating_sub(renewal.kept()),
            (_, Some(share)) if renewal.used < share => (share - renewal.used).max(renewal.need),
            _ => 0,
        };
        let allowed = match renewal.old_share.filter(|_| renewal.used > 0) {
            Some(share) => allowed.min(share.saturating_sub(renewal.used + renewal.free)),
            None => allowed,
        };
        let least = renewal.need.max(1);
        let room = match self.check_pause(now) {
            Ok(()) if wanted == 0 => Ok(0),
            Ok(()) if allowed < least => {
                Err(self.room_at(place, now, pace, renewal).err().unwrap_or(Wait::Pending(period)))
            }
            unpaused => unpaused.and_then(|()| self.room_at(place, now, pace, renewal)),
        };
        let added = room.map_or(0, |room| room.min(wanted).min(allowed));
        self.leased.add(end, added);
        let is_short = added < wanted && terms != Terms::Exact;
        let shortage = room.err().or(is_short.then_some(Wait::Pending(period)));

        let poll = spacing..period.max(pace.window / 20);
        let known_until =
            now + 2 * period + if renewal.queued > added || renewal.is_held_back { poll.end } else { 0 };
        let need = if added == 0 && allowed >= least { self.capped(pace, renewal.need) } else { 0 };
        if renewal.demand > 0 {
            let Renewal { worker: token, demand, recycled, round_trip, .. } = *renewal;
            let worker = Worker { token, until: known_until, demand, need, recycled, round_trip };
            self.workers.insert(if need > 0 { place } else { self.workers.len() }, worker);
            self.keep_until(known_until);
        }
        let size = renewal.kept() + added;
        if size > 0 {
            self.keep_until(end + pace.hold());
        }
        let known_until = if renewal.demand > 0 { known_until } else { 0 };
        let listing = Listing { end, size, is_in_line: need > 0, known_until };
        let mut log = Counts::default();
        self.spent.iter().for_each(|(free_at, count)| log.add(free_at - now, count));
        log.add(pace.hold(), self.leased.total().saturating_sub(size));
        let serial = if size > 0 { self.next_serial() } else { 0 };
        Grant { listing: Some(listing), serial, added, terms, shortage, share, period, poll, log }
    }

    fn take_back(&mut self, now: Millis, pace: Limit, renewal: &Renewal) {
        renewal.listing.into_iter().for_each(|old| self.leased.remove(old.end, old.size));
        renewal.spent.iter().for_each(|(wait, count)| self.spend(pace.round_up(now + wait), count));
        if let Some((serial, report)) = renewal.news.report {
            self.hear(now, pace, serial, report);
        }
        if renewal.news.unreported > 0 {
            self.count_unreported(renewal.news.unreported);
        }
    }

    /// The permits that a worker at this `place` may take, after those ahead of it in line have had theirs.
    fn room_at(&self, place: usize, now: Millis, pace: Limit, renewal: &Renewal) -> Result<u64, Wait> {
        let ahead: u64 = self.workers[..place].iter().map(|worker| worker.need).sum();
        let recycled = self.workers.iter().map(|worker| worker.recycled).sum::<u64>() + renewal.recycled;
        let room = self.room(now, pace, ahead + self.capped(pace, renewal.need.max(1)), recycled)?;
        // Whoever is behind in line is left an equal part of it.
        let behind = self.workers[place..].iter().filter(|worker| worker.need > 0).count() as u64;
        let own = if recycled > 0 { room - ahead } else { (room - ahead).div_ceil(behind + 1) };
        Ok(own.max(renewal.need))
    }

    /// The terms of a worker's lease, and its share if it has to keep to one.
    fn terms(
        &self,
        now: Millis,
        pace: Limit,
        renewal: &Renewal,
        period: Millis,
        may_recycle: bool,
    ) -> (Terms, Option<u64>) {
        let limit = self.limit(pace);
        let share =
            limit.filter(|_| !self.workers.is_empty()).map(|limit| self.share(limit, renewal.worker).end);
        if renewal.listing.is_some_and(|old| old.end <= now) && renewal.kept() > renewal.in_flight {
            return (Terms::Lapsed, share);
        }
        let is_fast = limit.is_none_or(|limit| limit * 1000 >= BATCH_RATE * pace.window);
        let Some(most) = renewal.most_ahead(period, pace.hold()).filter(|_| is_fast) else {
            return (Terms::Exact, share);
        };
        let ahead =
            |share: u64| (renewal.demand.min(share) * period).div_ceil(pace.hold()).max(renewal.queued);
        if let Some(limit) = limit.filter(|_| may_recycle && pace.hold() <= RECYCLE_PERIODS * period) {
            let share = self.share(limit - limit / HEADROOM, renewal.worker).start;
            if share >= renewal.need.max(1) {
                let size = (renewal.in_flight + renewal.recycled + ahead(share)).min(renewal.demand);
                return (Terms::Recycling(size.min(most).min(share)), Some(share));
            }
        }
        (Terms::Batch(renewal.in_flight + ahead(share.or(limit).unwrap_or(u64::MAX)).min(most)), share)
    }

    /// The part of `limit` that is left for `token` when those who want less than an equal part have what they
    /// want. It is given twice: so that all the shares add up to the limit, and rounded up.
    fn share(&self, limit: u64, token: Token) -> Range<u64> {
        let mut rivals: Vec<_> = self.workers.iter().map(|worker| (worker.demand, worker.token)).collect();
        rivals.sort_unstable_by(|a, b| b.cmp(a));
        let mut left = limit;
        while let Some(&(demand, _)) = rivals.last()
            && demand <= left / (rivals.len() as u64 + 1)
        {
            left -= demand;
            rivals.pop();
        }
        let parts = rivals.len() as u64 + 1;
        let rank = rivals.iter().filter(|rival| rival.1 < token).count() as u64;
        left / parts + u64::from(rank < left % parts)..left.div_ceil(parts)
    }
}

impl Renewal {
    pub(super) fn kept(&self) -> u64 {
        self.in_flight + self.recycled + self.free
    }

    /// The most permits that a busy worker may have, which bounds what a short run can leave unused. `None` if
    /// it is not busy.
    fn most_ahead(&self, period: Millis, window: Millis) -> Option<u64> {
        let (calls, cost) = self.streak;
        let enough = if period > PERIOD.start { 2 } else { BUSY_CALLS };
        (calls >= enough && self.demand * period >= 2 * window).then(|| cost.saturating_mul(BUSY_CALLS))
    }
}

impl Terms {
    /// How many more permits the worker should have.
    fn wanted(self, renewal: &Renewal) -> u64 {
        match self {
            Self::Exact if renewal.need > 0 => renewal.queued,
            Self::Exact | Self::Lapsed => 0,
            Self::Batch(size) => size.saturating_sub(renewal.in_flight + renewal.free).max(renewal.need),
            Self::Recycling(size) => size.saturating_sub(renewal.kept()).max(renewal.need),
        }
    }
}

impl Grant {
    /// With nothing to count, a lease only says for how long the worker need not ask about a pause.
    fn unpaced(renewal: &Renewal, pause: Option<Wait>) -> Self {
        let period = PERIOD.start.max(WRITES_IN_A_PERIOD * renewal.round_trip);
        let most = renewal.most_ahead(period, 0);
        let terms = most.map_or(Terms::Exact, Terms::Batch);
        let added = if pause.is_some() { 0 } else { terms.wanted(renewal) };
        let (listing, share, log) = Default::default();
        Self { listing, serial: 0, added, terms, shortage: pause, share, period, poll: 0..PERIOD.end, log }
    }
}

impl Worker {
    /// The figures that are added up over all workers.
    pub(super) fn summed(&self) -> [u64; 3] {
        [self.need, self.recycled, self.round_trip]
    }
}

impl From<[u64; 6]> for Worker {
    fn from([token, until, demand, need, recycled, round_trip]: [u64; 6]) -> Self {
        Self { token, until, demand, need, recycled, round_trip }
    }
}

impl From<Worker> for [u64; 6] {
    fn from(Worker { token, until, demand, need, recycled, round_trip }: Worker) -> Self {
        [token, until, demand, need, recycled, round_trip]
    }
}
