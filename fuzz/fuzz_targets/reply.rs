//! Any reply, in JSON, XML or neither, under a profile's rules: a call that was sent never ends `not_sent`, its error
//! is safe to print, and `success` and `rejected` have their proof. An even first byte picks the rules below, and an
//! odd one those of a built-in profile.

#![no_main]

use std::sync::LazyLock;

use serde_json::Value;
use signwire::internal::profile::spec;
use signwire::{Outcome, Profile};
use signwire_fuzz::assert_printable;
use signwire_fuzz::client::{Provider, block_on, profile, reply, send};

static OWN: LazyLock<Profile> = LazyLock::new(|| {
    profile(
        "[retry]
         require_success = true
         code = [{ field = '/errors/*/code', before = ':' }, { xml = '/*/Error/Code', after = '#' }]
         request_id = [{ header = 'Request-Id' }, { field = '/id' }, { xml = '/*/Id' }]
         rules = [
            { status = 200, field = '/state', equals = 'paid', every = true, means = 'success' },
            { status = 200, xml = '/Reply/State', equals = 'paid', means = 'success' },
            { status = 200, codes = ['refused'], means = 'rejected' },
         ]",
    )
});

static BUILT_IN: LazyLock<Vec<Profile>> = LazyLock::new(|| {
    let all = Profile::builtin_names().map(|name| Profile::load(name).unwrap());
    all.filter(|profile| !spec(profile).retry.rules.is_empty() && spec(profile).token.is_none())
        .filter(|profile| Provider::accepting().client(profile).build().is_ok())
        .collect()
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&choice, bytes)) = bytes.split_first() else { return };
    let own = choice % 2 == 0;
    let profile = if own { &*OWN } else { &BUILT_IN[usize::from(choice / 2) % BUILT_IN.len()] };
    let reply = reply(bytes);
    let provider = Provider::new([reply.clone()]);
    let result = block_on(send(provider.client(profile).build().unwrap().post("/a")));
    let outcome = result.as_ref().err().map(|error| error.outcome());
    if let Err(error) = &result {
        assert_printable(&error.to_string());
        assert_eq!(error.outcome() == Outcome::NotSent, provider.requests().is_empty(), "{error}");
    }
    if let Some(id) = result.as_ref().ok().and_then(|response| response.request_id()) {
        assert!(id.bytes().all(|byte| byte.is_ascii_graphic()));
    }
    if own && reply.status() == 200 {
        assert_eq!(provider.requests().len(), 1);
        let Ok(json) = serde_json::from_slice::<Value>(reply.body()) else { return };
        let states = json["state"].as_array().map_or(std::slice::from_ref(&json["state"]), Vec::as_slice);
        assert_eq!(result.is_ok(), !states.is_empty() && states.iter().all(|state| state == "paid"));
        assert!(outcome != Some(Outcome::Rejected) || json["errors"].to_string().contains("refused"));
    }
});
