//! The scheme engine. A [`Scheme`] is compiled once from a profile and credentials, and both signs and
//! verifies. It does no I/O: the time and the nonce are arguments.

mod headers;
mod identity;
mod mac;
mod message;
mod parse;
mod render;
mod show;
mod sign;
mod time;
mod verify;

use std::collections::BTreeMap;

use http::HeaderMap;

pub use headers::{Headers, first_value, same_name};
pub use message::{Message, UrlParts};
pub use sign::{SignedRequest, Stamp, unsigned};
pub use time::since_epoch;
pub use verify::Verified;

use crate::error::ConfigError;
use crate::profile::{Direction, Filter, Profile, SchemeSpec, Source};
use crate::secret::Secret;
use crate::text::{printable, suggest};
use mac::Mac;
use render::{Buffer, Context, Fields, Gap};

/// What a user supplies to a scheme.
#[derive(Clone, Debug, Default)]
pub struct Credentials {
    pub key_id: Option<String>,
    pub secrets: Vec<Secret>,
    pub params: BTreeMap<String, Secret>,
}

/// One direction of a profile, with its keys ready.
pub struct Scheme {
    pub profile: Profile,
    /// The profile's scheme, with the user's overrides.
    pub spec: SchemeSpec,
    direction: Direction,
    key_id: String,
    /// In the order of the profile's params.
    params: Vec<Option<Secret>>,
    /// Never empty.
    keys: Vec<Key>,
    covers: Covers,
}

struct Key {
    secret: Secret,
    mac: Mac,
}

/// What the signature depends on, worked out once.
#[derive(Clone, Copy)]
struct Covers {
    body: bool,
    timestamp: bool,
    nonce: bool,
    id: bool,
}

impl Scheme {
    pub fn new(
        profile: Profile,
        direction: Direction,
        credentials: Credentials,
    ) -> Result<Self, ConfigError> {
        let name = profile.name();
        let spec = profile.spec.scheme(direction).cloned().ok_or_else(|| {
            ConfigError::option(match direction {
                Direction::Request => {
                    format!("the profile `{name}` signs no requests; use it with a Verifier")
                }
                Direction::Webhook => {
                    format!("the profile `{name}` verifies no webhooks; use it with a Client or Signer")
                }
            })
        })?;
        let key_id = credentials.key_id.unwrap_or_default();
        if spec.uses(&Source::KeyId) && key_id.is_empty() {
            return Err(ConfigError::option(format!("the profile `{name}` needs a key_id")));
        }
        check_plain("key_id", key_id.as_bytes())?;
        let covers = Covers {
            body: spec.signs(&Source::Body),
            timestamp: spec.signs(&Source::Timestamp),
            nonce: spec.signs(&Source::Nonce),
            id: spec.signs(&Source::Id),
        };
        let params = bind_params(&profile, &spec, credentials.params)?;
        let mut scheme = Self { profile, spec, direction, key_id, params, keys: Vec::new(), covers };
        let count = credentials.secrets.len();
        if count == 0 {
            return Err(ConfigError::secret("no secret was given"));
        }
        for (at, secret) in credentials.secrets.into_iter().enumerate() {
            let name = if count == 1 { "the secret".to_owned() } else { format!("secrets[{at}]") };
            let key = scheme.derive(secret.checked(&name)?, &name)?;
            scheme.keys.push(key);
        }
        Ok(scheme)
    }

    /// The key id, or nothing if the scheme has none.
    pub fn key_id(&self) -> &str {
        &self.key_id
    }

    /// Whether the scheme writes the header `name` itself.
    pub fn writes(&self, name: &http::HeaderName) -> bool {
        self.spec.headers.iter().any(|header| header.name == name)
    }

    /// Whether the scheme puts a secret into the header `name`, as Basic authentication does.
    pub fn is_secret_header(&self, name: &http::HeaderName) -> bool {
        let mut items =
            self.spec.headers.iter().filter(|header| header.name == name).flat_map(|header| &header.items);
        items.any(|item| item.any(&|source, filters| self.is_secret(source, filters)))
    }

    /// The names of the headers that verifying may read.
    pub fn header_names(&self) -> Vec<http::HeaderName> {
        let own =
            self.spec.headers.iter().flat_map(|header| [&header.name].into_iter().chain(&header.aliases));
        let names = std::cell::RefCell::new(own.cloned().collect::<Vec<_>>());
        self.spec.message.any(&|source, _| {
            if let Source::Header(name) = source {
                names.borrow_mut().push(name.clone());
            }
            false
        });
        names.into_inner()
    }

