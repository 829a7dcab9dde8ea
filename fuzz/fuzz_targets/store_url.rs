//! Any text is a store or an error. No error quotes a password, whatever is in it, and any password will do once it
//! is percent-encoded. Nothing is connected to.

#![no_main]

use signwire::internal::store::Location;
use signwire_fuzz::{SECRET, assert_printable};
use url::form_urlencoded;

const STORES: [(&str, &str); 4] = [
    ("postgres", "a:1,b/db"),
    ("redis", "a:1/2"),
    ("redis+cluster", "a:1,[::1]:2"),
    ("redis+sentinel", "a:1,b/name/2"),
];

libfuzzer_sys::fuzz_target!(|text: &str| {
    // These parameters would have files read.
    let decoded: String =
        form_urlencoded::parse(text.as_bytes()).map(|(name, _)| name.to_lowercase()).collect();
    if ["cert", "key", "file"].iter().any(|word| decoded.contains(word) || text.to_lowercase().contains(word))
    {
        return;
    }
    let parse =
        |url: &str| Location::parse(url).inspect_err(|error| assert_printable(&error.to_string())).is_ok();
    let password = text.replace("$S", SECRET);
    parse(&password);
    let encoded = String::from_iter(form_urlencoded::byte_serialize(password.as_bytes()));
    for (scheme, place) in STORES {
        parse(&format!("{scheme}://user:{SECRET}@{text}"));
        parse(&format!("{scheme}://user:{password}@{place}"));
        assert!(parse(&format!("{scheme}://user:{encoded}@{place}")) || text.contains('\0'));
    }
});
