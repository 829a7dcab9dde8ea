//! Sending webhooks.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use signwire::internal::Given;
use signwire::{Delivery, DeliveryOptions, DeliveryQuery, Event, Sender, SenderBuilder};

use crate::credentials::{NativeProfile, NativeSecret, Param};
use crate::failure::{Failure, Problem};
use crate::mailbox::{self, Ending, lock};
use crate::wire::{Field, fields, pairs};

/// A [`Sender`].
#[derive(uniffi::Object)]
pub struct NativeSender {
    sender: Sender,
    workers: Workers,
}

/// The tickets of a sender's `run` and `drain` calls. Its events come from tasks that have no ticket, and
/// go to the oldest of these.
type Workers = Arc<Mutex<BTreeSet<i64>>>;

/// The options of a [`SenderBuilder`] that were given.
#[derive(uniffi::Record)]
pub struct SenderOptions {
    pub profile: Arc<NativeProfile>,
    #[uniffi(default)]
    pub secrets: Vec<Arc<NativeSecret>>,
    #[uniffi(default)]
    pub params: Vec<Param>,
    #[uniffi(default)]
    pub store: Option<String>,
    #[uniffi(default)]
    pub name: Option<String>,
    #[uniffi(default)]
    pub retention: Option<Duration>,
    #[uniffi(default)]
    pub concurrency: Option<u32>,
    #[uniffi(default)]
    pub breaker: Option<bool>,
    #[uniffi(default)]
    pub allow_loopback: Option<bool>,
    #[uniffi(default)]
    pub ca_file: Option<String>,
    #[uniffi(default)]
    pub report_events: bool,
}

/// A delivery to sign or to enqueue.
#[derive(uniffi::Record)]
pub struct Outgoing {
    pub url: String,
    pub body: Vec<u8>,
    pub id: Option<String>,
    pub headers: Vec<Field>,
    pub now: Option<SystemTime>,
}

/// A [`Delivery`], as data.
#[derive(uniffi::Record)]
pub struct Parcel {
    pub id: String,
    pub url: String,
    pub body: Vec<u8>,
    pub state: String,
    pub created_at: SystemTime,
    pub next_attempt_at: Option<SystemTime>,
    pub attempts: Vec<Attempt>,
}

/// A [`signwire::DeliveryAttempt`], as data.
#[derive(uniffi::Record)]
pub struct Attempt {
    pub at: SystemTime,
    pub duration: Duration,
    pub status: Option<u16>,
    pub error: Option<String>,
}

struct OnDuty(Workers, i64);

#[uniffi::export]
impl NativeSender {
    #[uniffi::constructor]
    pub fn new(options: SenderOptions) -> Result<Self, Failure> {
        let workers = Workers::default();
        let listening = workers.clone();
        // The lock is held while posting, so that no event comes after its worker's ending.
        let report = move |event: &Event| {
            if let Some(&ticket) = lock(&listening).first() {
                mailbox::report_to(ticket, event);
            }
        };
        let builder = Sender::builder(&options.profile.0)
            .secrets(options.secrets.iter().map(|secret| secret.copy()))
            .each(options.params, |builder, param| builder.param(param.name, param.value.copy()))
            .given(options.store, SenderBuilder::store)
            .given(options.name, SenderBuilder::name)
            .given(options.retention, SenderBuilder::retention)
            .given(options.concurrency, |builder, count| builder.concurrency(count as usize))
            .given(options.breaker, SenderBuilder::breaker)
            .given(options.allow_loopback, SenderBuilder::allow_loopback)
            .given(options.ca_file, SenderBuilder::ca_file)
            .given(options.report_events.then_some(report), SenderBuilder::on_event);
        Ok(Self { sender: builder.build()?, workers })
    }

    pub fn sign(&self, outgoing: Outgoing) -> Result<Vec<Field>, Failure> {
        let (url, body, options) = outgoing.into_parts();
        Ok(fields(&self.sender.sign_with(&url, body, &options)?))
    }

    pub fn check_url(&self, ticket: i64, url: String) {
        let sender = self.sender.clone();
        mailbox::start(ticket, |_| async move { Ok(sender.check_url(&url).await.map(|()| Ending::Done)?) });
    }

    pub fn enqueue(&self, ticket: i64, outgoing: Outgoing) {
        let (sender, (url, body, options)) = (self.sender.clone(), outgoing.into_parts());
        mailbox::start(ticket, |_| async move {
            Ok(Ending::Enqueued { id: sender.enqueue_with(&url, body, &options).await? })
        });
    }

    /// Runs, or drains. A drain that is cancelled fails, so that it is not taken for a finished one.
    pub fn work(&self, ticket: i64, drain: bool) {
        lock(&self.workers).insert(ticket);
        let (sender, on_duty) = (self.sender.clone(), OnDuty(self.workers.clone(), ticket));
        mailbox::start(ticket, |stop| async move {
            let ended = if drain { sender.drain_until(&stop).await } else { sender.run(&stop).await };
            drop(on_duty);
            ended?;
            if drain && stop.is_cancelled() {
                return Err(Problem::cancelled("drain was cancelled, so deliveries may be pending"));
            }
            Ok(Ending::Done)
        });
    }

    pub fn deliveries(&self, ticket: i64, state: Option<String>, limit: Option<i32>, cursor: Option<String>) {
        let sender = self.sender.clone();
        mailbox::start(ticket, |_| async move {
            let query = DeliveryQuery::default()
                .given(state.map(|state| state.parse()).transpose()?, DeliveryQuery::state)
                .given(limit, |query, limit| query.limit(limit.try_into().unwrap_or(0)))
                .given(cursor, DeliveryQuery::cursor);
            let page = sender.deliveries(&query).await?;
            let parcels = page.items.into_iter().map(Into::into).collect();
            Ok(Ending::Listed { parcels, next_cursor: page.next_cursor })
        });
    }

    pub fn delivery(&self, ticket: i64, id: String) {
        let sender = self.sender.clone();
        mailbox::start(ticket, |_| async move {
            Ok(Ending::Listed { parcels: vec![sender.delivery(&id).await?.into()], next_cursor: None })
        });
    }

    pub fn replay(&self, ticket: i64, id: String) {
        let sender = self.sender.clone();
        mailbox::start(ticket, |_| async move { Ok(sender.replay(&id).await.map(|()| Ending::Done)?) });
    }

    /// The core's `close`, a name that uniffi keeps for itself.
    pub fn shut(&self) {
        self.sender.close();
    }
}

impl Outgoing {
    fn into_parts(self) -> (String, Vec<u8>, DeliveryOptions) {
        let mut options = DeliveryOptions::default();
        (options.id, options.headers, options.now) = (self.id, pairs(self.headers), self.now);
        (self.url, self.body, options)
    }
}

impl From<Delivery> for Parcel {
    fn from(delivery: Delivery) -> Self {
        let attempts = delivery.attempts.into_iter().map(|attempt| Attempt {
            at: attempt.at,
            duration: attempt.duration,
            status: attempt.status,
            error: attempt.error,
        });
        Self {
            id: delivery.id,
            url: delivery.url,
            body: delivery.body.into(),
            state: delivery.state.as_str().into(),
            created_at: delivery.created_at,
            next_attempt_at: delivery.next_attempt_at,
            attempts: attempts.collect(),
        }
    }
}

impl Drop for OnDuty {
    fn drop(&mut self) {
        lock(&self.0).remove(&self.1);
    }
}
