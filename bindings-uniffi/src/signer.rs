//! Signing requests.

use signwire::internal::Given;
use signwire::{SignRequest, Signer, SignerBuilder};

use crate::credentials::SigningOptions;
use crate::failure::Failure;
use crate::wire::{Field, fields, pairs};

/// A [`Signer`].
#[derive(uniffi::Object)]
pub struct NativeSigner(Signer);

/// A request before signing, or after it.
#[derive(uniffi::Record)]
pub struct Message {
    pub method: String,
    pub url: String,
    pub headers: Vec<Field>,
    pub body: Vec<u8>,
}

/// A request to sign, and the values that its caller fixes.
#[derive(uniffi::Record)]
pub struct Unsigned {
    pub request: Message,
    #[uniffi(default)]
    pub timestamp: Option<String>,
    #[uniffi(default)]
    pub nonce: Option<String>,
}

#[uniffi::export]
impl NativeSigner {
    #[uniffi::constructor]
    pub fn new(options: SigningOptions) -> Result<Self, Failure> {
        let builder = Signer::builder(&options.profile.0)
            .given(options.key_id, SignerBuilder::key_id)
            .given(options.secret, |builder, secret| builder.secret(secret.copy()))
            .each(options.params, |builder, param| builder.param(param.name, param.value.copy()))
            .given(options.sign_query, SignerBuilder::sign_query);
        Ok(Self(builder.build()?))
    }

    pub fn sign(&self, unsigned: Unsigned) -> Result<Message, Failure> {
        let Unsigned { request, timestamp, nonce } = unsigned;
        let signed = self
            .0
            .request(request.method, request.url)
            .headers(pairs(request.headers))
            .body(request.body)
            .given(timestamp, SignRequest::timestamp)
            .given(nonce, SignRequest::nonce)
            .sign()?;
        Ok(Message {
            method: signed.method.to_string(),
            url: signed.url.into(),
            headers: fields(&signed.headers),
            body: signed.body.into(),
        })
    }
}
