//! Explaining any delivery ends, and gives text that is safe to print.

#![no_main]

use std::sync::LazyLock;

use signwire::{Cause, Verifier, VerifyOptions};
use signwire_fuzz::{Capture, SECRET};

static VERIFIER: LazyLock<Verifier> =
    LazyLock::new(|| Verifier::builder("square").secret(SECRET).build().unwrap());

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let Ok(mut capture) = Capture::parse(file) else { return };
    capture.headers.push(("x-square-hmacsha256-signature".into(), "A".repeat(43)));
    let explanation =
        VERIFIER.explain_with(&capture.body, &capture.headers, VerifyOptions::default().url(&capture.url));
    let text = explanation.to_string();
    assert_ne!(explanation.cause(), Cause::None);
    assert!(!text.contains(SECRET) && !text.contains(|c: char| c.is_control() && c != '\n'));
});
