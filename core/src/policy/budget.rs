//! The retry budget: an outage is not multiplied, and ordinary flakiness is not starved.
//!
//! Each call earns half a retry and each answer from the provider a whole one, so an outage costs at most
//! one and a half times the traffic, while up to half of all attempts may fail without running it dry.

use super::Millis;

/// Retries that a quiet client always has to hand.
const RESERVE: f64 = 20.0;
const EARNED_BY_CALL: f64 = 0.5;
const EARNED_BY_ANSWER: f64 = 1.0;
/// Enough for a lone call's default backoff never to be refused.
const EARNED_PER_SECOND: f64 = 0.5;

#[derive(Debug)]
pub struct Budget {
    balance: f64,
    /// Calls in progress. Each may have one retry saved up, so that a burst can fail together.
    calls: u32,
    refilled: Millis,
}

impl Default for Budget {
    fn default() -> Self {
        Self { balance: RESERVE, calls: 0, refilled: 0 }
    }
}

impl Budget {
    pub fn call_began(&mut self) {
        self.calls += 1;
        self.earn(EARNED_BY_CALL);
    }

    pub fn call_ended(&mut self) {
        self.calls -= 1;
        self.earn(0.0);
    }

    /// The provider answered an attempt, with anything but a failure of its own.
    pub fn answered(&mut self) {
        self.earn(EARNED_BY_ANSWER);
    }

    /// Takes one retry, if there is one.
    pub fn withdraw(&mut self, now: Millis) -> bool {
        let elapsed = now.saturating_sub(std::mem::replace(&mut self.refilled, now));
        if self.balance < RESERVE {
            self.balance = RESERVE.min(self.balance + elapsed as f64 / 1000.0 * EARNED_PER_SECOND);
        }
        let granted = self.balance >= 1.0;
        self.balance -= f64::from(u8::from(granted));
        granted
    }

    fn earn(&mut self, amount: f64) {
        self.balance = (self.balance + amount).min(RESERVE + f64::from(self.calls));
    }
}
