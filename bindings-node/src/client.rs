//! `Client`.

use std::sync::Arc;

use napi::bindgen_prelude::{External, ExternalRef};
use napi::{Either, Result};
use napi_derive::napi;
use serde::Serialize;
use serde_json::{Value, json};
use signwire::internal::Given;
use signwire::{Client, ClientBuilder, Profile, RequestBuilder, Response, Secret};

use crate::config::{Param, secret};
use crate::convert::{Data, duration, epoch_millis, json, millis, owned};
use crate::failure::thrown;
use crate::headers::{Packed, Pairs};
use crate::mailbox::{Answer, Mailbox};

pub struct NativeClient {
    client: Client,
    mailbox: Arc<Mailbox>,
}

#[napi(object, object_to_js = false)]
pub struct ClientOptions {
    pub base_url: Option<String>,
    pub key_id: Option<String>,
    pub secret: Option<ExternalRef<Secret>>,
    pub params: Option<Vec<Param>>,
    pub sign_query: Option<bool>,
    pub headers: Option<String>,
    pub timeout_ms: Option<f64>,
    pub deadline_ms: Option<f64>,
    pub max_attempts: Option<u32>,
    pub backoff_ms: Option<f64>,
    pub max_backoff_ms: Option<f64>,
    pub max_retry_after_ms: Option<f64>,
    pub rate_limit: Option<Either<bool, Pace>>,
    pub store: Option<String>,
    pub breaker: Option<bool>,
    pub max_response_bytes: Option<i64>,
    pub proxy: Option<String>,
    pub ca_file: Option<String>,
    pub client_cert: Option<String>,
    pub client_key: Option<String>,
    pub allow_http: Option<bool>,
}

#[napi(object, object_to_js = false)]
pub struct Pace {
    pub count: u32,
    pub window_ms: f64,
}

/// A response's fields other than its status and body. JavaScript parses them when one is first read.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Details<'a> {
    headers: Pairs<'a>,
    attempts: u32,
    idempotency_key: Option<&'a str>,
    rate_limit: Option<Limit>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Limit {
    limit: Option<u32>,
    remaining: Option<u32>,
    reset_ms: Option<f64>,
}

impl Details<'_> {
    pub fn of(response: &Response) -> String {
        json(&Details {
            headers: Pairs(response.headers()),
            attempts: response.attempts(),
            idempotency_key: response.idempotency_key(),
            rate_limit: response.rate_limit().map(|report| Limit {
                limit: report.limit,
                remaining: report.remaining,
                reset_ms: report.reset.map(millis),
            }),
        })
    }
}

#[napi(catch_unwind)]
pub fn new_client(
    mailbox: &External<Arc<Mailbox>>,
    listener: i64,
    profile: &External<Profile>,
    options: ClientOptions,
) -> Result<External<NativeClient>> {
    let builder = Client::builder(&**profile)
        .on_event(mailbox.listener(listener))
        .given(options.base_url, ClientBuilder::base_url)
        .given(options.key_id, ClientBuilder::key_id)
        .given(options.secret.as_ref().map(secret), ClientBuilder::secret)
        .each(options.params.unwrap_or_default(), |builder, param| {
            builder.param(param.name, secret(&param.value))
        })
        .given(options.sign_query, ClientBuilder::sign_query)
        .given(options.headers.map(Packed::new), ClientBuilder::headers)
        .given(options.timeout_ms.map(duration), ClientBuilder::timeout)
        .given(options.deadline_ms.map(duration), ClientBuilder::deadline)
        .given(options.max_attempts, ClientBuilder::max_attempts)
        .given(options.backoff_ms.map(duration), ClientBuilder::backoff)
        .given(options.max_backoff_ms.map(duration), ClientBuilder::max_backoff)
        .given(options.max_retry_after_ms.map(duration), ClientBuilder::max_retry_after)
        .given(options.rate_limit, |builder, limit| match limit {
            Either::A(_) => builder.no_rate_limit(),
            Either::B(pace) => builder.rate_limit(pace.count, duration(pace.window_ms)),
        })
        .given(options.store, ClientBuilder::store)
        .given(options.breaker, ClientBuilder::breaker)
        .given(options.max_response_bytes, |builder, bytes| builder.max_response_bytes(bytes as usize))
        .given(options.proxy, ClientBuilder::proxy)
        .given(options.ca_file, ClientBuilder::ca_file)
        .given(options.client_cert, ClientBuilder::client_cert)
        .given(options.client_key, ClientBuilder::client_key)
        .given(options.allow_http, ClientBuilder::allow_http);
    let client = builder.build().map_err(thrown)?;
    Ok(External::new(NativeClient { client, mailbox: Arc::clone(mailbox) }))
}

#[napi(catch_unwind)]
#[allow(clippy::too_many_arguments, reason = "an argument costs a fraction of a property's look-up")]
pub fn send(
    native: &External<NativeClient>,
    task: i64,
    method: String,
    path: String,
    query: Option<Vec<(String, String)>>,
    headers: Option<String>,
    json: Option<String>,
    form: Option<Vec<(String, String)>>,
    body: Option<Data>,
    idempotency_key: Option<String>,
    timeout_ms: Option<f64>,
    deadline_ms: Option<f64>,
) {
    let request = (native.client.request(method, path))
        .given(query, RequestBuilder::query)
        .given(headers.map(Packed::new), RequestBuilder::headers)
        .given(json, RequestBuilder::raw_json)
        .given(form, RequestBuilder::form)
        .given(body.map(owned), RequestBuilder::body)
        .given(idempotency_key, RequestBuilder::idempotency_key)
        .given(timeout_ms.map(duration), RequestBuilder::timeout)
        .given(deadline_ms.map(duration), RequestBuilder::deadline);
    native.mailbox.start(task, |token| async {
        let response = request.cancel_token(token).send().await?;
        let number = response.status().as_u16().into();
        Ok(Answer { number, json: Details::of(&response), body: Some(response.body().clone()) })
    });
}

#[napi(catch_unwind)]
pub fn derive_key(native: &External<NativeClient>, parts: Vec<String>) -> Result<String> {
    native.client.derive_key(parts).map_err(thrown)
}

#[napi(catch_unwind)]
pub fn unresolved(native: &External<NativeClient>, task: i64) {
    let client = native.client.clone();
    native.mailbox.start(task, |_| async move {
        let entries = client.unresolved().await?.into_iter().map(|entry| {
            json!({
                "idempotencyKey": entry.idempotency_key,
                "origin": entry.origin,
                "method": entry.method,
                "path": entry.path,
                "sentAt": epoch_millis(entry.sent_at),
                "inFlight": entry.in_flight,
                "status": entry.status,
            })
        });
        Ok(entries.collect::<Value>().into())
    });
}

#[napi(catch_unwind)]
pub fn resolve(
    native: &External<NativeClient>,
    task: i64,
    key: String,
    path: Option<String>,
    executed: bool,
) {
    let client = native.client.clone();
    let resolving = async move { Ok(client.resolve_on(&key, path.as_deref(), executed).await?.into()) };
    native.mailbox.start(task, |_| resolving);
}

#[napi(catch_unwind)]
pub fn close_client(native: &External<NativeClient>) {
    native.client.close();
}
