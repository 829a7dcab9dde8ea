//! `Sender`.

use std::sync::Arc;

use napi::Result;
use napi::bindgen_prelude::{External, ExternalRef};
use napi_derive::napi;
use serde_json::{Value, json};
use signwire::internal::Given;
use signwire::{
    CancelToken, Delivery, DeliveryOptions, DeliveryQuery, DeliveryState, Profile, Secret, Sender,
    SenderBuilder,
};

use crate::config::{Param, secret};
use crate::convert::{Data, duration, epoch_millis, json, millis, owned, time};
use crate::failure::{Failure, thrown};
use crate::headers::Pairs;
use crate::mailbox::{Answer, Mailbox};

pub struct NativeSender {
    sender: Sender,
    mailbox: Arc<Mailbox>,
}

#[napi(object, object_to_js = false)]
pub struct SenderOptions {
    pub secrets: Option<Vec<ExternalRef<Secret>>>,
    pub params: Option<Vec<Param>>,
    pub store: Option<String>,
    pub name: Option<String>,
    pub retention_ms: Option<f64>,
    pub concurrency: Option<u32>,
    pub breaker: Option<bool>,
    pub allow_loopback: Option<bool>,
    pub ca_file: Option<String>,
}

/// What a delivery has beside its URL and body.
#[napi(object, object_to_js = false)]
pub struct Envelope {
    pub id: Option<String>,
    pub headers: Option<Vec<(String, String)>>,
    pub now: Option<f64>,
}

#[napi(object, object_to_js = false)]
pub struct Query {
    pub state: Option<String>,
    pub limit: Option<u32>,
    pub cursor: Option<String>,
}

impl NativeSender {
    fn start<F>(&self, task: i64, make: impl FnOnce(Sender, CancelToken) -> F)
    where
        F: Future<Output = std::result::Result<Answer, Failure>> + Send + 'static,
    {
        self.mailbox.start(task, |token| make(self.sender.clone(), token));
    }
}

impl Envelope {
    fn options(self) -> DeliveryOptions {
        DeliveryOptions::default()
            .given(self.id, DeliveryOptions::id)
            .each(self.headers.unwrap_or_default(), |options, (name, value)| options.header(name, value))
            .given(self.now.map(time), DeliveryOptions::now)
    }
}

#[napi(catch_unwind)]
pub fn new_sender(
    mailbox: &External<Arc<Mailbox>>,
    listener: i64,
    profile: &External<Profile>,
    options: SenderOptions,
) -> Result<External<NativeSender>> {
    let builder = Sender::builder(&**profile)
        .on_event(mailbox.listener(listener))
        .each(options.secrets.unwrap_or_default(), |builder, handle| builder.secret(secret(&handle)))
        .each(options.params.unwrap_or_default(), |builder, param| {
            builder.param(param.name, secret(&param.value))
        })
        .given(options.store, SenderBuilder::store)
        .given(options.name, SenderBuilder::name)
        .given(options.retention_ms.map(duration), SenderBuilder::retention)
        .given(options.concurrency, |builder, count| builder.concurrency(count as usize))
        .given(options.breaker, SenderBuilder::breaker)
        .given(options.allow_loopback, SenderBuilder::allow_loopback)
        .given(options.ca_file, SenderBuilder::ca_file);
    let sender = builder.build().map_err(thrown)?;
    Ok(External::new(NativeSender { sender, mailbox: Arc::clone(mailbox) }))
}

#[napi(catch_unwind)]
pub fn sign_delivery(
    native: &External<NativeSender>,
    url: String,
    body: Data,
    envelope: Envelope,
) -> Result<String> {
    let headers = native.sender.sign_with(&url, owned(body), &envelope.options()).map_err(thrown)?;
    Ok(json(&Pairs(&headers)))
}

#[napi(catch_unwind)]
pub fn check_url(native: &External<NativeSender>, task: i64, url: String) {
    native.start(task, |sender, _| async move { Ok(sender.check_url(&url).await?.into()) });
}

#[napi(catch_unwind)]
pub fn enqueue(native: &External<NativeSender>, task: i64, url: String, body: Data, envelope: Envelope) {
    let (body, options) = (owned(body), envelope.options());
    native.start(task, |sender, _| async move {
        Ok(json!(sender.enqueue_with(&url, body, &options).await?).into())
    });
}

#[napi(catch_unwind)]
pub fn work(native: &External<NativeSender>, task: i64, drain: bool) {
    native.start(task, |sender, stop| async move {
        Ok(if drain { sender.drain_until(&stop).await } else { sender.run(&stop).await }?.into())
    });
}

#[napi(catch_unwind)]
pub fn deliveries(native: &External<NativeSender>, task: i64, query: Query) -> Result<()> {
    let state = query.state.map(|state| state.parse::<DeliveryState>()).transpose().map_err(thrown)?;
    let query = DeliveryQuery::default()
        .given(state, DeliveryQuery::state)
        .given(query.limit, |query, limit| query.limit(limit as usize))
        .given(query.cursor, DeliveryQuery::cursor);
    native.start(task, |sender, _| async move {
        let found = sender.deliveries(&query).await?;
        Ok(page(&found.items, found.next_cursor))
    });
    Ok(())
}

/// Answers with a page of one.
#[napi(catch_unwind)]
pub fn delivery(native: &External<NativeSender>, task: i64, id: String) {
    native.start(task, |sender, _| async move { Ok(page(&[sender.delivery(&id).await?], None)) });
}

#[napi(catch_unwind)]
pub fn replay(native: &External<NativeSender>, task: i64, id: String) {
    native.start(task, |sender, _| async move { Ok(sender.replay(&id).await?.into()) });
}

#[napi(catch_unwind)]
pub fn close_sender(native: &External<NativeSender>) {
    native.sender.close();
}

/// The answer's body is the deliveries' bodies, one after another.
fn page(items: &[Delivery], next_cursor: Option<String>) -> Answer {
    let bodies = items.iter().map(|delivery| &delivery.body[..]).collect::<Vec<_>>().concat();
    let fields = json!({"items": items.iter().map(fields).collect::<Value>(), "nextCursor": next_cursor});
    Answer { body: Some(bodies.into()), ..fields.into() }
}

fn fields(delivery: &Delivery) -> Value {
    let attempts = delivery.attempts.iter().map(|attempt| {
        json!({
            "at": epoch_millis(attempt.at),
            "durationMs": millis(attempt.duration),
            "status": attempt.status,
            "error": attempt.error,
        })
    });
    json!({
        "id": delivery.id,
        "url": delivery.url,
        "bodyBytes": delivery.body.len(),
        "state": delivery.state.as_str(),
        "createdAt": epoch_millis(delivery.created_at),
        "nextAttemptAt": delivery.next_attempt_at.map(epoch_millis),
        "attempts": attempts.collect::<Value>(),
    })
}
