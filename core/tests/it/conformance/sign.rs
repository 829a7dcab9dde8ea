use serde_json::{Map, Value, json};
use signwire::{ConfigError, Signer};

use super::{body, cases, entries, pairs, profile, text};

fn sign(case: &Value) -> Result<Value, ConfigError> {
    let builder =
        entries(&case["options"]).fold(Signer::builder(profile(case)), |builder, (name, value)| match name {
            "key_id" => builder.key_id(text(value)),
            "secret" => builder.secret(text(value)),
            "sign_query" => builder.sign_query(value.as_bool().unwrap()),
            "params" => {
                entries(value).fold(builder, |builder, (name, value)| builder.param(name, text(value)))
            }
            _ => panic!("unknown option {name}"),
        });
    let signer = builder.build()?;
    let mut request = signer
        .request(text(&case["method"]), text(&case["url"]))
        .headers(pairs(&case["headers"]))
        .body(body(case));
    if let Some(timestamp) = case["timestamp"].as_str() {
        request = request.timestamp(timestamp);
    }
    if let Some(nonce) = case["nonce"].as_str() {
        request = request.nonce(nonce);
    }
    let signed = request.sign()?;
    let headers: Map<_, _> = signed
        .headers
        .iter()
        .map(|(name, value)| (name.to_string(), value.to_str().unwrap().into()))
        .collect();
    let mut result = json!({ "url": signed.url.as_str(), "headers": headers });
    if signed.body != body(case) {
        result["body_hex"] = const_hex::encode(&signed.body).into();
    }
    Ok(result)
}

#[test]
fn signing() {
    for case in cases("sign.json") {
        let result = sign(&case).unwrap_or_else(|error| json!({ "error": error.code().as_str() }));
        assert_eq!(result, case["expect"], "{}", case["name"]);
    }
}
