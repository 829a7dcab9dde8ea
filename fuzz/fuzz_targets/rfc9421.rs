//! HTTP message signatures: what is signed verifies, and no header that is added or replaced makes the signature
//! good for another body. The header `Components` says what to sign.

#![no_main]

use std::sync::LazyLock;

use http::{HeaderName, HeaderValue};
use signwire::Profile;
use signwire::internal::profile::Direction;
use signwire::internal::scheme::{Credentials, Scheme, unsigned};
use signwire_fuzz::{Capture, NOW, SECRET, assert_printable, message};

static PROFILE: LazyLock<Profile> = LazyLock::new(|| Profile::load("rfc9421").unwrap());

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let Ok(capture) = Capture::parse(file) else { return };
    let components = capture.headers.iter().find(|(name, _)| name == "Components");
    let params = components.map(|(_, names)| ("components".into(), format!("{names} content-digest").into()));
    let credentials =
        Credentials { key_id: None, secrets: vec![SECRET.into()], params: params.into_iter().collect() };
    let Ok(scheme) = Scheme::new(PROFILE.clone(), Direction::Webhook, credentials) else { return };
    assert_printable(&scheme.verify(&message(&capture), NOW).err().unwrap().to_string());

    let Ok(mut request) = unsigned(&capture.method, &capture.url) else { return };
    let header = |(name, value): &(String, String)| Some((name.parse().ok()?, value.parse().ok()?));
    let headers: Vec<(HeaderName, HeaderValue)> = capture.headers.iter().filter_map(header).collect();
    request.headers = headers.iter().filter(|(name, _)| !scheme.writes(name)).cloned().collect();
    request.body = [&capture.body[..], b"!"].concat().into();
    if scheme.sign(&mut request, &scheme.stamp(NOW, || [1; 16])).is_err() {
        return;
    }
    if let Err(error) = scheme.verify(&request.message(), NOW) {
        panic!("{error}");
    }
    request.body = capture.body.into();
    for (name, value) in headers.iter().filter(|(name, _)| scheme.writes(name)) {
        let mut replaced = request.clone();
        replaced.headers.insert(name, value.clone());
        request.headers.append(name, value.clone());
        assert!([&replaced, &request].iter().all(|forged| scheme.verify(&forged.message(), NOW).is_err()));
    }
});
