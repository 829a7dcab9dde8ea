//! Making calls.

use std::time::{Duration, SystemTime};

use signwire::internal::Given;
use signwire::{Client, ClientBuilder, RequestBuilder, Response};

use crate::credentials::SigningOptions;
use crate::failure::Failure;
use crate::mailbox::{self, Ending};
use crate::wire::{Field, fields, pairs};

/// A [`Client`].
#[derive(uniffi::Object)]
pub struct NativeClient(Client);

/// The options of a [`ClientBuilder`] that were given.
#[derive(uniffi::Record)]
pub struct ClientOptions {
    pub signing: SigningOptions,
    #[uniffi(default)]
    pub base_url: Option<String>,
    #[uniffi(default)]
    pub headers: Vec<Field>,
    #[uniffi(default)]
    pub timeout: Option<Duration>,
    #[uniffi(default)]
    pub deadline: Option<Duration>,
    #[uniffi(default)]
    pub max_attempts: Option<u32>,
    #[uniffi(default)]
    pub backoff: Option<Duration>,
    #[uniffi(default)]
    pub max_backoff: Option<Duration>,
    #[uniffi(default)]
    pub max_retry_after: Option<Duration>,
    #[uniffi(default)]
    pub pacing: Option<Pacing>,
    #[uniffi(default)]
    pub breaker: Option<bool>,
    #[uniffi(default)]
    pub store: Option<String>,
    #[uniffi(default)]
    pub max_response_bytes: Option<u32>,
    #[uniffi(default)]
    pub proxy: Option<String>,
    #[uniffi(default)]
    pub ca_file: Option<String>,
    #[uniffi(default)]
    pub client_cert: Option<String>,
    #[uniffi(default)]
    pub client_key: Option<String>,
    #[uniffi(default)]
    pub allow_http: Option<bool>,
    #[uniffi(default)]
    pub report_events: bool,
}

/// What takes the place of the profile's rate limit.
#[derive(uniffi::Enum)]
pub enum Pacing {
    Limit { count: u32, window: Duration },
    Off,
}

/// One call.
#[derive(uniffi::Record)]
pub struct Call {
    pub method: String,
    pub path: String,
    #[uniffi(default)]
    pub query: Vec<Field>,
    #[uniffi(default)]
    pub headers: Vec<Field>,
    /// Every body that was given: the core refuses a second one.
    #[uniffi(default)]
    pub bodies: Vec<Body>,
    #[uniffi(default)]
    pub idempotency_key: Option<String>,
    #[uniffi(default)]
    pub timeout: Option<Duration>,
    #[uniffi(default)]
    pub deadline: Option<Duration>,
}

/// A call's body.
#[derive(uniffi::Enum)]
pub enum Body {
    Json { bytes: Vec<u8> },
    Form { fields: Vec<Field> },
    Raw { bytes: Vec<u8> },
}

/// A [`Response`], as data.
#[derive(uniffi::Record)]
pub struct Reply {
    pub status: u16,
    pub headers: Vec<Field>,
    pub body: Vec<u8>,
    pub attempts: u32,
    pub idempotency_key: Option<String>,
    pub quota: Option<Quota>,
}

/// A [`signwire::RateLimit`], as data.
#[derive(uniffi::Record)]
pub struct Quota {
    pub limit: Option<u32>,
    pub remaining: Option<u32>,
    pub reset: Option<Duration>,
}

/// A [`signwire::JournalEntry`], as data.
#[derive(uniffi::Record)]
pub struct Doubt {
    pub idempotency_key: String,
    pub origin: String,
    pub method: String,
    pub path: String,
    pub sent_at: SystemTime,
    pub in_flight: bool,
    pub status: Option<u16>,
}

