//! The provider's side of a rate limit. It shares no code with the client's pacing, which it checks.

use std::collections::VecDeque;
use std::time::Duration;

/// One pool of permits in a window that slides in equal segments, counted from the first request. A permit
/// comes back when its segment leaves the window, and a refusal costs nothing.
pub struct Limiter {
    limit: u32,
    segment: Duration,
    segments: u32,
    started: Option<Duration>,
    /// Permits taken, by segment number.
    taken: VecDeque<(u128, u32)>,
}

/// The state of the pool, for the limit headers.
#[derive(Clone, Copy)]
pub struct Usage {
    pub limit: u32,
    pub remaining: u32,
    /// Until the oldest permits come back.
    pub reset: Duration,
}

impl Limiter {
    pub fn new(limit: u32, window: Duration, segments: u32) -> Self {
        let segment = (window / segments).max(Duration::from_nanos(1));
        Self { limit, segment, segments, started: None, taken: VecDeque::new() }
    }

    /// Takes a permit, if there is one.
    pub fn take(&mut self, now: Duration) -> bool {
        self.started.get_or_insert(now);
        if self.usage(now).remaining == 0 {
            return false;
        }
        let current = self.elapsed(now) / self.segment.as_nanos();
        match self.taken.back_mut() {
            Some((segment, count)) if *segment == current => *count += 1,
            _ => self.taken.push_back((current, 1)),
        }
        true
    }

    pub fn usage(&mut self, now: Duration) -> Usage {
        let (elapsed, length, segments) =
            (self.elapsed(now), self.segment.as_nanos(), u128::from(self.segments));
        let current = elapsed / length;
        while self.taken.pop_front_if(|(segment, _)| *segment + segments <= current).is_some() {}
        let oldest = self.taken.front().map_or(current, |(segment, _)| *segment);
        Usage {
            limit: self.limit,
            remaining: self.limit - self.taken.iter().map(|(_, count)| count).sum::<u32>(),
            reset: Duration::from_nanos_u128((oldest + segments) * length - elapsed),
        }
    }

    fn elapsed(&self, now: Duration) -> u128 {
        now.saturating_sub(self.started.unwrap_or(now)).as_nanos()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_permit_comes_back_45_to_60_seconds_later() {
        let mut limiter = Limiter::new(120, Duration::from_secs(60), 4);
        let mut take = |second: u64, tries: u32| {
            (0..tries).filter(|_| limiter.take(Duration::from_secs(second))).count()
        };
        assert_eq!(take(1000, 20), 20);
        assert_eq!(take(1029, 500), 100);
        assert_eq!(take(1059, 500), 0);
        assert_eq!(take(1060, 500), 20);
        assert_eq!(take(1074, 500), 0);
        assert_eq!(take(1075, 500), 100);
    }
}
