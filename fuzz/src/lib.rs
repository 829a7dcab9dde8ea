//! What the targets share.

#[path = "../../cli/src/capture.rs"]
mod capture;
pub mod client;

use std::time::Duration;

pub use capture::Capture;
use signwire::Profile;
use signwire::internal::profile::{Direction, spec};
use signwire::internal::scheme::{Credentials, Message, Scheme, Stamp, unsigned};

/// Valid as text, hex, base64 and an Ed25519 public key.
pub const SECRET: &str = "5866666666666666666666666666666666666666666666666666666666666666";
pub const NOW: Duration = Duration::from_secs(1_735_430_400);

/// A value for each param that a profile requires.
pub fn params(profile: &Profile) -> impl Iterator<Item = (String, &'static str)> {
    let required = spec(profile).params.iter().filter(|param| !param.optional && param.default.is_none());
    required.map(|param| (param.name.clone(), "value"))
}

/// Panics unless `text` is one line, without the secret.
pub fn assert_printable(text: &str) {
    assert!(!text.contains(SECRET) && !text.contains(char::is_control), "{text:?}");
}

/// The schemes of a profile that take our credentials.
pub fn schemes(profile: &Profile) -> Vec<Scheme> {
    let credentials = Credentials {
        key_id: Some("key".into()),
        secrets: vec![SECRET.into()],
        params: params(profile).map(|(name, value)| (name, value.into())).collect(),
    };
    let scheme = |direction| Scheme::new(profile.clone(), direction, credentials.clone()).ok();
    [Direction::Request, Direction::Webhook].into_iter().filter_map(scheme).collect()
}

/// Signs a request and then reads it in every way. `None` if it cannot be signed, or else whether it verifies.
pub fn round_trip(scheme: &Scheme, url: &str, body: &[u8]) -> Option<bool> {
    let mut request = unsigned("POST", url).ok()?;
    request.body = body.to_vec().into();
    scheme.sign(&mut request, &Stamp { id: "id".into(), ..scheme.stamp(NOW, || [1; 16]) }).ok()?;
    _ = scheme.identity(&request.message(), (None, true), || [2; 16]);
    _ = (scheme.show(&request.message()), scheme.redact("text"));
    Some(scheme.verify(&request.message(), NOW).is_ok())
}

/// Uses a profile, if `toml` is one.
pub fn try_profile(toml: &str) {
    match Profile::from_toml(toml) {
        Ok(profile) => schemes(&profile).iter().for_each(|scheme| {
            round_trip(scheme, "https://api.example/a%20b?c=d", br#"{"a":[{"b":1}]}"#);
        }),
        Err(error) => assert!(!error.to_string().contains(char::is_control)),
    }
}

/// A capture as the engine takes it.
pub fn message(capture: &Capture) -> Message<'_> {
    Message {
        method: &capture.method,
        url: Some(&capture.url),
        headers: &capture.headers,
        body: &capture.body,
    }
}
