//! What is stored, for how long, and how it is listed. A change here is a change of format.

use serde::{Deserialize, Serialize};

use super::Record;
use crate::policy::Millis;
use crate::policy::breaker::Breaker;
use crate::policy::claim::Claim;
use crate::policy::delivery::DeliveryRecord;
use crate::policy::journal::Entry;
use crate::policy::rate_limit::LimiterState;
use crate::policy::sequence::Sequence;
use crate::policy::single_use::UsedStamps;

/// The timestamps that one request has used.
#[derive(Default, Serialize, Deserialize)]
pub struct Stamps {
    pub used: UsedStamps,
    pub expires_at: Millis,
}

/// The prefixes of the lists that records are in. Each list is in the order of what follows its prefix.
pub mod marks {
    use crate::policy::Millis;
    use crate::policy::delivery::DeliveryState;
    use crate::store::{Mark, hex_digest};

    /// Pending deliveries, by when they are due.
    pub const DUE: &str = "due:";

    /// The doubtful calls of one account or of all, by age.
    pub fn doubtful(account: Option<&str>) -> String {
        account.map_or("doubtful:".into(), |account| format!("doubtful:{account}:"))
    }

    /// The doubtful calls with one idempotency key, of one account or of all.
    pub fn keyed(key: &str, account: Option<&str>) -> String {
        let account = account.map(|account| format!("{account}:")).unwrap_or_default();
        format!("key:{}:{account}", hex_digest(&[key.as_bytes()]))
    }

    /// The deliveries in one state or in any, newest first. The cancelled are among the dead.
    pub fn deliveries(state: Option<DeliveryState>) -> String {
        format!("{}:", state.map_or("all", |state| state.stored().as_str()))
    }

    /// What the deliveries to one URL share.
    pub fn endpoint_of(url: &str) -> String {
        hex_digest(&[url.as_bytes()])
    }

    /// The pending deliveries of one endpoint, by when they are due.
    pub fn endpoint(endpoint: &str) -> String {
        format!("lane:{endpoint}:")
    }

    /// The marks of a pending delivery, given its place: when it is due, its serial and its endpoint.
    pub fn pending(place: &str) -> [String; 2] {
        [DUE.to_owned() + place, endpoint(place.rsplit(':').next().unwrap_or_default()) + place]
    }

    /// What one of those marks says.
    pub struct Pending<'a> {
        pub due_at: Millis,
        pub endpoint: &'a str,
        pub place: &'a str,
    }

    impl<'a> Pending<'a> {
        pub fn read(mark: &'a Mark) -> Self {
            let text = mark.text();
            let place = text.rmatch_indices(':').nth(2).map_or(text, |(at, _)| &text[at + 1..]);
            let due_at = place.split(':').next().and_then(|time| Millis::from_str_radix(time, 16).ok());
            Self {
                due_at: due_at.unwrap_or_default(),
                endpoint: place.rsplit(':').next().unwrap_or_default(),
                place,
            }
        }
    }

    /// A number as text that sorts as the number does.
    pub fn number(number: u64) -> String {
        format!("{number:016x}")
    }
}

macro_rules! pacing_records {
    ($($record:ty => $expiry:expr $(, $is_sound:expr)?;)+) => {$(
        impl Record for $record {
            const DURABLE: bool = false;

            fn expires_at(&self) -> Millis {
                $expiry(self)
            }

            $(fn is_sound(&self) -> bool {
                $is_sound(self)
            })?
        }
    )+};
}

pacing_records! {
    LimiterState => LimiterState::idle_at, LimiterState::is_sound;
    Breaker => Breaker::idle_at;
    Sequence => Sequence::idle_at, Sequence::is_sound;
    Stamps => |stamps: &Stamps| stamps.expires_at;
}

impl Record for Entry {
    fn expires_at(&self) -> Millis {
        self.forget_at()
    }

