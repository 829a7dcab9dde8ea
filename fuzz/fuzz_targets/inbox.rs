//! Handshakes and the identity of events. No made-up request is an event, a handshake's reply is what its type says,
//! and a delivery that is signed anew keeps its key. The first byte picks a built-in profile.

#![no_main]

use std::sync::LazyLock;
use std::time::{Duration, UNIX_EPOCH};

use signwire::internal::profile::{Direction, Source, spec};
use signwire::internal::scheme::{Scheme, Stamp, unsigned};
use signwire::{Inbox, Profile, Receipt, Verifier, VerifyOptions};
use signwire_fuzz::{Capture, NOW, SECRET, assert_printable, params, schemes};

static INBOXES: LazyLock<Vec<(Inbox, Scheme)>> = LazyLock::new(|| {
    let inbox = |profile: Profile| {
        let scheme = spec(&profile).scheme(Direction::Webhook).and_then(|_| schemes(&profile).pop())?;
        let token = spec(&profile).params.iter().find(|param| param.name == "verify_token");
        let params = params(&profile).chain(token.map(|param| (param.name.clone(), "value")));
        let verifier = Verifier::builder(profile.clone()).secret(SECRET);
        let verifier = params.fold(verifier, |verifier, (name, value)| verifier.param(name, value));
        Some((Inbox::builder(verifier.build().ok()?).build().unwrap(), scheme))
    };
    Profile::builtin_names().filter_map(|name| inbox(Profile::load(name).unwrap())).collect()
});

fn check(receipt: &Receipt) {
    receipt.error().inspect(|error| assert_printable(&error.to_string()));
    assert!(receipt.handshake() || receipt.status() >= 400, "{receipt:?}");
    if !receipt.body().is_empty() {
        assert_eq!(receipt.headers()["x-content-type-options"], "nosniff");
        assert!(!receipt.body().iter().any(u8::is_ascii_control));
        if receipt.headers()["content-type"] == "application/json" {
            let json: serde_json::Value = serde_json::from_slice(receipt.body()).unwrap();
            assert!(json.as_object().unwrap().len() <= 2);
        }
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((choice, Ok(capture))) = bytes.split_first().map(|(first, rest)| (first, Capture::parse(rest)))
    else {
        return;
    };
    let (inbox, scheme) = &INBOXES[usize::from(*choice) % INBOXES.len()];
    let options = VerifyOptions::default().method(&capture.method).now(UNIX_EPOCH + NOW);
    check(&inbox.admit(&capture.body[..], &capture.headers, options.url(&capture.url)).err().unwrap());

    let key = |attempt: u8| {
        let mut request = unsigned(&capture.method, &capture.url).ok()?;
        let headers = capture
            .headers
            .iter()
            .filter_map(|(name, value)| Some((name.parse().ok()?, value.parse().ok()?)));
        (request.headers, request.body) = (headers.collect(), capture.body.clone().into());
        let stamp = scheme.stamp(NOW - Duration::from_secs(attempt.into()), || [attempt; 16]);
        scheme.sign(&mut request, &Stamp { id: "id".into(), ..stamp }).ok()?;
        let admitted = inbox.admit(&request.body[..], &request.headers, options.url(request.url.as_str()));
        Some(admitted.inspect_err(check).ok()?.0.key().unwrap().to_owned())
    };
    let first = key(0);
    // Some rules take every delivery for a new event, or each signed time, as must any scheme that signs no body.
    let by_time = scheme.spec.receiving.identity.iter().any(|rule| rule.signed_time);
    if first.is_some() && first == key(0) && !by_time && scheme.spec.signs(&Source::Body) {
        assert_eq!(first, key(1), "{scheme:?}");
    }
});
