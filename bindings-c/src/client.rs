//! The client.

use bytes::Bytes;
use signwire::{Client, ClientBuilder, RequestBuilder};

use crate::abi::{Pairs, given, handle, optional_span, produce, signwire_bytes, signwire_pair, sized};
use crate::cancel::Cancel;
use crate::error::{Failure, Result, planted_panic, signwire_error};
use crate::options::{Setting, configure, signwire_options};
use crate::profile::signwire_profile;
use crate::response::signwire_response;
use crate::wait::{signwire_control, wait_for};
use crate::{log, record};

/// A handle that signs, paces and retries calls to one provider with one key. Make one and share it.
pub struct signwire_client(pub Client);

/// One call. Give at most one of `json`, `form` and `body`.
#[repr(C)]
pub struct signwire_request {
    size: usize,
    /// Required.
    method: signwire_bytes,
    /// Required. It is appended to the base URL, and may have a query.
    path: signwire_bytes,
    /// Added to the query in order, and escaped.
    query: *const signwire_pair,
    query_count: usize,
    /// Each takes the place of a client header of the same name.
    headers: *const signwire_pair,
    header_count: usize,
    /// JSON text, sent byte for byte as application/json.
    json: signwire_bytes,
    /// Sent as a URL-encoded form, in order.
    form: *const signwire_pair,
    form_count: usize,
    /// Sent as it is, with no content type of its own.
    body: signwire_bytes,
    /// The key for every attempt. Without one, a route that honours keys gets a random one.
    idempotency_key: signwire_bytes,
    /// The limit on one attempt, in place of the client's.
    timeout_ms: i64,
    /// The limit on the whole call, waits included, in place of the client's.
    deadline_ms: i64,
}

/// Makes a client, which needs a profile, `base_url` and a secret. It does not contact the provider.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_client_new(
    options: Option<&signwire_options>,
    out: Option<&mut *mut signwire_client>,
) -> *mut signwire_error {
    produce(out, || {
        log::start();
        let builder = configure(options, "a client", Client::builder, apply)?;
        Ok(handle(signwire_client(builder.build()?)))
    })
}

/// Makes a call, with as many attempts as are safe and allowed. Anything but success is an error of the
/// kind `SIGNWIRE_ERROR_REQUEST`. `control` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn signwire_client_send(
    client: Option<&signwire_client>,
    request: *const signwire_request,
    control: *const signwire_control,
    out: *mut *mut signwire_response,
) -> *mut signwire_error {
    let begin = |cancel: Cancel| {
        // SAFETY: the struct is as long as it says, and zeros are NULLs.
        let request = unsafe { sized(request, "request") }?;
        let mut call = request.builder(&given(client, "client")?.0)?;
        if let Some(cancel) = cancel.token() {
            call = call.cancel_token(cancel);
        }
        let method = cfg!(debug_assertions).then_some(request.method.text("method")?).map(str::to_owned);
        let call = call.send();
        Ok(async move {
            planted_panic(method.as_deref());
            Ok(call.await?)
        })
    };
    let convert = |response| record::new(|keep| signwire_response::new(response, keep));
    // SAFETY: both are the caller's, under the rules.
    unsafe { wait_for(control, out, begin, convert, Failure::in_call) }
}

/// The profile that a client follows.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_client_profile(
    client: Option<&signwire_client>,
    out: Option<&mut *mut signwire_profile>,
) -> *mut signwire_error {
    produce(out, || Ok(signwire_profile::new(given(client, "client")?.0.profile().clone())))
}

/// Refuses further calls with `SIGNWIRE_CODE_CLOSED`. Calls in flight run to their end, and then the
/// connections close. The handle must still be freed.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_client_close(client: Option<&signwire_client>) {
    if let Some(client) = client {
        client.0.close();
    }
}

/// Frees a client. Its connections close when its last call ends.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_client_free(client: Option<Box<signwire_client>>) {
    drop(client);
}

impl signwire_request {
    fn builder(&self, client: &Client) -> Result<RequestBuilder<Client>> {
        // SAFETY: each of the caller's lists is as long as its count.
        let (query, headers, form) = unsafe {
            (
                Pairs::new(self.query, self.query_count, "query")?,
                Pairs::new(self.headers, self.header_count, "headers")?,
                Pairs::new(self.form, self.form_count, "form")?,
            )
        };
        let mut call = client
            .request(self.method.text("method")?, self.path.text("path")?)
            .query(query.texts("query")?)
            .headers(headers);
        if let Some(json) = self.json.optional_text("json")? {
            call = call.raw_json(Bytes::copy_from_slice(json.as_bytes()));
        }
        if !self.form.is_null() {
            call = call.form(form.texts("form")?);
        }
        if let Some(body) = self.body.optional("body")? {
            call = call.body(Bytes::copy_from_slice(body));
        }
        if let Some(key) = self.idempotency_key.optional_text("idempotency_key")? {
            call = call.idempotency_key(key);
        }
        if let Some(timeout) = optional_span(self.timeout_ms, "timeout")? {
            call = call.timeout(timeout);
        }
        if let Some(deadline) = optional_span(self.deadline_ms, "deadline")? {
            call = call.deadline(deadline);
        }
        Ok(call)
    }
}

fn apply(builder: ClientBuilder, setting: Setting) -> Option<ClientBuilder> {
    Some(match setting {
        Setting::KeyId(key_id) => builder.key_id(key_id),
        Setting::Secret(secret) => builder.secret(secret),
        Setting::Param(name, value) => builder.param(name, value),
        Setting::SignQuery(on) => builder.sign_query(on),
        Setting::BaseUrl(url) => builder.base_url(url),
        Setting::Header(name, value) => builder.header(name, value),
        Setting::Timeout(span) => builder.timeout(span),
        Setting::Deadline(span) => builder.deadline(span),
        Setting::MaxAttempts(limit) => builder.max_attempts(limit),
        Setting::Backoff(span) => builder.backoff(span),
        Setting::MaxBackoff(span) => builder.max_backoff(span),
        Setting::MaxRetryAfter(span) => builder.max_retry_after(span),
        Setting::RateLimit(count, window) => builder.rate_limit(count, window),
        Setting::NoRateLimit => builder.no_rate_limit(),
        Setting::Breaker(on) => builder.breaker(on),
        Setting::MaxResponseBytes(limit) => builder.max_response_bytes(limit),
        Setting::Store(url) => builder.store(url),
        Setting::Proxy(url) => builder.proxy(url),
        Setting::CaFile(path) => builder.ca_file(path),
        Setting::ClientCert(path) => builder.client_cert(path),
        Setting::ClientKey(path) => builder.client_key(path),
        Setting::AllowHttp(on) => builder.allow_http(on),
        Setting::OnEvent(listener) => builder.on_event(move |event| listener.hear(event)),
        _ => return None,
    })
}
