//! Signing a request or a delivery.

use std::fmt;
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method};
use sha2::Sha256;
use url::Url;

use super::Scheme;
use super::message::Message;
use super::render::{Context, Fields, Gap, digest};
use crate::error::ConfigError;
use crate::profile::{HeaderSpec, NonceFormat, Source};
use crate::wire;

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
            _ if !self.spec.carries(&Source::Nonce) => String::new(),
            NonceFormat::Uuid => uuid::Builder::from_random_bytes(random()).as_uuid().to_string(),
            NonceFormat::Rising => self.spec.timestamp.write(time),
            NonceFormat::Hex => const_hex::encode(&random()[..8]),
        };
        Stamp { timestamp: self.spec.timestamp.write(time), nonce, id: String::new() }
    }

    /// Adds the scheme's headers to `request`, in place of any it has under those names. A header that
    /// is a list gets one signature for each secret; any other is signed with the first.
    pub fn sign(&self, request: &mut SignedRequest, stamp: &Stamp) -> Result<(), ConfigError> {
        let fields = stamp.fields();
        // The message may cover the scheme's own headers, so those without a signature go in first.
        self.write_headers(request, &fields, &[])?;
        let lists = self.spec.headers.iter().any(|h| h.separator.is_some() && h.carries(&Source::Signature));
        let message = request.message();
        let signatures = self.keys.iter().take(if lists { self.keys.len() } else { 1 }).map(|key| {
            let context = Context { scheme: self, key, message: &message, fields: &fields, signature: &[] };
            Ok(context.tag()?.encode(self.spec.encodings[0]))
        });
        let signatures = signatures.collect::<Result<Vec<_>, Gap>>().map_err(|gap| self.unsignable(&gap))?;
        self.write_headers(request, &fields, &signatures)
    }

    /// A digest that two requests share exactly when the same stamp gives them the same signature.
    pub fn fingerprint(&self, request: &SignedRequest) -> Result<[u8; 32], ConfigError> {
        let (mut request, stamp) = (request.clone(), Stamp::default());
        let fields = stamp.fields();
        self.write_headers(&mut request, &fields, &[])?;
        let context = Context {
            scheme: self,
            key: &self.keys[0],
            message: &request.message(),
            fields: &fields,
            signature: &[],
        };
        let digest = digest::<Sha256>(|sink| context.render(&self.spec.message, sink));
        Ok(digest.map_err(|gap| self.unsignable(&gap))?.into())
    }

    /// Writes the headers that hold a signature or, given no signatures, those that do not.
    fn write_headers(
        &self,
        request: &mut SignedRequest,
        fields: &Fields<'_>,
        signatures: &[String],
    ) -> Result<(), ConfigError> {
        for header in
            self.spec.headers.iter().filter(|h| h.carries(&Source::Signature) != signatures.is_empty())
        {
            let bytes = match self.header_value(header, &request.message(), fields, signatures) {
                Ok(bytes) => bytes,
                Err(Gap::Param(_)) if signatures.is_empty() => continue,
                Err(gap) => return Err(self.unsignable(&gap)),
            };
            let mut value = HeaderValue::from_maybe_shared(Bytes::from(bytes)).map_err(|_| {
                ConfigError::argument(format!(
                    "the value for {} has a line break or another control character",
                    header.title
                ))
            })?;
            value.set_sensitive(!signatures.is_empty() || self.is_secret_header(&header.name));
            request.headers.insert(header.name.clone(), value);
        }
        Ok(())
    }

    fn header_value(
        &self,
        header: &HeaderSpec,
        message: &Message<'_>,
        fields: &Fields<'_>,
        signatures: &[String],
    ) -> Result<Vec<u8>, Gap> {
        let mut value = Vec::with_capacity(96);
        for item in &header.items {
            let copies = if header.separator.is_some() && item.carries(&Source::Signature) {
                signatures.len()
            } else {
                1
            };
            for (at, key) in self.keys.iter().take(copies).enumerate() {
                value.extend(header.separator.filter(|_| !value.is_empty()).map(|separator| separator as u8));
                let signature = signatures.get(at).map_or(&[][..], |signature| signature.as_bytes());
                Context { scheme: self, key, message, fields, signature }
                    .render(item, &mut |bytes| value.extend(bytes))?;
            }
        }
        Ok(value)
    }

    fn unsignable(&self, gap: &Gap) -> ConfigError {
        ConfigError::argument(self.describe(gap))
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
    fn message(&self) -> Message<'_> {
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
