//! `Signer`.

use napi::bindgen_prelude::{BufferSlice, External, ExternalRef};
use napi::{Env, Result};
use napi_derive::napi;
use serde_json::json;
use signwire::internal::Given;
use signwire::{Profile, Secret, SignRequest, Signer, SignerBuilder};

use crate::config::{Param, secret};
use crate::convert::{Data, owned};
use crate::failure::thrown;
use crate::headers::{Packed, Pairs};

#[napi(object, object_to_js = false)]
pub struct SignerOptions {
    pub key_id: Option<String>,
    pub secret: Option<ExternalRef<Secret>>,
    pub params: Option<Vec<Param>>,
    pub sign_query: Option<bool>,
}

#[napi(object, object_to_js = false)]
pub struct SignOptions {
    pub headers: Option<String>,
    pub timestamp: Option<String>,
    pub nonce: Option<String>,
}

#[napi(catch_unwind)]
pub fn new_signer(profile: &External<Profile>, options: SignerOptions) -> Result<External<Signer>> {
    let builder = Signer::builder(&**profile)
        .given(options.key_id, SignerBuilder::key_id)
        .given(options.secret.as_ref().map(secret), SignerBuilder::secret)
        .each(options.params.unwrap_or_default(), |builder, param| {
            builder.param(param.name, secret(&param.value))
        })
        .given(options.sign_query, SignerBuilder::sign_query);
    builder.build().map(External::new).map_err(thrown)
}

/// The signed request as JSON, and its body.
#[napi(catch_unwind)]
pub fn sign<'env>(
    env: &'env Env,
    signer: &External<Signer>,
    method: String,
    url: String,
    body: Option<Data>,
    options: SignOptions,
) -> Result<(String, BufferSlice<'env>)> {
    let request = signer
        .request(method, url)
        .given(options.headers.map(Packed::new), SignRequest::headers)
        .given(body.map(owned), SignRequest::body)
        .given(options.timestamp, SignRequest::timestamp)
        .given(options.nonce, SignRequest::nonce);
    let signed = request.sign().map_err(thrown)?;
    let hidden = signed.headers.keys().filter(|name| signer.is_secret_header(name));
    let fields = json!({
        "method": signed.method.as_str(),
        "url": signed.url.as_str(),
        "headers": Pairs(&signed.headers),
        "secretHeaders": hidden.map(|name| name.as_str()).collect::<Vec<_>>(),
    });
    Ok((fields.to_string(), BufferSlice::copy_from(env, &signed.body)?))
}
