//! No made-up multipart delivery verifies. In an upload, no name or content can add a part or a header, or change
//! what a verifier reads from the other fields.

#![no_main]

use std::sync::LazyLock;
use std::time::UNIX_EPOCH;

use serde_json::Value;
use signwire::internal::scheme::{Stamp, unsigned};
use signwire::{Profile, Verifier, VerifyOptions};
use signwire_fuzz::client::{Provider, block_on, profile, send};
use signwire_fuzz::{NOW, SECRET, assert_printable, schemes};

static PROFILE: LazyLock<Profile> = LazyLock::new(|| profile(""));
static VERIFIER: LazyLock<Verifier> =
    LazyLock::new(|| Verifier::builder("mailgun").secret(SECRET).build().unwrap());

/// The fields that make a form verify.
static SIGNED: LazyLock<Vec<(String, String)>> = LazyLock::new(|| {
    let (scheme, mut request) =
        (schemes(VERIFIER.profile()).remove(0), unsigned("POST", "https://a.example").unwrap());
    request.body = "{}".into();
    scheme.sign(&mut request, &Stamp { id: "id".into(), ..scheme.stamp(NOW, || [1; 16]) }).unwrap();
    let json: Value = serde_json::from_slice(&request.body).unwrap();
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), Into::into);
    json["signature"].as_object().unwrap().iter().map(|(name, value)| (name.clone(), text(value))).collect()
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (options, headers) = (VerifyOptions::default().now(UNIX_EPOCH + NOW), http::HeaderMap::new());
    assert_printable(&VERIFIER.verify_with(bytes, &headers, options).unwrap_err().to_string());

    let text = String::from_utf8_lossy(bytes);
    let [name, field, file_name, content_type] = {
        let mut pieces = text.split('|');
        [(); 4].map(|()| pieces.next().unwrap_or_default())
    };
    let provider = Provider::accepting();
    let form = SIGNED.iter().map(|(name, value)| (&**name, &**value)).chain([(name, "value")]);
    let request = provider.client(&PROFILE).build().unwrap().post("/a").form(form);
    if block_on(send(request.file(field, file_name, bytes.to_vec(), content_type))).is_err() {
        return;
    }
    let request = &provider.requests()[0];
    let boundary = request.headers["content-type"].to_str().unwrap().split_once("boundary=").unwrap().1;
    let (body, delimiter) = (String::from_utf8_lossy(&request.body), format!("--{boundary}"));
    let parts: Vec<_> = body.split(&delimiter).filter_map(|part| part.split_once("\r\n\r\n")).collect();
    let lines = parts.iter().map(|(head, _)| head.matches(['\r', '\n']).count() / 2);
    assert_eq!(lines.collect::<Vec<_>>(), [1, 1, 1, 1, 2]);
    assert_eq!(parts[4].1.strip_suffix("\r\n"), Some(&*text));

    let repeats = SIGNED.iter().any(|(signed, _)| signed == name || signed == field && file_name.is_empty());
    let verified = VERIFIER.verify_with(&request.body, &headers, options);
    assert_eq!(verified.is_ok(), !repeats, "{verified:?}");
});
