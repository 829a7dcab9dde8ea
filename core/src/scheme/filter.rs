//! The filters of the template language.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_PAD_INDIFFERENT};
use sha2::{Sha256, Sha512};

use super::message::UrlParts;
use super::render::{Buffer, Context, Gap, Sink, digest};
use super::sigv4;
use crate::profile::{Filter, Source};

impl Context<'_> {
    pub fn filtered(&self, source: &Source, filters: &[Filter], sink: Sink<'_>) -> Result<(), Gap> {
        let Some((last, earlier)) = filters.split_last() else { return self.source(source, sink) };
        let feed = |sink: Sink<'_>| self.filtered(source, earlier, sink);
        let whole = || Buffer::collect(feed);
        match last {
            Filter::Sha256 => sink(&digest::<Sha256>(feed)?),
            Filter::Sha512 => sink(&digest::<Sha512>(feed)?),
            Filter::Hmac => sink(self.key.mac()?.tag(feed)?.as_bytes()),
            Filter::Hex => sink(&hex(&whole()?)),
            Filter::Base64 => sink(&base64(&whole()?)),
            Filter::FromHex => sink(&from_hex(&whole()?)?),
            Filter::FromBase64 => sink(&from_base64(&whole()?)?),
            Filter::FromPercent(only) => sink(&from_percent(&whole()?, only.as_bytes())),
            Filter::Lower => sink(&Buffer(whole()?.iter().map(u8::to_ascii_lowercase).collect())),
            Filter::Upper => sink(&Buffer(whole()?.iter().map(u8::to_ascii_uppercase).collect())),
            Filter::StripPrefix(prefix) => {
                let input = whole()?;
                sink(input.strip_prefix(prefix.as_bytes()).unwrap_or(&input));
            }
            Filter::First(count) => sink(whole()?.chunks(*count).next().unwrap_or_default()),
            Filter::Or(text) => match whole() {
                Ok(input) if !input.is_empty() => sink(&input),
                Ok(_) | Err(Gap::Param(_) | Gap::Header(_)) => sink(text.as_bytes()),
                Err(gap) => return Err(gap),
            },
            Filter::OmitEmptyJson => {
                sink(Some(&*whole()?).filter(|input| *input != b"{}").unwrap_or_default())
            }
            Filter::TogglePort => sink(toggle_port(&whole()?).ok_or(Gap::Host)?.as_bytes()),
            Filter::Sigv4Path => sink(sigv4::path(&whole()?).as_bytes()),
            Filter::Sigv4Query => sink(sigv4::query(&whole()?).as_bytes()),
        }
        Ok(())
    }
}

fn hex(input: &[u8]) -> Buffer {
    let mut out = Buffer::zeroed(2 * input.len());
    const_hex::encode_to_slice(input, &mut out.0).expect("the buffer is twice the input");
    out
}

fn base64(input: &[u8]) -> Buffer {
    let mut out = Buffer::zeroed(input.len().div_ceil(3) * 4);
    STANDARD.encode_slice(input, &mut out.0).expect("the buffer fits the padded output");
    out
}

fn from_hex(input: &[u8]) -> Result<Buffer, Gap> {
    let mut out = Buffer::zeroed(input.len() / 2);
    const_hex::decode_to_slice(input, &mut out.0).map_err(|_| Gap::Encoding("hex"))?;
    Ok(out)
}

fn from_base64(input: &[u8]) -> Result<Buffer, Gap> {
    let mut out = Buffer::zeroed(input.len() + 3);
    let size =
        STANDARD_PAD_INDIFFERENT.decode_slice(input, &mut out.0).map_err(|_| Gap::Encoding("base64"))?;
    out.0.truncate(size);
    Ok(out)
}

/// Decodes the escapes of the bytes in `only`, or all if that is empty.
fn from_percent(mut input: &[u8], only: &[u8]) -> Buffer {
    let mut out = Buffer(smallvec::SmallVec::with_capacity(input.len()));
    while let Some((&first, rest)) = input.split_first() {
        let escaped = rest
            .get(..2)
            .filter(|_| first == b'%')
            .and_then(|digits| const_hex::decode_to_array(digits).ok());
        let (byte, length) = match escaped {
            Some([byte]) if only.is_empty() || only.contains(&byte) => (byte, 3),
            _ => (first, 1),
        };
        out.0.push(byte);
        input = &input[length..];
    }
    out
}

/// A URL without its port or, if it has none, with its scheme's.
fn toggle_port(url: &[u8]) -> Option<String> {
    let url = std::str::from_utf8(url).ok()?;
    let host = UrlParts::new(url)?.host?;
    let other = match UrlParts::host_name(host) {
        name if name != host => name.to_owned(),
        _ => format!("{host}:{}", if url.starts_with("https:") { 443 } else { 80 }),
    };
    let (start, rest) = url.split_once("://")?;
    let (authority, target) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
    Some(format!("{start}://{}{other}{target}", authority.strip_suffix(host)?))
}
