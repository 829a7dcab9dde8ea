//! Nonces that must rise in order of arrival: one request at a time, each with a later time than the last.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{DAY, LARGEST_STORED, Millis, Token, poll_after};

/// How long a saved turn waits past the time at which its client should ask again.
const GRACE: Millis = 40;

/// The turns of all the clients of one key.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sequence {
    /// The last time that was given out, in microseconds.
    last: u64,
    holder: Option<(Token, Millis)>,
    /// A client that was kept out, and until when the next turn is saved for it.
    next: Option<(Token, Millis)>,
    taken_at: Millis,
    idle_at: Millis,
}

impl Sequence {
    /// Gives `client` the turn for `lease`, and the time to sign with: `wanted`, or a `tick` past the last.
    /// The error is how long to wait before asking again.
    pub fn take(
        &mut self,
        client: Token,
        (wanted, tick): (Duration, Duration),
        lease: Millis,
        now: Millis,
    ) -> Result<Duration, Duration> {
        let other =
            |turn: Option<(Token, Millis)>| turn.is_some_and(|(by, until)| by != client && until > now);
        let wait = poll_after(now.saturating_sub(self.taken_at));
        if !other(self.next) {
            self.next = other(self.holder).then_some((client, now + wait + GRACE));
        }
        if self.next.is_some() {
            return Err(Duration::from_millis(wait));
        }
        let tick = tick.as_micros() as u64;
        self.last = (wanted.as_micros() as u64 / tick).max(self.last / tick + 1) * tick;
        (self.holder, self.taken_at, self.idle_at) = (Some((client, now + lease)), now, now + lease + DAY);
        Ok(Duration::from_micros(self.last))
    }

    pub fn release(&mut self, client: Token) {
        self.holder.take_if(|holder| holder.0 == client);
    }

    pub fn idle_at(&self) -> Millis {
        self.idle_at
    }

    /// Whether a later time can follow the last.
    pub fn is_sound(&self) -> bool {
        self.last <= LARGEST_STORED
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clients_take_turns_and_the_time_rises_though_their_clocks_do_not() {
        let ms = Duration::from_millis;
        let mut sequence = Sequence::default();
        let take = |sequence: &mut Sequence, client, clock, now| {
            sequence.take(client, (ms(clock), ms(1)), 1000, now)
        };
        assert_eq!(take(&mut sequence, 1, 500, 0), Ok(ms(500)));
        assert!(take(&mut sequence, 2, 400, 1).is_err());
        sequence.release(1);
        assert!(take(&mut sequence, 1, 500, 2).is_err(), "the turn is saved for the one who waited");
        assert_eq!(take(&mut sequence, 2, 400, 11), Ok(ms(501)));
        assert!(take(&mut sequence, 1, 500, 1010).is_err());
        assert_eq!(take(&mut sequence, 1, 500, 1011), Ok(ms(502)), "the holder died");
    }
}
