//! The idempotency journal's rules: what is known about the calls with one key, and whether another may go.

use serde::{Deserialize, Serialize};

use super::{DAY, Millis, Token};

/// How long a settled call is remembered.
const SETTLED: Millis = 30 * DAY;
/// How long a call in doubt waits to be resolved.
const IN_DOUBT: Millis = 90 * DAY;
/// Calls with one key that are followed one by one. Earlier ones are folded into `Work::Unknown`.
const MAX_IN_FLIGHT: usize = 64;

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
    /// The header that carries the key. The first release does not write it, and drops it from what it changes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key_header: Option<String>,
}

/// The record of one idempotency key.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Entry {
    pub call: Call,
    #[serde(rename = "known")]
    work: Work,
    /// Calls that have begun and not finished, with the latest time that each one's attempt can end.
    #[serde(rename = "flights")]
    in_flight: Vec<(Token, Millis)>,
    /// The same time for the attempts that their calls stopped waiting for.
    abandoned_until: Millis,
    /// When the first attempt that may have been done left.
    pub since: Millis,
    /// The status of the last reply.
    pub status: Option<u16>,
    updated_at: Millis,
}

/// What finished calls say about the work. It only moves down this list, until it is resolved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Work {
    #[default]
    NotDone,
    Unknown,
    Done,
}

/// The state of a key, as one call sees the others that have used it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyState {
    /// No other call has done the work, or can.
    Free,
    /// Another call is making attempts.
    InFlight,
    /// Another call ended `unknown`, or its process died.
    InDoubt,
    Done,
    /// The key belongs to another method, path, query or body.
    OtherPayload,
}

/// One attempt's request to go.
#[derive(Clone, Debug)]
pub struct AttemptStart {
    pub token: Token,
    /// How long the attempt can take.
    pub lease: Millis,
    /// `None` if the provider does not honour the key on this route.
    pub replay: Option<Replay>,
}

/// When the provider is sure to recognise a repeat.
#[derive(Clone, Debug)]
pub struct Replay {
    /// For how long after the first attempt.
    pub window: Millis,
    /// Whether an entry that names no header had its key in the one that is honoured now.
    pub unnamed_header_counts: bool,
}

/// How a call ended.
#[derive(Clone, Copy, Debug)]
pub struct CallEnd {
    pub token: Token,
    pub work: Work,
    pub status: Option<u16>,
    /// How long ago it began.
    pub age: Millis,
    /// If it was stopped in the middle of an attempt: how much of that attempt's timeout was left.
    pub abandoned_for: Option<Millis>,
}

impl Entry {
    /// The key's state for `call`, which has `token`.
    pub fn state(&self, call: &Call, token: Token, now: Millis) -> KeyState {
        if !self.is_new() && self.call.fingerprint != call.fingerprint {
            return KeyState::OtherPayload;
        }
        let others_end = self.in_flight.iter().filter(|(by, _)| *by != token).map(|(_, end)| *end).max();
        match (self.work, others_end) {
            (Work::Done, _) => KeyState::Done,
            (_, Some(end)) if end > now => KeyState::InFlight,
            (Work::Unknown, _) | (_, Some(_)) => KeyState::InDoubt,
            (Work::NotDone, None) => KeyState::Free,
        }
    }

    /// Asks to send an attempt. Either way it gives the key's state: as `Ok` if the attempt may go.
    pub fn start_attempt(
        &mut self,
        call: &Call,
        start: &AttemptStart,
        now: Millis,
    ) -> Result<KeyState, KeyState> {
        let state = self.state(call, start.token, now);
        let replayed = start.replay.as_ref().is_some_and(|replay| self.is_replayed(call, replay, now));
        match (state, replayed) {
            (KeyState::Free, _) if self.in_flight.is_empty() => (self.call, self.since) = (call.clone(), now),
            // This call's own retry, or a repeat that the provider will recognise.
            (KeyState::Free, _) | (KeyState::InFlight | KeyState::InDoubt, true) => {}
            (KeyState::Done, true) => return Ok(state),
            (KeyState::OtherPayload, _) | (_, false) => return Err(state),
        }
        self.in_flight.retain(|(by, _)| *by != start.token);
        if self.in_flight.len() >= MAX_IN_FLIGHT {
            self.in_flight.remove(0);
            self.work = Work::Unknown;
        }
        self.in_flight.push((start.token, now + start.lease));
        self.updated_at = now;
        Ok(state)
    }

    /// Records how a call ended.
    pub fn finish_call(&mut self, call: &Call, end: CallEnd, now: Millis) {
        let started = self.in_flight.iter().any(|(by, _)| *by == end.token);
        match self.state(call, end.token, now) {
            KeyState::Done | KeyState::OtherPayload => return,
            _ if end.work == Work::NotDone && !started => return,
            KeyState::Free if !started => {
                (self.call, self.since) = (call.clone(), now.saturating_sub(end.age))
            }
            _ => {}
        }
        self.in_flight.retain(|(by, _)| *by != end.token && end.work != Work::Done);
        self.work = self.work.max(end.work);
        self.abandoned_until = self.abandoned_until.max(end.abandoned_for.map_or(0, |span| now + span));
        (self.status, self.updated_at) = (end.status.or(self.status), now);
    }

    /// Settles a call in doubt with what its owner found out. While an attempt may still be on its way,
    /// nobody can know that it was not done: the error is how many milliseconds that lasts.
    pub fn resolve(&mut self, executed: bool, now: Millis) -> Result<(), Millis> {
        match self.on_its_way(now) {
            Some(wait) if !executed => return Err(wait),
            _ => self.in_flight.clear(),
        }
        (self.work, self.updated_at) = (if executed { Work::Done } else { Work::NotDone }, now);
        Ok(())
    }

    /// For how long an attempt may still reach the provider, if one may.
    pub fn on_its_way(&self, now: Millis) -> Option<Millis> {
        let until = self.in_flight.iter().map(|(_, end)| *end).fold(self.abandoned_until, Millis::max);
        (until > now).then(|| until - now)
    }

    pub fn has_unfinished_calls(&self) -> bool {
        !self.in_flight.is_empty()
    }

    /// Whether `unresolved` lists it.
    pub fn is_unresolved(&self) -> bool {
        self.work == Work::Unknown || self.has_unfinished_calls()
    }

    pub fn forget_at(&self) -> Millis {
        self.updated_at.saturating_add(if self.is_unresolved() { IN_DOUBT } else { SETTLED })
    }

    /// Whether the provider got the key where it looks for one, and still has it.
    fn is_replayed(&self, call: &Call, replay: &Replay, now: Millis) -> bool {
        let same_header = match &self.call.key_header {
            Some(_) => self.call.key_header == call.key_header,
            None => replay.unnamed_header_counts,
        };
        same_header && self.since.checked_add(replay.window).is_some_and(|end| now < end)
    }

    fn is_new(&self) -> bool {
        self.updated_at == 0
    }
}
