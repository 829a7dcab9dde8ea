//! Showing a person what a scheme signs, and trying it with one thing changed.

use super::Scheme;
use super::message::Message;
use super::parse::Received;
use super::render::{Buffer, Context, Gap};
use crate::profile::{Part, SchemeSpec, Template};
use crate::secret::Secret;
use crate::text::{replace, visible};

const MASK: &[u8] = b"[secret]";

impl Scheme {
    /// Lines that show the string that `message` signs, with secrets masked. None if it cannot be put together.
    pub fn show(&self, message: &Message<'_>) -> Vec<String> {
        let mut received = Received::default();
        // A signature that cannot be read does not stop the rest from being shown.
        if self.receive(message.headers, &mut received).is_err() && received.offered == 0 {
            return Vec::new();
        }
        let context =
            Context { scheme: self, key: &self.keys[0], message, fields: &received.fields, signature: &[] };
        let Ok(text) = self.masked(&context, &self.spec.message) else { return Vec::new() };
        vec![format!("Signed string: {text}")]
    }

    /// A copy with its spec edited and other secrets, which are taken as they are.
    pub fn altered(&self, edit: impl FnOnce(&mut SchemeSpec), secrets: Vec<Secret>) -> Option<Self> {
        let mut spec = self.spec.clone();
        edit(&mut spec);
        let (profile, key_id, params) = (self.profile.clone(), self.key_id.clone(), self.params.clone());
        let mut scheme = Self { profile, spec, key_id, params, keys: Vec::new(), ..*self };
        scheme.keys = secrets.into_iter().filter_map(|secret| scheme.derive(secret, "").ok()).collect();
        (!scheme.keys.is_empty()).then_some(scheme)
    }

    /// Its secrets, as they were given.
    pub(crate) fn secrets(&self) -> Vec<Secret> {
        self.keys.iter().map(|key| key.secret.clone()).collect()
    }

    /// Whether `message` has all that the scheme needs, in the scheme's form.
    pub fn can_read(&self, message: &Message<'_>) -> bool {
        self.receive(message.headers, &mut Received::default()).is_ok()
    }

    /// The text of the signed time.
    pub fn sent_timestamp(&self, message: &Message<'_>) -> Option<Vec<u8>> {
        let mut received = Received::default();
        self.receive(message.headers, &mut received).ok()?;
        received.fields.timestamp.filter(|_| self.covers.timestamp).map(<[u8]>::to_vec)
    }

    /// The work of checking `message`, as a number of bytes hashed.
    pub fn cost(&self, message: &Message<'_>) -> usize {
        self.keys.len().saturating_mul(message.body.len() + 4096)
    }

    fn masked(&self, context: &Context<'_>, template: &Template) -> Result<String, Gap> {
        let hidden = |part: &Part| part.any(&|source, filters| self.is_secret(source, filters));
        let bytes = Buffer::collect(|sink| {
            template.parts.iter().try_for_each(|part| {
                if hidden(part) {
                    sink(MASK);
                    return Ok(());
                }
                context.part(part, sink)
            })
        })?;
        // Masked before it is escaped and cut short, after which a secret would no longer be found.
        let mask = |bytes: Vec<u8>, secret: &Secret| replace(&bytes, secret.expose(), MASK);
        Ok(visible(&self.secrets().iter().fold(bytes.to_vec(), mask)))
    }
}
