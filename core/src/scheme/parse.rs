//! Taking a received message's headers apart, by the same forms that write them.

use smallvec::SmallVec;

use super::Scheme;
use super::headers::{Headers, same_name};
use super::mac::Tag;
use super::render::Fields;
use crate::error::{ErrorCode, VerificationError};
use crate::limits;
use crate::profile::{Direction, HeaderSpec, Part, Source, Template};

/// What the headers said.
#[derive(Default)]
pub struct Received<'a> {
    pub fields: Fields<'a>,
    /// The signatures that are well formed.
    pub tags: SmallVec<[Tag; 2]>,
    /// Pieces that we can work out ourselves, and that must come out the same.
    pub claims: SmallVec<[(&'a HeaderSpec, &'a Part, &'a [u8]); 2]>,
    /// Signatures offered, well formed or not.
    pub offered: usize,
}

type Captures<'a> = SmallVec<[(&'a Part, &'a [u8]); 4]>;
type Result<T> = std::result::Result<T, VerificationError>;

impl Scheme {
    /// Reads the scheme's headers, and refuses if one that verifying needs is absent or malformed.
    pub(super) fn receive<'a>(&'a self, headers: &'a dyn Headers, received: &mut Received<'a>) -> Result<()> {
        let specs = &self.spec.headers;
        let mut present: SmallVec<[bool; 16]> = SmallVec::from_elem(false, specs.len());
        let mut result = Ok(());
        headers.visit(&mut |name, value| {
            let named = |spec: &HeaderSpec| {
                same_name(name, &spec.name) || spec.aliases.iter().any(|alias| same_name(name, alias))
            };
            if let Some(at) = specs.iter().position(named).filter(|_| result.is_ok()) {
                present[at] = true;
                result = self.read_header(&specs[at], value, received);
            }
        });
        result?;
        if let Some((spec, _)) =
            specs.iter().zip(present).find(|(spec, present)| !present && self.needs(spec))
        {
            let message = format!(
                "the header {} is missing; check that this came from {} and that no proxy drops it",
                spec.title, self.profile.spec.title
            );
            return Err(VerificationError::new(ErrorCode::MissingHeader, message));
        }
        let Fields { timestamp, nonce, id, .. } = received.fields;
        let absent = [
            (received.offered == 0, Source::Signature),
            (self.covers.timestamp && timestamp.is_none(), Source::Timestamp),
            (self.covers.nonce && nonce.is_none(), Source::Nonce),
            (self.covers.id && id.is_none(), Source::Id),
        ];
        match absent.iter().find(|(absent, _)| *absent) {
            Some((_, source)) => Err(misshapen(self.carrier(source))),
            None if received.tags.is_empty() => Err(malformed(
                self.carrier(&Source::Signature),
                &format!(
                    "holds no signature of {} bytes in the profile's encoding",
                    self.keys[0].mac.length()
                ),
            )),
            None => Ok(()),
        }
    }

    /// The header that holds `source`. Loading a profile checks that one does for all that is signed.
    pub(super) fn carrier(&self, source: &Source) -> &HeaderSpec {
        self.spec.headers.iter().find(|header| header.carries(source)).unwrap_or(&self.spec.headers[0])
    }

    /// Whether a message without this header must be refused. A provider wants every header of a request,
    /// but a delivery need only have those that the signature depends on.
    fn needs(&self, header: &HeaderSpec) -> bool {
        let unset = |source: &Source| matches!(source, Source::Param(index) if self.params[*index].is_none());
        let any = |test: &dyn Fn(&Source) -> bool| {
            header.items.iter().any(|item| item.any(&|source, _| test(source)))
        };
        any(&|source| match source {
            Source::Signature | Source::Body => true,
            Source::Timestamp | Source::Nonce | Source::Id => self.spec.signs(source),
            _ => unset(source) && self.spec.signs(source),
        }) || (self.direction == Direction::Request && !any(&unset))
    }

    fn read_header<'a>(
        &'a self,
        spec: &'a HeaderSpec,
        value: &'a [u8],
        received: &mut Received<'a>,
    ) -> Result<()> {
        if value.len() > limits::HEADER_BYTES {
            return Err(malformed(
                spec,
                &format!("is longer than the limit of {} bytes", limits::HEADER_BYTES),
            ));
        }
        let mut captures = Captures::new();
        let mut read_item = |item: &'a [u8]| {
            // The further forms go first: a bare {signature} would match any of them.
            let mut forms = spec.accept.iter().chain(&spec.items);
            if forms.any(|form| capture(form, item.trim_ascii(), &mut captures)) {
                captures.iter().try_for_each(|(part, text)| self.bind(spec, part, text, received))
            } else if spec.separator.is_none() && self.needs(spec) {
                Err(misshapen(spec))
            } else {
                Ok(())
            }
        };
        match spec.separator {
            Some(separator) => value.split(|&byte| byte == separator as u8).try_for_each(read_item),
            None => read_item(value),
        }
    }

    fn bind<'a>(
        &'a self,
        spec: &'a HeaderSpec,
        part: &'a Part,
        text: &'a [u8],
        received: &mut Received<'a>,
    ) -> Result<()> {
        let bare = match part {
            Part::Value(source, filters) if filters.is_empty() => Some(source),
            _ => None,
        };
        let fields = &mut received.fields;
        let first = match bare {
            Some(Source::Signature) => return self.offer(spec, text, received),
            Some(Source::Timestamp) => *fields.timestamp.get_or_insert(text),
            Some(Source::Nonce) => *fields.nonce.get_or_insert(text),
            Some(Source::Id) => *fields.id.get_or_insert(text),
            Some(Source::Param(index)) if self.params[*index].is_none() => {
                let earlier = fields.params.iter().find(|(at, _)| at == index).map(|(_, text)| *text);
                fields.params.extend(earlier.is_none().then_some((*index, text)));
                earlier.unwrap_or(text)
            }
            _ => {
                if self.direction == Direction::Request || part.any(&|source, _| *source == Source::Body) {
                    received.claims.push((spec, part, text));
                }
                if received.claims.len() > limits::PLACEHOLDERS {
                    return Err(malformed(spec, "is repeated too often"));
                }
                text
            }
        };
        if first == text { Ok(()) } else { Err(malformed(spec, "is repeated with different values")) }
    }

    fn offer(&self, spec: &HeaderSpec, text: &[u8], received: &mut Received<'_>) -> Result<()> {
        received.offered += 1;
        if received.offered > limits::SIGNATURES {
            return Err(malformed(
                spec,
                &format!("holds more than the limit of {} signatures", limits::SIGNATURES),
            ));
        }
        let length = self.keys[0].mac.length();
        received
            .tags
            .extend(self.spec.encodings.iter().find_map(|&encoding| Tag::decode(text, encoding, length)));
        Ok(())
    }
}

/// Matches `text` against a form. Each placeholder takes at least one byte, up to the text that follows it.
fn capture<'a>(form: &'a Template, mut text: &'a [u8], captures: &mut Captures<'a>) -> bool {
    captures.clear();
    for (at, part) in form.parts.iter().enumerate() {
        let length = match (part, form.parts.get(at + 1)) {
            (Part::Text(literal), _) => text.starts_with(literal.as_bytes()).then_some(literal.len()),
            (_, Some(Part::Text(next))) => {
                text.windows(next.len()).position(|window| window == next.as_bytes())
            }
            _ => Some(text.len()),
        };
        let Some(length @ 1..) = length else { return false };
        let (taken, rest) = text.split_at(length);
        if matches!(part, Part::Value(..)) {
            captures.push((part, taken));
        }
        text = rest;
    }
    text.is_empty()
}

pub fn malformed(header: &HeaderSpec, problem: &str) -> VerificationError {
    VerificationError::new(ErrorCode::MalformedHeader, format!("the header {} {problem}", header.title))
}

fn misshapen(header: &HeaderSpec) -> VerificationError {
    malformed(header, &format!("does not have the form `{}`", header.form))
}
