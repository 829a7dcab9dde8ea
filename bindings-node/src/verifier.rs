//! `Verifier`.

use napi::Result;
use napi::bindgen_prelude::{External, ExternalRef};
use napi_derive::napi;
use serde_json::json;
use signwire::internal::Given;
use signwire::{Profile, Secret, Verifier, VerifierBuilder, VerifyOptions, Webhook};

use crate::config::{Param, secret};
use crate::convert::{duration, epoch_millis, time};
use crate::failure::thrown;
use crate::headers::Packed;

/// A `Float64Array` that no other argument can share, because the package keeps it to itself.
pub type Out<'a> = &'a mut [f64];

#[napi(object, object_to_js = false)]
pub struct VerifierOptions {
    pub secrets: Option<Vec<ExternalRef<Secret>>>,
    pub params: Option<Vec<Param>>,
    pub tolerance_ms: Option<f64>,
    pub allowed_ips: Option<Vec<String>>,
    pub trusted_proxies: Option<Vec<String>>,
    pub max_body_bytes: Option<i64>,
}

/// What is known about a delivery beside its body and headers.
#[napi(object, object_to_js = false)]
#[derive(Default)]
pub struct Arrival {
    pub url: Option<String>,
    pub method: Option<String>,
    pub remote_ip: Option<String>,
    pub now: Option<f64>,
}

impl Arrival {
    pub fn options(&self) -> VerifyOptions<'_> {
        VerifyOptions::default()
            .given(self.url.as_deref(), VerifyOptions::url)
            .given(self.method.as_deref(), VerifyOptions::method)
            .given(self.remote_ip.as_deref(), VerifyOptions::remote_ip)
            .given(self.now.map(time), VerifyOptions::now)
    }
}

#[napi(catch_unwind)]
pub fn new_verifier(profile: &External<Profile>, options: VerifierOptions) -> Result<External<Verifier>> {
    let builder = Verifier::builder(&**profile)
        .each(options.secrets.unwrap_or_default(), |builder, handle| builder.secret(secret(&handle)))
        .each(options.params.unwrap_or_default(), |builder, param| {
            builder.param(param.name, secret(&param.value))
        })
        .given(options.tolerance_ms.map(duration), VerifierBuilder::tolerance)
        .given(options.allowed_ips, VerifierBuilder::allowed_ips)
        .given(options.trusted_proxies, VerifierBuilder::trusted_proxies)
        .given(options.max_body_bytes, |builder, bytes| builder.max_body_bytes(bytes as usize));
    builder.build().map(External::new).map_err(thrown)
}

#[napi(catch_unwind)]
pub fn describe_verifier(verifier: &External<Verifier>) -> String {
    json!({"maxBodyBytes": verifier.max_body_bytes(), "needsRemoteIp": verifier.needs_remote_ip()})
        .to_string()
}

#[napi(catch_unwind)]
pub fn reads_header(verifier: &External<Verifier>, name: String) -> bool {
    verifier.reads_header(name.as_bytes())
}

#[napi(catch_unwind)]
pub fn verify(
    verifier: &External<Verifier>,
    out: Out,
    body: &[u8],
    headers: String,
    arrival: Option<Arrival>,
) -> Result<Option<String>> {
    let options = arrival.as_ref().map(Arrival::options).unwrap_or_default();
    let hook = verifier.verify_with(body, Packed::new(headers), options).map_err(thrown)?;
    Ok(hand_over(&hook, out))
}

/// The cause, and the text.
#[napi(catch_unwind)]
pub fn explain(
    verifier: &External<Verifier>,
    body: &[u8],
    headers: String,
    arrival: Arrival,
) -> (&'static str, String) {
    let explanation = verifier.explain_with(body, Packed::new(headers), arrival.options());
    (explanation.cause().as_str(), explanation.to_string())
}

/// The id in the body of a delivery for which `verify` gave none. Looking for it here spares every
/// `Webhook` in JavaScript a handle and a finalizer of its own.
#[napi(catch_unwind)]
pub fn id_in_body(verifier: &External<Verifier>, body: &[u8]) -> Option<String> {
    verifier.body_id(body).map(String::from)
}

/// Writes a delivery's `facts` (see `lib/webhook.ts`) to `out`, and gives its id if a header has it.
pub fn hand_over<B>(hook: &Webhook<B>, out: Out) -> Option<String> {
    out.copy_from_slice(&[
        hook.timestamp().map_or(-1.0, epoch_millis),
        hook.secret_index() as f64,
        hook.body_authenticated().into(),
        hook.id_authenticated().into(),
    ]);
    hook.header_id().map(|id| String::from_utf8_lossy(id).into_owned())
}
