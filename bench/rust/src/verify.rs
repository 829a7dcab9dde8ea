//! Verifying a Stripe webhook, beside an HMAC that is already keyed and is handed the decoded tag.

use std::hint::black_box;

use hmac::{Hmac, KeyInit, Mac};
use http::{HeaderMap, HeaderName};
use sha2::Sha256;
use signwire::{Sender, Verifier};

use crate::{body, compare};

const SECRET: &str = "whsec_5a4db0c5a4db0c5a4db0c5a4db0c5a4d";
const OTHER_HEADERS: [(&str, &str); 10] = [
    ("host", "shop.example"),
    ("user-agent", "Stripe/1.0"),
    ("accept", "*/*; q=0.5, application/xml"),
    ("accept-encoding", "gzip"),
    ("cache-control", "no-cache"),
    ("connection", "keep-alive"),
    ("content-length", "1024"),
    ("x-forwarded-for", "203.0.113.9"),
    ("x-forwarded-proto", "https"),
    ("x-request-id", "6f1c0a52-3f0e-4b7e-9d55-0c8e5f1b2a77"),
];

pub fn run() {
    let verifier = Verifier::builder("stripe").secret(SECRET).build().unwrap();
    let sender = Sender::builder("stripe").secret(SECRET).build().unwrap();
    let key = Hmac::<Sha256>::new_from_slice(SECRET.as_bytes()).unwrap();
    for (name, size, count, most) in [("1 KiB", 1 << 10, 100_000, 1.3), ("1 MiB", 1 << 20, 100, 1.1)] {
        let body = body(size);
        let others =
            OTHER_HEADERS.map(|(name, value)| (HeaderName::from_static(name), value.parse().unwrap()));
        let mut headers = HeaderMap::from_iter(others);
        headers.extend(sender.sign("https://shop.example/hooks", body.clone()).unwrap());
        let bare = || key.clone().chain_update(black_box("1800000000.")).chain_update(black_box(&body));
        let tag = bare().finalize().into_bytes();
        compare(
            &format!("Verify {name}, Rust"),
            "bare HMAC",
            Some(1.0 / most),
            count,
            || {
                (0..count)
                    .for_each(|_| drop(black_box(verifier.verify(black_box(&body[..]), &headers).unwrap())))
            },
            || (0..count).for_each(|_| bare().verify_slice(&tag).unwrap()),
        );
    }
}
