//! Giving equal requests different timestamps, for a provider that takes each signature once.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Millis, millis};
use crate::profile::SchemeSpec;

/// The timestamps that one request has been signed with, as runs of ticks since the epoch. They are a
/// set and not a high-water mark, because correcting the clock can move it backwards.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct UsedStamps {
    /// Sorted and apart.
    runs: Vec<Run>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Run {
    start: u64,
    /// The first tick past it.
    end: u64,
    /// On the store's clock. Clients disagree about the provider's while only some have corrected theirs.
    forget_at: Millis,
}

/// The times that a request may be signed with.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    tick: Duration,
    ahead: Duration,
    tolerance: Duration,
}

impl Window {
    /// Stays within a third of what the provider allows, which leaves room for skew and for the journey.
    pub fn of(spec: &SchemeSpec) -> Self {
        Self { tick: spec.timestamp.tick(), ahead: spec.future_tolerance / 3, tolerance: spec.tolerance }
    }

    /// How long a used time is remembered.
    pub fn memory(self) -> Duration {
        2 * self.tolerance + self.ahead
    }
}

impl UsedStamps {
    /// Takes the first unused time from `wanted` on. If the window has none, the error is how long to wait.
    pub fn take(&mut self, wanted: Duration, window: Window, now: Millis) -> Result<Duration, Duration> {
        let tick = window.tick.as_micros() as u64;
        let ticks = |span: Duration| span.as_micros() as u64 / tick;
        let time = |ticks: u64| Duration::from_micros(ticks.saturating_mul(tick));
        let (current, ahead) = (ticks(wanted), ticks(window.ahead));
        self.runs.retain(|run| run.forget_at > now);

        let at = self.runs.partition_point(|run| run.end < current);
        let run = self.runs.get(at).filter(|run| run.start <= current).copied();
        let free = run.map_or(current, |run| run.end);
        if free > current + ahead {
            return Err(time(free - ahead).saturating_sub(wanted));
        }
        let next =
            self.runs.get(at + usize::from(run.is_some())).filter(|next| next.start == free + 1).copied();
        let joined = Run {
            start: run.map_or(free, |run| run.start),
            end: next.map_or(free + 1, |next| next.end),
            forget_at: now + millis(window.memory()),
        };
        self.runs.splice(at..at + run.iter().chain(&next).count(), [joined]);
        Ok(time(free))
    }

    /// Whether a used time is still current or ahead.
    pub fn reaches(&self, now: Duration, window: Window) -> bool {
        let tick = window.tick.as_micros();
        self.runs.last().is_some_and(|run| u128::from(run.end) * tick > now.as_micros())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::Profile;

    fn window() -> Window {
        Window::of(Profile::load("ranex").unwrap().spec.request.as_ref().unwrap())
    }

    #[test]
    fn a_burst_runs_ten_seconds_ahead_and_then_waits() {
        let (mut used, now) = (UsedStamps::default(), Duration::from_millis(1_000_250));
        let taken: Vec<u64> = (0..11).map(|_| used.take(now, window(), 0).unwrap().as_secs()).collect();
        assert_eq!(taken, (1000..=1010).collect::<Vec<_>>());
        assert_eq!(used.take(now, window(), 0), Err(Duration::from_millis(750)));
        assert_eq!(used.take(Duration::from_secs(1001), window(), 0), Ok(Duration::from_secs(1011)));
    }

    #[test]
    fn a_clock_set_back_does_not_wait_for_the_old_one() {
        let mut used = UsedStamps::default();
        used.take(Duration::from_secs(1600), window(), 0).unwrap();
        assert_eq!(used.take(Duration::from_secs(1000), window(), 0), Ok(Duration::from_secs(1000)));
    }

    #[test]
    fn a_client_whose_clock_is_far_ahead_makes_the_others_forget_nothing() {
        let mut used = UsedStamps::default();
        let taken = [1000, 1600, 1000].map(|clock| used.take(Duration::from_secs(clock), window(), 0));
        assert_eq!(taken, [1000, 1600, 1001].map(|time| Ok(Duration::from_secs(time))));
    }

    #[test]
    fn no_second_is_given_twice_however_the_clock_wanders() {
        let (window, mut rng) = (window(), fastrand::Rng::with_seed(7));
        let (mut used, mut seen) = (UsedStamps::default(), HashSet::new());
        for step in 0..5000 {
            let now = Duration::from_millis(1_000_000 + step * 700 + rng.u64(..20_000));
            if let Ok(time) = used.take(now, window, step * 700) {
                assert!(seen.insert(time), "{time:?} was given twice");
                assert!(time.abs_diff(now) <= Duration::from_secs(10));
            }
        }
        assert!(seen.len() > 3000 && used.runs.len() < 60);
    }
}
