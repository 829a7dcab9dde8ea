//! Turning a template into bytes. They are streamed, so a body is never copied to be signed.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_PAD_INDIFFERENT};
use http::HeaderName;
use sha2::{Digest, Sha256, Sha512};
use smallvec::SmallVec;
use zeroize::Zeroize;

use super::headers::{self, Found};
use super::mac::{Mac, Tag};
use super::message::{Message, UrlParts};
use super::{Key, Scheme};
use crate::profile::{Filter, Part, Source, Template};

/// The values that change from one signature to the next: chosen when signing, read when verifying.
#[derive(Clone, Default)]
pub struct Fields<'a> {
    pub timestamp: Option<&'a [u8]>,
    pub nonce: Option<&'a [u8]>,
    pub id: Option<&'a [u8]>,
    /// Optional params that were not configured but came in a header, by index.
    pub params: Vec<(usize, &'a [u8])>,
}

/// Everything that a template can refer to.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub scheme: &'a Scheme,
    pub key: &'a Key,
    pub message: &'a Message<'a>,
    pub fields: &'a Fields<'a>,
    pub signature: &'a [u8],
}

/// Why a template could not be filled in.
pub enum Gap {
    Url,
    /// The URL is only a path, and the template needs the host.
    Host,
    Header(HeaderName),
    ConflictingHeader(HeaderName),
    Param(usize),
    /// A filter's input is not in this encoding.
    Encoding(&'static str),
}

pub type Sink<'a> = &'a mut dyn FnMut(&[u8]);

/// Bytes between two filters. They may be a secret's, so they are wiped.
#[derive(Default)]
pub struct Buffer(SmallVec<[u8; 128]>);

impl Context<'_> {
    /// The MAC of the scheme's message.
    pub fn tag(&self) -> Result<Tag, Gap> {
        let mut mac = self.key.mac.clone();
        self.render(&self.scheme.spec.message, &mut |bytes| mac.update(bytes))?;
        Ok(mac.finish())
    }

    pub fn render(&self, template: &Template, sink: Sink<'_>) -> Result<(), Gap> {
        template.parts.iter().try_for_each(|part| self.part(part, sink))
    }

    pub fn part(&self, part: &Part, sink: Sink<'_>) -> Result<(), Gap> {
        match part {
            Part::Text(text) => sink(text.as_bytes()),
            Part::Value(source, filters) => self.filtered(source, filters, sink)?,
        }
        Ok(())
    }

    fn filtered(&self, source: &Source, filters: &[Filter], sink: Sink<'_>) -> Result<(), Gap> {
        let Some((last, earlier)) = filters.split_last() else { return self.source(source, sink) };
        let feed = |sink: Sink<'_>| self.filtered(source, earlier, sink);
        let whole = || Buffer::collect(feed);
        match last {
            Filter::Sha256 => sink(&digest::<Sha256>(feed)?),
            Filter::Sha512 => sink(&digest::<Sha512>(feed)?),
            Filter::Hmac => {
                let mut mac: Mac = self.key.mac.clone();
                feed(&mut |bytes| mac.update(bytes))?;
                sink(mac.finish().as_bytes());
            }
            Filter::Hex => {
                let input = whole()?;
                let mut out = Buffer::zeroed(2 * input.len());
                const_hex::encode_to_slice(&*input, &mut out.0).expect("the buffer is twice the input");
                sink(&out);
            }
            Filter::Base64 => {
                let input = whole()?;
                let mut out = Buffer::zeroed(input.len().div_ceil(3) * 4);
                STANDARD.encode_slice(&*input, &mut out.0).expect("the buffer fits the padded output");
                sink(&out);
            }
            Filter::FromHex => {
                let input = whole()?;
                let mut out = Buffer::zeroed(input.len() / 2);
                const_hex::decode_to_slice(&*input, &mut out.0).map_err(|_| Gap::Encoding("hex"))?;
                sink(&out);
            }
            Filter::FromBase64 => {
                let input = whole()?;
                let mut out = Buffer::zeroed(input.len() + 3);
                let size = STANDARD_PAD_INDIFFERENT.decode_slice(&*input, &mut out.0);
                sink(&out[..size.map_err(|_| Gap::Encoding("base64"))?]);
            }
            Filter::FromPercent => sink(&Buffer(percent_encoding::percent_decode(&whole()?).collect())),
            Filter::Lower => sink(&Buffer(whole()?.iter().map(u8::to_ascii_lowercase).collect())),
            Filter::Upper => sink(&Buffer(whole()?.iter().map(u8::to_ascii_uppercase).collect())),
            Filter::StripPrefix(prefix) => {
                let input = whole()?;
                sink(input.strip_prefix(prefix.as_bytes()).unwrap_or(&input));
            }
        }
        Ok(())
    }

