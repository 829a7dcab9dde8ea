use std::time::Duration;

use super::*;

const PACE: Pace = Pace { limit: Some(3), window: 60_000, ceiling: false };
const LEASE: Millis = 30_000;
const COUNTED: Settlement = Settlement { counted: true, report: None, pause: None };

fn take(gate: &mut Gate, now: Millis, pace: Pace) -> Option<(Permit, Pace)> {
    Some((gate.admit(now, Some(pace), LEASE).unwrap().unwrap(), pace))
}

fn held(gate: &mut Gate, now: Millis, pace: Pace) -> Hold {
    gate.admit(now, Some(pace), LEASE).unwrap_err()
}

fn reported(limit: u32, remaining: u32, reset: u64) -> Settlement {
    let reset = Some(Duration::from_secs(reset));
    let report = RateLimit { limit: Some(limit), remaining: Some(remaining), reset, window: None };
    Settlement { report: Some(report), ..COUNTED }
}

fn send(gate: &mut Gate, now: Millis, pace: Pace, settlement: Settlement) {
    let permit = take(gate, now, pace);
    gate.settle(now, permit, settlement);
}

#[test]
fn a_permit_comes_back_a_window_after_its_reply() {
    let mut gate = Gate::default();
    let permits = [0; 3].map(|now| take(&mut gate, now, PACE));
    assert!(matches!(held(&mut gate, 0, PACE), Hold::Pending(_)));
    permits.into_iter().for_each(|permit| gate.settle(20_000, permit, COUNTED));
    assert_eq!(held(&mut gate, 61_000, PACE), Hold::Paced(20_000));
    assert!(take(&mut gate, 81_000, PACE).is_some());
}

#[test]
fn a_permit_that_reached_nobody_comes_back_at_once() {
    let mut gate = Gate::default();
    (0..10).for_each(|now| send(&mut gate, now, PACE, Settlement::default()));
    assert_eq!(gate.flying.total() + gate.spent.total(), 0);
}

#[test]
fn a_dead_holders_permit_comes_back_a_window_after_its_lease() {
    let mut gate = Gate::default();
    (0..3).for_each(|_| _ = take(&mut gate, 0, PACE));
    assert_eq!(held(&mut gate, LEASE, PACE), Hold::Paced(61_000));
    assert!(take(&mut gate, LEASE + 61_000, PACE).is_some());
}

#[test]
fn headers_raise_the_profiles_limit_but_not_the_users() {
    for (ceiling, expected) in [(false, 10), (true, 3)] {
        let (mut gate, pace) = (Gate::default(), Pace { ceiling, ..PACE });
        send(&mut gate, 0, pace, reported(10, 9, 60));
        let further = (0..20).filter(|_| gate.admit(1, Some(pace), LEASE).is_ok()).count();
        assert_eq!(1 + further, expected);
    }
}

#[test]
fn an_exhausted_quota_holds_until_its_reset_and_then_one_request_goes_first() {
    let mut gate = Gate::default();
    send(&mut gate, 0, PACE, reported(3, 0, 10));
    assert_eq!(held(&mut gate, 0, PACE), Hold::Paced(11_000));
    let probe = take(&mut gate, 11_000, PACE);
    assert!(matches!(held(&mut gate, 11_000, PACE), Hold::Pending(_)));
    gate.settle(11_010, probe, reported(3, 2, 60));
    assert_eq!((0..5).filter(|_| gate.admit(11_010, Some(PACE), LEASE).is_ok()).count(), 2);
}

#[test]
fn a_reply_that_was_overtaken_does_not_raise_the_quota() {
    let (mut gate, pace) = (Gate::default(), Pace { limit: Some(100), ..PACE });
    let (first, second) = (take(&mut gate, 0, pace), take(&mut gate, 0, pace));
    gate.settle(5, second, reported(100, 0, 30));
    gate.settle(6, first, reported(100, 1, 30));
    assert!(matches!(held(&mut gate, 7, pace), Hold::Paced(_)));
}

#[test]
fn a_pause_holds_with_pacing_off_unless_it_is_absurd() {
    let mut gate = Gate::default();
    gate.settle(0, None, Settlement { pause: Some(Millis::MAX), ..Settlement::default() });
    assert!(gate.admit(0, None, LEASE).is_ok());
    gate.settle(0, None, Settlement { pause: Some(500), ..Settlement::default() });
    assert_eq!(gate.admit(100, None, LEASE).unwrap_err(), Hold::Imposed(400));
}

#[test]
fn the_log_stays_small_however_high_the_limit() {
    let (mut gate, pace) = (Gate::default(), Pace { limit: Some(u32::MAX), ..PACE });
    (0..20_000).for_each(|step| send(&mut gate, step * 7, pace, COUNTED));
    assert!(gate.spent.0.len() <= 612, "{}", gate.spent.0.len());
}
