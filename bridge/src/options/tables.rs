//! Every object's options: the name, the kind of value, and how the builder `b` takes the value `v`.

use bytes::Bytes;
use signwire::{
    ClientBuilder, DeliveryOptions, DeliveryQuery, DeliveryState, InboxBuilder, SenderBuilder, SignedRequest,
    Signer, SignerBuilder, VerifierBuilder,
};

use super::spec::{Options, Spec, option};
use super::value::Kind;
use crate::File;
use crate::client::Call;
use crate::error::{Result, Usage};

/// The parts of a request to sign, beside its method and URL.
#[derive(Default)]
pub struct SignOptions {
    headers: Vec<(Vec<u8>, Vec<u8>)>,
    body: Option<Bytes>,
    timestamp: Option<String>,
    nonce: Option<String>,
}

impl SignOptions {
    /// Signs the request.
    pub fn sign(self, signer: &Signer, method: &str, url: &str) -> Result<SignedRequest> {
        let mut request = signer.request(method, url).headers(self.headers);
        if let Some(body) = self.body {
            request = request.body(body);
        }
        if let Some(timestamp) = self.timestamp {
            request = request.timestamp(timestamp);
        }
        if let Some(nonce) = self.nonce {
            request = request.nonce(nonce);
        }
        Ok(request.sign()?)
    }
}

impl Options for ClientBuilder {
    const OWNER: &'static str = "a client";
    const USAGE: Usage = Usage::Option;
    const SPECS: &'static [Spec<Self>] = &[
        option("key_id", Kind::Text, |b, v| Ok(b.key_id(v.text()?))),
        option("secret", Kind::Secret, |b, v| Ok(b.secret(v.secret()?))),
        option("params", Kind::Params, |b, v| v.params(b, Self::param)),
        option("sign_query", Kind::Flag, |b, v| Ok(b.sign_query(v.flag()?))),
        option("base_url", Kind::Url, |b, v| Ok(b.base_url(v.text()?))),
        option("token_url", Kind::Url, |b, v| Ok(b.token_url(v.text()?))),
        option("headers", Kind::Headers, |b, v| Ok(b.headers(v.headers()?))),
        option("timeout", Kind::Duration, |b, v| Ok(b.timeout(v.duration()?))),
        option("deadline", Kind::Duration, |b, v| Ok(b.deadline(v.duration()?))),
        option("max_attempts", Kind::Count, |b, v| Ok(b.max_attempts(v.integer()?))),
        option("backoff", Kind::Duration, |b, v| Ok(b.backoff(v.duration()?))),
        option("max_backoff", Kind::Duration, |b, v| Ok(b.max_backoff(v.duration()?))),
        option("max_retry_after", Kind::Duration, |b, v| Ok(b.max_retry_after(v.duration()?))),
        option("rate_limit", Kind::RateLimit, |b, v| match v.rate_limit()? {
            Some((count, window)) => Ok(b.rate_limit(count, window)),
            None => Ok(b.no_rate_limit()),
        }),
        option("store", Kind::SecretUrl, |b, v| Ok(b.store(v.secret_url()?))),
        option("breaker", Kind::Flag, |b, v| Ok(b.breaker(v.flag()?))),
        option("max_response_bytes", Kind::Size, |b, v| Ok(b.max_response_bytes(v.integer()?))),
        option("proxy", Kind::SecretUrl, |b, v| Ok(b.proxy(v.secret_url()?))),
        option("ca_file", Kind::Path, |b, v| Ok(b.ca_file(v.path()?))),
        option("client_cert", Kind::Path, |b, v| Ok(b.client_cert(v.path()?))),
        option("client_key", Kind::Path, |b, v| Ok(b.client_key(v.path()?))),
        option("allow_http", Kind::Flag, |b, v| Ok(b.allow_http(v.flag()?))),
        option("on_event", Kind::Listener, |b, v| Ok(b.on_event(v.listener()?))),
        option("on_call", Kind::Listener, |b, v| Ok(b.on_call(v.call_listener()?))),
    ];
}

impl Options for Call {
    const OWNER: &'static str = "a call";
    const USAGE: Usage = Usage::Request;
    const SPECS: &'static [Spec<Self>] = &[
        option("query", Kind::Fields, |b, v| v.nested().map(|v| b.with(|b| b.query_fields(v)))),
        option("headers", Kind::Headers, |b, v| v.headers().map(|v| b.with(|b| b.headers(v)))),
        option("json", Kind::Json, |b, v| v.bytes().map(|v| b.with(|b| b.raw_json(v)))),
        option("form", Kind::Fields, |b, v| v.nested().map(|v| b.with(|b| b.form_fields(v)))),
        option("files", Kind::Files, |b, v| {
            let add = |b: Call, f: File| b.with(|b| b.file(f.field, f.name, f.content, f.content_type));
            Ok(v.files()?.into_iter().fold(b, add))
        }),
        option("body", Kind::Bytes, |b, v| v.bytes().map(|v| b.with(|b| b.body(v)))),
        option("idempotency_key", Kind::Id, |b, v| v.text().map(|v| b.with(|b| b.idempotency_key(v)))),
        option("timeout", Kind::Duration, |b, v| v.duration().map(|v| b.with(|b| b.timeout(v)))),
        option("deadline", Kind::Duration, |b, v| v.duration().map(|v| b.with(|b| b.deadline(v)))),
        option("cost", Kind::Count, |b, v| v.integer().map(|v| b.with(|b| b.cost(v)))),
    ];
}

