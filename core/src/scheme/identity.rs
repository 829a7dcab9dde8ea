//! What stays the same when a delivery is sent again.

use sha2::Sha256;

use super::mac::Mac;
use super::message::Message;
use super::parse::Received;
use super::render::{Context, digest};
use super::{Key, Scheme};
use crate::error::{ConfigError, SignwireError};
use crate::secret::Secret;

impl Scheme {
    /// A digest of what a verified `message` signs. A retry is signed afresh, perhaps with another secret,
    /// so the secret is left out, and so are the time and the nonce if the body tells deliveries apart.
    pub fn identity(&self, message: &Message<'_>) -> Result<[u8; 32], SignwireError> {
        let mut received = Received::default();
        self.receive(message.headers, &mut received)?;
        let mut fields = received.fields;
        if self.covers.body {
            (fields.timestamp, fields.nonce) = (None, None);
        }
        let key = Key { secret: Secret::from(""), mac: Mac::new(self.spec.algorithm, &[]) };
        let context = Context { scheme: self, key: &key, message, fields: &fields, signature: &[] };
        let digest = digest::<Sha256>(|sink| context.render(&self.spec.message, sink));
        Ok(digest.map_err(|gap| ConfigError::argument(self.describe(&gap)))?.into())
    }
}
