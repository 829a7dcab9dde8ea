//! Signing a request or a delivery.

use std::fmt;
use std::time::Duration;

use bytes::Bytes;
use ed25519_dalek::Signer;
use http::{HeaderMap, Method};
use sha2::Sha256;
use url::Url;

use super::message::Message;
use super::render::{Buffer, Fields, Gap, digest};
use super::tag::Tag;
use super::unit::batch;
use super::{Scheme, sigv4};
use crate::error::ConfigError;
use crate::input::wire;
use crate::json;
use crate::profile::{NonceFormat, Source};

/// A request that is ready to send. Send exactly this URL, these headers and this body.
#[derive(Clone)]
#[non_exhaustive]
pub struct SignedRequest {
    /// The method, in upper case.
    pub method: Method,
    /// The URL as it was signed.
    pub url: Url,
    /// The caller's headers and the scheme's.
    pub headers: HeaderMap,
    /// The body as it was signed.
    pub body: Bytes,
}

/// The values, as sent, that make one signature differ from the next.
#[derive(Clone, Debug, Default)]
pub struct Stamp {
    pub timestamp: String,
    pub nonce: String,
    /// A delivery's id.
    pub id: String,
}

/// Gives the signature of a message.
pub type PrivateKey<'a> = &'a dyn Fn(&[u8]) -> Vec<u8>;

/// A request with no headers or body yet. The error is a message for the caller.
pub fn unsigned(method: &str, url: &str) -> Result<SignedRequest, String> {
    Ok(SignedRequest {
        method: wire::method(method)?,
        url: wire::url(url, "the URL")?,
        headers: HeaderMap::new(),
        body: Bytes::new(),
    })
}

impl Scheme {
    /// The stamp for `time`, with a nonce made from `random` if the scheme has one.
    pub fn stamp(&self, time: Duration, random: impl FnOnce() -> [u8; 16]) -> Stamp {
        let nonce = match self.spec.nonce {
            _ if !self.for_all_methods().any(|scheme| scheme.spec.carries(&Source::Nonce)) => String::new(),
            NonceFormat::Uuid => uuid::Builder::from_random_bytes(random()).as_uuid().to_string(),
            NonceFormat::Rising => self.spec.timestamp.write(time),
            NonceFormat::TimeAndDigits => {
                format!(
                    "{}{}",
                    self.spec.timestamp.write(time),
                    100_000 + u128::from_le_bytes(random()) % 900_000
                )
            }
            NonceFormat::Hex => const_hex::encode(random())[..self.spec.nonce_length].to_owned(),
            NonceFormat::Digits => {
                let least = 10_u128.pow(self.spec.nonce_length as u32 - 1);
                (least + u128::from_le_bytes(random()) % (9 * least)).to_string()
            }
        };
        Stamp { timestamp: self.spec.timestamp.write(time), nonce, id: String::new() }
    }

    /// Writes the scheme's slots into `request`, in place of any that it has under those names. A slot that is a
    /// list gets one signature for each secret; any other is signed with the first.
    pub fn sign(&self, request: &mut SignedRequest, stamp: &Stamp) -> Result<(), ConfigError> {
        self.sign_with(request, stamp, None)
    }

    /// The same, where a scheme whose key is a public one has `private_key` sign each message.
    pub fn sign_with(
        &self,
        request: &mut SignedRequest,
        stamp: &Stamp,
        private_key: Option<PrivateKey<'_>>,
    ) -> Result<(), ConfigError> {
        let result = match &self.spec.batch {
            Some(pointer) => self.sign_batch(request, stamp, pointer, private_key),
            None => self.for_method(request.method.as_str()).sign_unit(request, stamp, private_key),
        };
        result.map_err(|gap| self.unsignable(&gap))?;
        if !self.spec.send_body {
            request.set_body(Vec::new());
        }
        Ok(())
    }

    /// A digest that two requests share exactly when the same stamp gives them the same signature.
    pub fn fingerprint(&self, request: &SignedRequest) -> Result<[u8; 32], ConfigError> {
        let scheme = self.for_method(request.method.as_str());
        let digest = scheme.prepare(&mut request.clone(), &Stamp::default(), |request, fields| {
            digest::<Sha256>(|sink| {
                scheme
                    .context(&scheme.keys[0], &request.message(), fields)
                    .render(scheme.spec.message(), sink)
            })
        });
        Ok(digest.map_err(|gap| self.unsignable(&gap))?.into())
    }