    fn marks(&self) -> Vec<String> {
        if !self.is_unresolved() {
            return Vec::new();
        }
        let (account, since) = (Some(self.call.account.as_str()), marks::number(self.since));
        vec![marks::doubtful(account) + &since, marks::keyed(&self.call.key, account) + &since]
    }

    fn dispensable(&self) -> bool {
        !self.has_unfinished_calls()
    }
}

impl Record for Claim {
    fn expires_at(&self) -> Millis {
        self.until()
    }

    fn dispensable(&self) -> bool {
        self.is_handled()
    }
}

impl Record for DeliveryRecord {
    fn expires_at(&self) -> Millis {
        self.forget_at()
    }

    fn marks(&self) -> Vec<String> {
        if !self.exists() {
            return Vec::new();
        }
        let order = marks::number(!self.created_at) + &marks::number(!self.serial);
        let listed = [None, Some(self.state())].map(|state| marks::deliveries(state) + &order);
        let pending = self.due_at().map(|due_at| {
            let place =
                [marks::number(due_at), marks::number(self.serial), marks::endpoint_of(&self.content.url)];
            marks::pending(&place.join(":"))
        });
        listed.into_iter().chain(pending.into_iter().flatten()).collect()
    }

    fn dispensable(&self) -> bool {
        self.due_at().is_none()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::policy::delivery::{AttemptRecord, AttemptResult, Schedule};
    use crate::policy::journal::{AttemptStart, Call, KeyState, Replay};
    use crate::policy::rate_limit::Limit;
    use crate::policy::{NEVER, time_of};

    const MAX: u64 = u64::MAX;

    /// The default record, with these fields in place of its own.
    fn stored<T: Record>(fields: Value) -> T {
        let mut record = serde_json::to_value(T::default()).unwrap();
        record.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        serde_json::from_value(record).unwrap()
    }

    #[test]
    fn a_pacing_record_whose_numbers_would_overflow_is_damaged() {
        for fields in [
            json!({"issued": MAX}),
            json!({"paused_until": MAX}),
            json!({"spent": [[MAX, 1]]}),
            json!({"quota": {"remaining": 0, "until": MAX, "as_of": 0, "probe": false}}),
            json!({"workers": [[1, 1, 1, MAX, 0, 0], [2, 1, 1, MAX, 0, 0]]}),
        ] {
            assert!(!Record::is_sound(&stored::<LimiterState>(fields.clone())), "{fields}");
        }
        let usual = json!({"flying": [[MAX, 1]], "workers": [[MAX, 1, 1, 1, 1, 1]]});
        assert!(Record::is_sound(&stored::<LimiterState>(usual)));
        assert!(!Record::is_sound(&stored::<Sequence>(json!({"last": MAX}))));
    }

    #[test]
    fn spent_permits_come_back_in_whatever_order_they_were_stored() {
        let mut state: LimiterState = stored(json!({"spent": [[9000, 1], [1, 1]], "idle_at": 9000}));
        assert_eq!(state.check(2, Some(Limit { limit: Some(2), window: 9000, ceiling: true }), 1), Ok(()));
        assert_eq!(state.used(), 1);
    }

    #[test]
    fn a_doubtful_call_with_absurd_times_is_neither_forgotten_nor_repeated() {
        let mut entry: Entry = stored(json!({"known": "unknown", "since": MAX, "updated_at": MAX}));
        assert_eq!(entry.expires_at(), MAX);
        assert_eq!(time_of(entry.since), time_of(NEVER));
        let replay = Some(Replay { window: 1000, unnamed_header_counts: true });
        let start = AttemptStart { token: 1, lease: 1, replay };
        assert_eq!(entry.start_attempt(&Call::default(), &start, 1), Err(KeyState::InDoubt));
    }

    #[test]
    fn a_count_of_failures_does_not_start_again() {
        let mut record: DeliveryRecord =
            stored(json!({"created_at": 1, "holder": [1, 1], "failures": u32::MAX}));
        record.settle(1, AttemptResult::Failed(None), &AttemptRecord::default(), &Schedule::default(), 2);
        assert_eq!(record.failures, u32::MAX);
    }
}
