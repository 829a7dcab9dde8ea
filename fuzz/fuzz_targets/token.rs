//! Any reply of a token endpoint gives the token that it holds, or an error without the secret.

#![no_main]

use std::sync::LazyLock;

use serde_json::Value;
use signwire::{Outcome, Profile};
use signwire_fuzz::assert_printable;
use signwire_fuzz::client::{Provider, Reply, block_on, reply, send};

const TOKEN_URL: &str = "http://localhost/token";

static PROFILE: LazyLock<Profile> = LazyLock::new(|| Profile::load("belio").unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let grant = reply(bytes);
    let provider = Provider::new([grant.clone(), Reply::default()]);
    let client = provider.client(&PROFILE).token_url(TOKEN_URL).build().unwrap();
    let result = block_on(send(client.post("/a")));
    let call = provider.requests().into_iter().find(|request| request.url.as_str() != TOKEN_URL);
    match (result, call) {
        (Ok(_), Some(call)) => {
            assert!(grant.status().is_success());
            if let Ok(json) = serde_json::from_slice::<Value>(grant.body()) {
                assert_eq!(
                    call.headers["authorization"],
                    format!("Bearer {}", json["access_token"].as_str().unwrap())
                );
            }
        }
        (Err(error), None) => {
            assert_eq!(error.outcome(), Outcome::NotSent);
            assert_printable(&error.to_string());
        }
        other => panic!("{other:?}"),
    }
});