#[uniffi::export]
impl NativeClient {
    #[uniffi::constructor]
    pub fn new(options: ClientOptions) -> Result<Self, Failure> {
        let signing = options.signing;
        let builder = Client::builder(&signing.profile.0)
            .given(signing.key_id, ClientBuilder::key_id)
            .given(signing.secret, |builder, secret| builder.secret(secret.copy()))
            .each(signing.params, |builder, param| builder.param(param.name, param.value.copy()))
            .given(signing.sign_query, ClientBuilder::sign_query)
            .given(options.base_url, ClientBuilder::base_url)
            .headers(pairs(options.headers))
            .given(options.timeout, ClientBuilder::timeout)
            .given(options.deadline, ClientBuilder::deadline)
            .given(options.max_attempts, ClientBuilder::max_attempts)
            .given(options.backoff, ClientBuilder::backoff)
            .given(options.max_backoff, ClientBuilder::max_backoff)
            .given(options.max_retry_after, ClientBuilder::max_retry_after)
            .given(options.pacing, |builder, pacing| match pacing {
                Pacing::Limit { count, window } => builder.rate_limit(count, window),
                Pacing::Off => builder.no_rate_limit(),
            })
            .given(options.breaker, ClientBuilder::breaker)
            .given(options.store, ClientBuilder::store)
            .given(options.max_response_bytes, |builder, bytes| builder.max_response_bytes(bytes as usize))
            .given(options.proxy, ClientBuilder::proxy)
            .given(options.ca_file, ClientBuilder::ca_file)
            .given(options.client_cert, ClientBuilder::client_cert)
            .given(options.client_key, ClientBuilder::client_key)
            .given(options.allow_http, ClientBuilder::allow_http)
            .given(options.report_events.then_some(mailbox::report), ClientBuilder::on_event);
        Ok(Self(builder.build()?))
    }

    pub fn send(&self, ticket: i64, call: Call) {
        let key = call.idempotency_key.clone();
        let request = self
            .0
            .request(call.method, call.path)
            .query(pairs(call.query))
            .headers(pairs(call.headers))
            .each(call.bodies, |request, body| match body {
                Body::Json { bytes } => request.raw_json(bytes),
                Body::Form { fields } => request.form(pairs(fields)),
                Body::Raw { bytes } => request.body(bytes),
            })
            .given(call.idempotency_key, RequestBuilder::idempotency_key)
            .given(call.timeout, RequestBuilder::timeout)
            .given(call.deadline, RequestBuilder::deadline);
        mailbox::start_with(
            ticket,
            |token| {
                let call = request.cancel_token(token).send();
                async { Ok(Ending::Replied { reply: Reply::from(&call.await?) }) }
            },
            |problem| problem.in_doubt(key),
        );
    }

    pub fn derive_key(&self, parts: Vec<String>) -> Result<String, Failure> {
        Ok(self.0.derive_key(parts)?)
    }

    pub fn unresolved(&self, ticket: i64) {
        let client = self.0.clone();
        mailbox::start(ticket, |_| async move {
            let doubts = client.unresolved().await?.into_iter().map(|entry| Doubt {
                idempotency_key: entry.idempotency_key,
                origin: entry.origin,
                method: entry.method,
                path: entry.path,
                sent_at: entry.sent_at,
                in_flight: entry.in_flight,
                status: entry.status,
            });
            Ok(Ending::Unresolved { doubts: doubts.collect() })
        });
    }

    pub fn resolve(&self, ticket: i64, key: String, path: Option<String>, executed: bool) {
        let client = self.0.clone();
        mailbox::start(ticket, |_| async move {
            Ok(client.resolve_on(&key, path.as_deref(), executed).await.map(|()| Ending::Done)?)
        });
    }

    /// The core's `close`, a name that uniffi keeps for itself.
    pub fn shut(&self) {
        self.0.close();
    }
}

impl From<&Response> for Reply {
    fn from(response: &Response) -> Self {
        Self {
            status: response.status().as_u16(),
            headers: fields(response.headers()),
            body: response.body().to_vec(),
            attempts: response.attempts(),
            idempotency_key: response.idempotency_key().map(Into::into),
            quota: response.rate_limit().map(|limit| Quota {
                limit: limit.limit,
                remaining: limit.remaining,
                reset: limit.reset,
            }),
        }
    }
}
