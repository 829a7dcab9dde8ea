//! Replies in the provider's own terms. Where a profile's rules read a code from the body, the sandbox writes it.

use http::StatusCode;
use serde_json::{Map, Value, json};
use signwire::internal::profile::{Meaning, Rule, Spec};

/// The fields that mark a success, such as a code of zero or an empty list of errors.
pub fn success(spec: &Spec) -> Map<String, Value> {
    if let Some((_, fields)) = find(spec, Meaning::Success) {
        return fields;
    }
    let lists = spec.retry.rules.iter().filter_map(|rule| rule.field.as_ref()?.strip_suffix("/*"));
    lists.take(1).flat_map(|pointer| fields(pointer, json!([]))).collect()
}

/// The status and the fields with which the provider makes a refusal that would otherwise have `status`.
/// A rule that names no status says that the status tells nothing, so that refusal comes inside a 200.
pub fn refusal(spec: &Spec, status: StatusCode) -> Option<(StatusCode, Map<String, Value>)> {
    let meaning = match status {
        StatusCode::UNAUTHORIZED => Meaning::Unauthorized,
        StatusCode::TOO_MANY_REQUESTS => Meaning::RateLimited,
        _ => return None,
    };
    let (rule, fields) = find(spec, meaning)?;
    Some((StatusCode::from_u16(rule.statuses.first().map_or(200, |range| *range.start())).ok()?, fields))
}

/// The first rule with this meaning that looks for a value in a field, and a body that it matches.
fn find(spec: &Spec, meaning: Meaning) -> Option<(&Rule, Map<String, Value>)> {
    spec.retry.rules.iter().filter(|rule| rule.meaning == meaning).find_map(|rule| {
        let text = rule.equals.iter().chain(&rule.starts_with).chain(&rule.contains).next()?;
        let value =
            text.parse::<i64>().ok().filter(|_| rule.numeric).map_or_else(|| json!(text), Value::from);
        Some((rule, fields(rule.field.as_ref()?, value)))
    })
}

/// An object that has `value` at `pointer`.
fn fields(pointer: &str, value: Value) -> Map<String, Value> {
    let wrap = |value, step: &str| match step {
        "*" | "0" => json!([value]),
        _ => json!({ step.replace("~1", "/").replace("~0", "~"): value }),
    };
    match pointer[1..].rsplit('/').fold(value, wrap) {
        Value::Object(fields) => fields,
        _ => Map::new(),
    }
}
