//! `Verifier`.

use std::sync::OnceLock;

use napi::Result;
use napi::bindgen_prelude::{External, ExternalRef};
use napi_derive::napi;
use serde_json::json;
use signwire::{Profile, Secret, Verifier, VerifierBuilder, VerifyOptions, Webhook};

use crate::config::{Param, secret};
use crate::convert::{Given, duration, epoch_millis, time};
use crate::failure::thrown;
use crate::headers::Packed;

/// A `Float64Array` that no other argument can share, because the package keeps it to itself.
pub type Out<'a> = &'a mut [f64];

pub struct NativeVerifier {
    pub verifier: Verifier,
    /// A delivery with no id in its headers. It knows where such a delivery's body has one, which spares
    /// every `Webhook` in JavaScript a handle and a finalizer of its own.
    unnamed: OnceLock<Webhook<()>>,
}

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

impl NativeVerifier {
    /// Writes a delivery's `facts` (see `lib/webhook.ts`) to `out`, and gives its id if a header has it.
    pub fn hand_over(&self, hook: Webhook<&[u8]>, out: Out) -> Option<String> {
        out.copy_from_slice(&[
            hook.timestamp().map_or(-1.0, epoch_millis),
            hook.secret_index() as f64,
            hook.body_authenticated().into(),
            hook.id_authenticated().into(),
        ]);
        let bare = hook.map_body(|_| [0u8; 0]);
        let id = bare.id().map(String::from);
        if id.is_none() {
            self.unnamed.get_or_init(|| bare.map_body(drop));
        }
        id
    }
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
pub fn new_verifier(
    profile: &External<Profile>,
    options: VerifierOptions,
) -> Result<External<NativeVerifier>> {
    let builder = Verifier::builder(&**profile)
        .each(options.secrets, |builder, handle| builder.secret(secret(&handle)))
        .each(options.params, |builder, param| builder.param(param.name, secret(&param.value)))
        .given(options.tolerance_ms.map(duration), VerifierBuilder::tolerance)
        .given(options.allowed_ips, VerifierBuilder::allowed_ips)
        .given(options.trusted_proxies, VerifierBuilder::trusted_proxies)
        .given(options.max_body_bytes, |builder, bytes| builder.max_body_bytes(bytes as usize));
    let verifier = builder.build().map_err(thrown)?;
    Ok(External::new(NativeVerifier { verifier, unnamed: OnceLock::new() }))
}

#[napi(catch_unwind)]
pub fn describe_verifier(native: &External<NativeVerifier>) -> String {
    let verifier = &native.verifier;
    json!({"maxBodyBytes": verifier.max_body_bytes(), "needsRemoteIp": verifier.needs_remote_ip()})
        .to_string()
}

#[napi(catch_unwind)]
pub fn reads_header(native: &External<NativeVerifier>, name: String) -> bool {
    native.verifier.reads_header(name.as_bytes())
}

#[napi(catch_unwind)]
pub fn verify(
    native: &External<NativeVerifier>,
    out: Out,
    body: &[u8],
    headers: String,
    arrival: Option<Arrival>,
) -> Result<Option<String>> {
    let options = arrival.as_ref().map(Arrival::options).unwrap_or_default();
    let hook = native.verifier.verify_with(body, Packed::new(headers), options).map_err(thrown)?;
    Ok(native.hand_over(hook, out))
}

/// The cause, and the text.
#[napi(catch_unwind)]
pub fn explain(
    native: &External<NativeVerifier>,
    body: &[u8],
    headers: String,
    arrival: Arrival,
) -> (&'static str, String) {
    let explanation = native.verifier.explain_with(body, Packed::new(headers), arrival.options());
    (explanation.cause().as_str(), explanation.to_string())
}

/// The id in the body of a delivery for which `verify` gave none.
#[napi(catch_unwind)]
pub fn id_in_body(native: &External<NativeVerifier>, body: &[u8]) -> Option<String> {
    native.unnamed.get()?.clone().map_body(|()| body).id().map(String::from)
}