    /// `text` with every secret blanked out, also in the form that a header gives it. For quoting a
    /// reply, in which a provider may echo what it was sent.
    pub fn redact(&self, text: &str) -> String {
        let message = Message { method: "", url: None, headers: &HeaderMap::new(), body: &[] };
        let mut hidden: Vec<Buffer> = Vec::new();
        for key in &self.keys {
            let context =
                Context { scheme: self, key, message: &message, fields: &Fields::default(), signature: &[] };
            let parts =
                self.spec.headers.iter().flat_map(|header| &header.items).flat_map(|item| &item.parts);
            let secret_parts =
                parts.filter(|part| part.any(&|source, filters| self.is_secret(source, filters)));
            hidden.extend(
                secret_parts.filter_map(|part| Buffer::collect(|sink| context.part(part, sink)).ok()),
            );
        }
        let params = self.params.iter().zip(&self.profile.spec.params).filter(|(_, param)| param.secret);
        let secrets =
            self.keys.iter().map(|key| &key.secret).chain(params.filter_map(|(value, _)| value.as_ref()));
        let all = hidden.iter().map(|bytes| &bytes[..]).chain(secrets.map(Secret::expose));
        all.filter_map(|bytes| std::str::from_utf8(bytes).ok())
            .filter(|secret| !secret.is_empty())
            .fold(text.to_owned(), |text, secret| {
                text.replace(secret, "[secret]").replace(&secret.replace('/', "\\/"), "[secret]")
            })
    }

    /// Whether a placeholder gives away a secret, or something that works like one.
    fn is_secret(&self, source: &Source, filters: &[Filter]) -> bool {
        filters.contains(&Filter::Hmac)
            || *source == Source::Secret
            || matches!(source, Source::Param(index) if self.profile.spec.params[*index].secret)
    }

    fn derive(&self, secret: Secret, name: &str) -> Result<Key, ConfigError> {
        // A `key` template cannot use the hmac filter, so this first MAC is never run.
        let mut key = Key { secret, mac: Mac::new(self.spec.algorithm, &[]) };
        let message = Message { method: "", url: None, headers: &HeaderMap::new(), body: &[] };
        let context = Context {
            scheme: self,
            key: &key,
            message: &message,
            fields: &Fields::default(),
            signature: &[],
        };
        let bytes = Buffer::collect(|sink| context.render(&self.spec.key, sink)).map_err(|gap| match gap {
            Gap::Encoding(encoding) => ConfigError::secret(format!(
                "{name} is not valid {encoding}, as the profile `{}` requires; copy it again from the provider",
                self.profile.name()
            )),
            other => ConfigError::option(self.describe(&other)),
        })?;
        if bytes.is_empty() {
            return Err(ConfigError::secret(format!("{name} is only a prefix; copy the whole secret")));
        }
        key.mac = Mac::new(self.spec.algorithm, &bytes);
        Ok(key)
    }

    fn describe(&self, gap: &Gap) -> String {
        let profile = self.profile.name();
        match gap {
            Gap::Url => format!(
                "`{profile}` signs the URL; pass the public URL that the provider sent this to as `url`"
            ),
            Gap::Host => format!(
                "`{profile}` signs the whole URL; pass `url` with its scheme and host, as the provider has it"
            ),
            Gap::Header(name) => format!("`{profile}` signs the header {name}, which is missing"),
            Gap::ConflictingHeader(name) => format!("the header {name} is repeated with different values"),
            Gap::Param(index) => {
                format!("`{profile}` needs the param `{}`", self.profile.spec.params[*index].name)
            }
            Gap::Encoding(encoding) => format!("a value that `{profile}` decodes is not valid {encoding}"),
        }
    }
}

impl std::fmt::Debug for Scheme {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Scheme").field("profile", &self.profile.name()).finish_non_exhaustive()
    }
}

fn bind_params(
    profile: &Profile,
    spec: &SchemeSpec,
    mut given: BTreeMap<String, Secret>,
) -> Result<Vec<Option<Secret>>, ConfigError> {
    let declared = &profile.spec.params;
    if let Some(unknown) = given.keys().find(|name| declared.iter().all(|param| param.name != **name)) {
        return Err(ConfigError::option(format!(
            "the profile `{}` has no param `{}`; {}",
            profile.name(),
            printable(unknown, 64),
            suggest(unknown, declared.iter().map(|param| param.name.as_str()))
        )));
    }
    let mut values = Vec::new();
    for (index, param) in declared.iter().enumerate() {
        let value = given.remove(&param.name).or_else(|| param.default.as_ref().map(Secret::from));
        match &value {
            Some(value) => check_plain(&format!("the param `{}`", param.name), value.expose())?,
            None if param.optional || !spec.uses(&Source::Param(index)) => {}
            None => {
                let about = if param.description.is_empty() {
                    String::new()
                } else {
                    format!(": {}", param.description)
                };
                let message =
                    format!("the profile `{}` needs the param `{}`{about}", profile.name(), param.name);
                return Err(ConfigError::option(printable(message, 500)));
            }
        }
        values.push(value);
    }
    Ok(values)
}

/// Refuses a value that a header would not carry unchanged.
fn check_plain(name: &str, value: &[u8]) -> Result<(), ConfigError> {
    if value.trim_ascii() != value || value.iter().any(u8::is_ascii_control) {
        return Err(ConfigError::option(format!(
            "{name} has whitespace around it or a control character in it; remove that"
        )));
    }
    Ok(())
}
