use std::time::SystemTime;

use serde_json::{Value, json};
use signwire::{SignwireError, Verifier, VerifierBuilder, VerifyOptions};

use super::{body, cases, entries, pairs, profile, seconds, text, texts};

pub fn builder(case: &Value) -> VerifierBuilder {
    entries(&case["options"]).fold(Verifier::builder(profile(case)), |builder, (name, value)| match name {
        "secrets" => builder.secrets(texts(value)),
        "params" => entries(value).fold(builder, |builder, (name, value)| builder.param(name, text(value))),
        "tolerance" => builder.tolerance(seconds(value)),
        "allowed_ips" => builder.allowed_ips(texts(value)),
        "trusted_proxies" => builder.trusted_proxies(texts(value)),
        "max_body_bytes" => builder.max_body_bytes(value.as_u64().unwrap() as usize),
        _ => panic!("unknown option {name}"),
    })
}

pub fn options(case: &Value) -> VerifyOptions<'_> {
    let mut options = VerifyOptions::default();
    (options.url, options.method, options.remote_ip) =
        (case["url"].as_str(), case["method"].as_str(), case["remote_ip"].as_str());
    options.now = case.get("now").map(|now| SystemTime::UNIX_EPOCH + seconds(now));
    options
}

fn verify(case: &Value) -> Result<Value, SignwireError> {
    let hook = builder(case).build()?.verify_with(body(case), pairs(&case["headers"]), options(case))?;
    assert_eq!(hook.body(), body(case));
    Ok(json!({
        "id": hook.id(),
        "timestamp": hook.timestamp().map(|time| time.duration_since(SystemTime::UNIX_EPOCH).unwrap().as_secs()),
        "secret_index": hook.secret_index(),
        "body_authenticated": hook.body_authenticated(),
    }))
}

#[test]
fn verifying() {
    for case in cases("verify.json") {
        let result = verify(&case).unwrap_or_else(|error| json!({ "error": error.code().as_str() }));
        assert_eq!(result, case["expect"], "{}", case["name"]);
    }
}