impl Options for SignerBuilder {
    const OWNER: &'static str = "a signer";
    const USAGE: Usage = Usage::Option;
    const SPECS: &'static [Spec<Self>] = &[
        option("key_id", Kind::Text, |b, v| Ok(b.key_id(v.text()?))),
        option("secret", Kind::Secret, |b, v| Ok(b.secret(v.secret()?))),
        option("params", Kind::Params, |b, v| v.params(b, Self::param)),
        option("sign_query", Kind::Flag, |b, v| Ok(b.sign_query(v.flag()?))),
    ];
}

impl Options for SignOptions {
    const OWNER: &'static str = "a request to sign";
    const USAGE: Usage = Usage::Argument;
    const SPECS: &'static [Spec<Self>] = &[
        option("headers", Kind::Headers, |mut b, v| {
            b.headers.extend(v.headers()?);
            Ok(b)
        }),
        option("body", Kind::Bytes, |b, v| Ok(Self { body: Some(v.bytes()?), ..b })),
        option("timestamp", Kind::Scalar, |b, v| Ok(Self { timestamp: Some(v.text()?), ..b })),
        option("nonce", Kind::Scalar, |b, v| Ok(Self { nonce: Some(v.text()?), ..b })),
    ];
}

impl Options for VerifierBuilder {
    const OWNER: &'static str = "a verifier";
    const USAGE: Usage = Usage::Option;
    const SPECS: &'static [Spec<Self>] = &[
        option("secrets", Kind::Secrets, |b, v| Ok(b.secrets(v.secrets()?))),
        option("params", Kind::Params, |b, v| v.params(b, Self::param)),
        option("tolerance", Kind::Duration, |b, v| Ok(b.tolerance(v.duration()?))),
        option("allowed_ips", Kind::Texts, |b, v| Ok(b.allowed_ips(v.texts()?))),
        option("trusted_proxies", Kind::Texts, |b, v| Ok(b.trusted_proxies(v.texts()?))),
        option("max_body_bytes", Kind::Size, |b, v| Ok(b.max_body_bytes(v.integer()?))),
    ];
}

impl Options for InboxBuilder {
    const OWNER: &'static str = "an inbox";
    const USAGE: Usage = Usage::Option;
    const SPECS: &'static [Spec<Self>] = &[
        option("store", Kind::SecretUrl, |b, v| Ok(b.store(v.secret_url()?))),
        option("name", Kind::Text, |b, v| Ok(b.name(v.text()?))),
        option("lease", Kind::Duration, |b, v| Ok(b.lease(v.duration()?))),
        option("retention", Kind::Duration, |b, v| Ok(b.retention(v.duration()?))),
        option("on_event", Kind::Listener, |b, v| Ok(b.on_event(v.listener()?))),
    ];
}

impl Options for SenderBuilder {
    const OWNER: &'static str = "a sender";
    const USAGE: Usage = Usage::Option;
    const SPECS: &'static [Spec<Self>] = &[
        option("secrets", Kind::Secrets, |b, v| Ok(b.secrets(v.secrets()?))),
        option("params", Kind::Params, |b, v| v.params(b, Self::param)),
        option("store", Kind::SecretUrl, |b, v| Ok(b.store(v.secret_url()?))),
        option("name", Kind::Text, |b, v| Ok(b.name(v.text()?))),
        option("retention", Kind::Duration, |b, v| Ok(b.retention(v.duration()?))),
        option("concurrency", Kind::Count, |b, v| Ok(b.concurrency(v.integer()?))),
        option("breaker", Kind::Flag, |b, v| Ok(b.breaker(v.flag()?))),
        option("allow_loopback", Kind::Flag, |b, v| Ok(b.allow_loopback(v.flag()?))),
        option("ca_file", Kind::Path, |b, v| Ok(b.ca_file(v.path()?))),
        option("on_event", Kind::Listener, |b, v| Ok(b.on_event(v.listener()?))),
    ];
}

impl Options for DeliveryOptions {
    const OWNER: &'static str = "a delivery";
    const USAGE: Usage = Usage::Argument;
    const SPECS: &'static [Spec<Self>] = &[
        option("id", Kind::Id, |b, v| Ok(b.id(v.text()?))),
        option("headers", Kind::TextHeaders, |b, v| {
            Ok(v.fields()?.into_iter().fold(b, |b, (name, value)| b.header(name, value)))
        }),
        option("now", Kind::Time, |b, v| Ok(b.now(v.time()?))),
    ];
}

impl Options for DeliveryQuery {
    const OWNER: &'static str = "a query for deliveries";
    const USAGE: Usage = Usage::Argument;
    const SPECS: &'static [Spec<Self>] = &[
        option("state", Kind::Text, |b, v| Ok(b.state(v.text()?.parse::<DeliveryState>()?))),
        option("limit", Kind::Count, |b, v| Ok(b.limit(v.integer()?))),
        option("cursor", Kind::Text, |b, v| Ok(b.cursor(v.text()?))),
    ];
}
