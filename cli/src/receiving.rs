//! What `verify` and `listen` share: a verifier's options, and the report on a delivery.

use std::time::Duration;

use serde_json::{Value, json};
use signwire::internal::scheme::since_epoch;
use signwire::internal::text::printable;
use signwire::{Explanation, Verifier, Webhook};

use crate::credentials::Credentials;
use crate::failure::Result;
use crate::input;

#[derive(clap::Args)]
pub struct Receiving {
    /// How far the signed time may be from now [default: the profile's]
    #[arg(long, value_parser = input::duration)]
    tolerance: Option<Duration>,
    #[command(flatten)]
    credentials: Credentials,
}

impl Receiving {
    /// With no `allowed_ips`, the profile's addresses count.
    pub fn verifier(&self, allowed_ips: &[String]) -> Result<Verifier> {
        let profile = self.credentials.profile()?;
        let builder = Verifier::builder(&profile).secrets(self.credentials.secrets()?);
        let mut builder = self
            .credentials
            .params(&profile)?
            .into_iter()
            .fold(builder, |builder, (name, value)| builder.param(name, value));
        if let Some(tolerance) = self.tolerance {
            builder = builder.tolerance(tolerance);
        }
        if !allowed_ips.is_empty() {
            builder = builder.allowed_ips(allowed_ips);
        }
        Ok(builder.build()?)
    }
}

/// What a genuine delivery vouches for: as lines for a person, and as JSON.
pub fn vouched(hook: &Webhook<impl AsRef<[u8]>>) -> (String, Value) {
    let signed = |yes: bool| if yes { "signed" } else { "NOT signed" };
    let timestamp = hook.timestamp().map(|time| since_epoch(time).as_secs_f64());
    let id = hook.id().map(|id| format!("{}, {}", printable(&*id, 200), signed(hook.id_authenticated())));
    let text = format!(
        "verified with secret {}\nbody: {}\ntime: {}\nid:   {}",
        hook.secret_index(),
        signed(hook.body_authenticated()),
        timestamp.map_or(signed(false).to_owned(), |time| format!("{time}, signed")),
        id.as_deref().unwrap_or("none"),
    );
    let value = json!({
        "verified": true,
        "id": hook.id(),
        "id_authenticated": hook.id_authenticated(),
        "timestamp": timestamp,
        "secret_index": hook.secret_index(),
        "body_authenticated": hook.body_authenticated(),
    });
    (text, value)
}

pub fn explained(explanation: &Explanation) -> Value {
    json!({ "cause": explanation.cause().as_str(), "text": explanation.to_string() })
}