    fn source(&self, source: &Source, sink: Sink<'_>) -> Result<(), Gap> {
        let Self { scheme, message, fields, .. } = self;
        let url = || message.url.and_then(UrlParts::new).ok_or(Gap::Url);
        let query = || Ok(url()?.query.filter(|_| scheme.spec.sign_query));
        let bytes = match source {
            Source::Named(template) => return self.render(template, sink),
            Source::Method => message.method.as_bytes(),
            Source::Url => url()?.host.and(message.url).ok_or(Gap::Host)?.as_bytes(),
            Source::Host => url()?.host.ok_or(Gap::Host)?.as_bytes(),
            Source::Path => url()?.path.as_bytes(),
            Source::Query => query()?.unwrap_or_default().as_bytes(),
            Source::Target => {
                sink(url()?.path.as_bytes());
                let Some(query) = query()? else { return Ok(()) };
                sink(b"?");
                query.as_bytes()
            }
            Source::Body => message.body,
            Source::Timestamp => fields.timestamp.unwrap_or_default(),
            Source::Nonce => fields.nonce.unwrap_or_default(),
            Source::Id => fields.id.unwrap_or_default(),
            Source::KeyId => scheme.key_id.as_bytes(),
            Source::Secret => self.key.secret.expose(),
            Source::Signature => self.signature,
            Source::Param(index) => match &scheme.params[*index] {
                Some(value) => value.expose(),
                None => fields.params.iter().find(|(at, _)| at == index).ok_or(Gap::Param(*index))?.1,
            },
            Source::Header(name) => match headers::find(message.headers, name) {
                Found::One(value) => value,
                Found::Absent => return Err(Gap::Header(name.clone())),
                Found::Conflict => return Err(Gap::ConflictingHeader(name.clone())),
            },
        };
        sink(bytes);
        Ok(())
    }
}

impl Buffer {
    /// All that `feed` writes.
    pub fn collect(feed: impl FnOnce(Sink<'_>) -> Result<(), Gap>) -> Result<Self, Gap> {
        let mut buffer = Self::default();
        feed(&mut |bytes| buffer.push(bytes))?;
        Ok(buffer)
    }

    fn zeroed(length: usize) -> Self {
        Self(SmallVec::from_elem(0, length))
    }

    fn push(&mut self, bytes: &[u8]) {
        if self.0.len() + bytes.len() > self.0.capacity() {
            // Moved by hand, so that the old block is wiped as it drops.
            let mut larger = Self(SmallVec::with_capacity(2 * self.0.len() + bytes.len()));
            larger.0.extend_from_slice(&self.0);
            *self = larger;
        }
        self.0.extend_from_slice(bytes);
    }
}

impl std::ops::Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        self.0.as_mut_slice().zeroize();
    }
}

/// The digest of all that `feed` writes.
pub fn digest<D: Digest>(
    feed: impl FnOnce(Sink<'_>) -> Result<(), Gap>,
) -> Result<sha2::digest::Output<D>, Gap> {
    let mut hasher = D::new();
    feed(&mut |bytes| hasher.update(bytes))?;
    Ok(hasher.finalize())
}
