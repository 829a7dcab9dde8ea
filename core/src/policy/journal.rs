//! What is known about the calls made with one idempotency key, and whether another may go.

use serde::{Deserialize, Serialize};

use super::{DAY, Millis, Token};

/// How long a settled call is remembered.
const SETTLED: Millis = 30 * DAY;
/// How long a doubtful call waits to be resolved.
const DOUBTFUL: Millis = 90 * DAY;
/// Calls with one key that are followed one by one. Earlier ones are folded into `Known::Unknown`.
const FLIGHTS: usize = 64;

/// A call, with nothing of its query or body but a digest.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Call {
    /// A digest of the origin and the key id.
    pub account: String,
    pub origin: String,
    pub key: String,
    pub method: String,
    pub path: String,
    pub fingerprint: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Entry {
    pub call: Call,
    known: Known,
    /// Calls that have begun and not reported, with the latest time that each one's attempt can end.
    flights: Vec<(Token, Millis)>,
    /// The same time for the attempts that their calls stopped waiting for.
    abandoned_until: Millis,
    /// When the first attempt that may have been done left.
    pub since: Millis,
    /// The status of the last reply.
    pub status: Option<u16>,
    updated_at: Millis,
}

/// What ended calls say about the work.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Known {
    #[default]
    NotDone,
    Unknown,
    Done,
}

/// What the journal holds against a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    OtherPayload,
    Done,
    InFlight,
    Unknown,
}

/// One attempt's request to go.
#[derive(Clone, Copy, Debug)]
pub struct Departure {
    pub token: Token,
    /// How long the attempt can take.
    pub lease: Millis,
    /// For how long after the first attempt the provider is sure to recognise the key, if it ever does.
    pub replayed_for: Option<Millis>,
}

impl Entry {
    /// Asks to send an attempt. If it may go, says whether an earlier call may have done the work already.
    pub fn depart(&mut self, call: &Call, departure: Departure, now: Millis) -> Result<bool, Standing> {
        if !self.adopt(call) {
            return Err(Standing::OtherPayload);
        }
        let earlier = self.standing(departure.token, now);
        match earlier {
            Some(standing) if departure.replayed_for.is_none_or(|span| now >= self.since + span) => {
                return Err(standing);
            }
            Some(Standing::Done) => return Ok(true),
            None if self.flights.is_empty() => self.since = now,
            _ => {}
        }
        self.flights.retain(|flight| flight.0 != departure.token);
        if self.flights.len() >= FLIGHTS {
            self.flights.remove(0);
            self.known = Known::Unknown;
        }
        self.flights.push((departure.token, now + departure.lease));
        self.updated_at = now;
        Ok(earlier.is_some())
    }

    /// Records how a call ended.
    pub fn arrive(&mut self, call: &Call, token: Token, arrival: Arrival, now: Millis) {
        let departed = self.flights.iter().any(|flight| flight.0 == token);
        if (arrival.known == Known::NotDone && !departed) || self.known == Known::Done || !self.adopt(call) {
            return;
        }
        if self.known == Known::NotDone && self.flights.is_empty() {
            self.since = now.saturating_sub(arrival.age);
        }
        self.flights.retain(|flight| flight.0 != token && arrival.known != Known::Done);
        self.known = self.known.max(arrival.known);
        self.abandoned_until = self.abandoned_until.max(arrival.abandoned_for.map_or(0, |span| now + span));
        (self.status, self.updated_at) = (arrival.status.or(self.status), now);
    }

    /// Settles a doubtful call with what its owner found out. While an attempt may still be on its way,
    /// nobody can know that it was not done: the error is how many milliseconds that lasts.
    pub fn resolve(&mut self, executed: bool, now: Millis) -> Result<(), Millis> {
        match self.on_its_way(now) {
            Some(wait) if !executed => return Err(wait),
            _ => self.flights.clear(),
        }
        (self.known, self.updated_at) = (if executed { Known::Done } else { Known::NotDone }, now);
        Ok(())
    }

    /// For how long an attempt may still reach the provider, if one may.
    pub fn on_its_way(&self, now: Millis) -> Option<Millis> {
        let until = self.flights.iter().map(|flight| flight.1).fold(self.abandoned_until, Millis::max);
        (until > now).then(|| until - now)
    }

    /// What stands against a call other than `own`. `None` if the work was certainly not done.
    fn standing(&self, own: Token, now: Millis) -> Option<Standing> {
        let others = self.flights.iter().filter(|flight| flight.0 != own).map(|flight| flight.1).max();
        match (self.known, others) {
            (Known::Done, _) => Some(Standing::Done),
            (_, Some(until)) if until > now => Some(Standing::InFlight),
            (Known::NotDone, None) => None,
            _ => Some(Standing::Unknown),
        }
    }

    pub fn has_flights(&self) -> bool {
        !self.flights.is_empty()
    }

    pub fn is_doubtful(&self) -> bool {
        self.known == Known::Unknown || self.has_flights()
    }

    pub fn forget_at(&self) -> Millis {
        self.updated_at + if self.is_doubtful() { DOUBTFUL } else { SETTLED }
    }

    /// Takes `call` as its own if it is new. False if it is about another payload.
    fn adopt(&mut self, call: &Call) -> bool {
        if self.updated_at == 0 {
            self.call = call.clone();
        }
        self.call.fingerprint == call.fingerprint
    }
}

/// How a call ended.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    pub known: Known,
    pub status: Option<u16>,
    /// How long ago it began.
    pub age: Millis,
    /// If it was stopped in the middle of an attempt: how much of that attempt's timeout was left.
    pub abandoned_for: Option<Millis>,
}