    fn sign_batch(
        &self,
        request: &mut SignedRequest,
        stamp: &Stamp,
        pointer: &str,
        private_key: Option<PrivateKey<'_>>,
    ) -> Result<(), Gap> {
        let body = request.body.clone();
        let signed = batch(&body, pointer)?.into_iter().map(|item| {
            let mut alone = SignedRequest { body: body.slice_ref(item), ..request.clone() };
            self.sign_unit(&mut alone, stamp, private_key).map(|()| (item, alone.body))
        });
        request.set_body(json::splice(&body, signed.collect::<Result<Vec<_>, _>>()?));
        Ok(())
    }

    fn sign_unit(
        &self,
        request: &mut SignedRequest,
        stamp: &Stamp,
        private_key: Option<PrivateKey<'_>>,
    ) -> Result<(), Gap> {
        self.prepare(request, stamp, |request, fields| {
            if self.plan.unsigned {
                return Ok(());
            }
            let (message, count) =
                (request.message(), if self.plan.lists_signatures { self.keys.len() } else { 1 });
            let signatures = self.keys.iter().take(count).map(|key| {
                let (context, template) = (self.context(key, &message, fields), self.spec.message());
                let whole = || Buffer::collect(|sink| context.render(template, sink));
                let tag = match (private_key, &key.private) {
                    (Some(sign), _) => Tag::new(&sign(&whole()?)),
                    (None, Some(own)) => Tag::new(&own.sign(&whole()?).to_bytes()),
                    (None, None) => context.tag(template)?,
                };
                Ok(tag.encode(self.spec.encodings[0]))
            });
            let signatures = signatures.collect::<Result<Vec<_>, Gap>>()?;
            match &self.standard {
                Some(standard) => standard.finish(request, &signatures[0]),
                None => self.write_signatures(request, fields, &signatures),
            }
        })
    }

    /// Writes all but the signature, which may cover the rest, and then runs `finish`.
    fn prepare<T>(
        &self,
        request: &mut SignedRequest,
        stamp: &Stamp,
        finish: impl FnOnce(&mut SignedRequest, &Fields<'_>) -> Result<T, Gap>,
    ) -> Result<T, Gap> {
        if self.spec.escape_path {
            request.url.set_path(&sigv4::escaped(request.url.path()));
        }
        let mut fields = stamp.fields();
        self.write_plain(request, &mut fields)?;
        let names = self.plan.lists_headers.then(|| sigv4::names(&request.headers));
        let base =
            self.standard.as_ref().map(|standard| standard.prepare(self, request, stamp)).transpose()?;
        let (signed_headers, signature_base) =
            (names.as_deref().map(str::as_bytes), base.as_deref().unwrap_or_default());
        finish(request, &Fields { signed_headers, signature_base, ..fields })
    }

    fn unsignable(&self, gap: &Gap) -> ConfigError {
        ConfigError::argument(crate::input::text::printable(self.describe(gap), 500))
    }
}

impl Stamp {
    fn fields(&self) -> Fields<'_> {
        let [timestamp, nonce, id] =
            [&self.timestamp, &self.nonce, &self.id].map(|text| Some(text.as_bytes()));
        Fields { timestamp, nonce, id, ..Fields::default() }
    }
}

impl SignedRequest {
    /// A copy whose headers need not grow for what signing and sending usually add.
    #[cfg(feature = "client")]
    pub(crate) fn copy_to_sign(&self) -> Self {
        let mut headers = HeaderMap::with_capacity(self.headers.len() + 10);
        self.headers.iter().for_each(|(name, value)| _ = headers.append(name, value.clone()));
        Self { method: self.method.clone(), url: self.url.clone(), headers, body: self.body.clone() }
    }

    #[doc(hidden)]
    pub fn message(&self) -> Message<'_> {
        Message {
            method: self.method.as_str(),
            url: Some(self.url.as_str()),
            headers: &self.headers,
            body: &self.body,
        }
    }
}

impl fmt::Debug for SignedRequest {
    /// Header values, the query and the body may hold credentials, so none of them is shown.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SignedRequest")
            .field("method", &self.method)
            .field("path", &self.url.path())
            .field("headers", &self.headers.keys().collect::<Vec<_>>())
            .finish_non_exhaustive()
    }
}
