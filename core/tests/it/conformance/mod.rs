//! Runs the cases in `tests/conformance`, which `tests/README.md` describes.

mod calls;
mod explain;
mod sign;
mod verify;

use std::time::Duration;

use serde_json::Value;
use signwire::{ErrorCode, Profile, ProfileSource};

fn text_of(file: &str) -> String {
    std::fs::read_to_string(format!("{}/../tests/conformance/{file}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn cases(file: &str) -> Vec<Value> {
    let cases: Vec<Value> = serde_json::from_str(&text_of(file)).unwrap();
    assert!(!cases.is_empty(), "{file}");
    cases
}

fn profile(case: &Value) -> ProfileSource {
    match case["profile_toml"].as_str() {
        Some(toml) => Profile::from_toml(toml).unwrap().into(),
        None => text(&case["profile"]).into(),
    }
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn texts(value: &Value) -> Vec<&str> {
    value.as_array().unwrap().iter().map(text).collect()
}

fn pairs(value: &Value) -> Vec<(&str, &str)> {
    value.as_array().unwrap().iter().map(|pair| (text(&pair[0]), text(&pair[1]))).collect()
}

fn entries(value: &Value) -> impl Iterator<Item = (&str, &Value)> {
    value.as_object().unwrap().iter().map(|(key, value)| (key.as_str(), value))
}

fn seconds(value: &Value) -> Duration {
    Duration::from_secs_f64(value.as_f64().unwrap())
}

fn body(case: &Value) -> Vec<u8> {
    const_hex::decode(text(&case["body_hex"])).unwrap()
}

#[test]
fn every_error_code_has_a_case() {
    let folder = format!("{}/../tests/conformance", env!("CARGO_MANIFEST_DIR"));
    let all: String = std::fs::read_dir(folder)
        .unwrap()
        .map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap())
        .collect();
    // Only a bug gives `internal`, so each binding plants one of its own.
    let missing: Vec<_> =
        ErrorCode::ALL.iter().filter(|code| !all.contains(&format!("error\": \"{code}\""))).collect();
    assert_eq!(missing, [&ErrorCode::StoreUnavailable, &ErrorCode::Internal]);
}
