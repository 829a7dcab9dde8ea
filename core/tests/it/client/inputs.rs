//! What callers give: base URLs, bodies and sizes.

use serde_json::value::RawValue;
use signwire::{ErrorCode, Outcome, Signer};
use signwire_sandbox::Sandbox;

use crate::support::client_of;

#[test]
fn a_base_url_is_joined_as_a_person_expects_and_signed_as_sent() {
    let sandbox = Sandbox::builder("clearhold").start().unwrap();
    let joins = [
        ("/api", "/v1/x", "/api/v1/x"),
        ("/api/", "/v1/x/", "/api/v1/x/"),
        ("/api/", "v1", "/api/v1"),
        ("/", "", "/"),
    ];
    for (prefix, path, sent) in joins {
        let client = client_of("clearhold", &format!("{}{prefix}", sandbox.url())).build_blocking().unwrap();
        assert_eq!(client.get(path).send().unwrap().attempts(), 1);
        assert_eq!(sandbox.ledger().last().unwrap().target, sent);
    }
    let signer = Signer::builder("clearhold").key_id("k").secret("s").build().unwrap();
    assert_eq!(
        signer.request("GET", "https://api.example:443/v1").sign().unwrap().url.as_str(),
        "https://api.example/v1"
    );
}

#[test]
fn json_loses_no_digit_either_way_and_nan_is_refused() {
    let sandbox = Sandbox::builder("clearhold").start().unwrap();
    let client = sandbox.client().build_blocking().unwrap();
    let amount = RawValue::from_string("10.50".into()).unwrap();
    let response = client.post("/").json(&(9_007_199_254_740_993_u64, &amount, "Zoë")).send().unwrap();
    let reply: std::collections::BTreeMap<&str, &RawValue> = response.json().unwrap();
    assert_eq!(reply["data"].get(), r#"[9007199254740993,10.50,"Zoë"]"#);
    for number in [f64::NAN, f64::INFINITY] {
        let error = client.post("/").json(&[("amount", Some(number))]).send().unwrap_err();
        assert_eq!((error.code(), error.outcome()), (ErrorCode::InvalidRequest, Outcome::NotSent));
    }
    assert_eq!(sandbox.visits().len(), 1);
}

#[test]
fn what_is_past_a_limit_or_would_reframe_the_request_is_not_sent() {
    let sandbox = Sandbox::builder("clearhold").start().unwrap();
    let client = sandbox.client().build_blocking().unwrap();
    let requests = [
        (client.post("/").body(vec![0; (64 << 20) + 1]), "body is larger than the limit"),
        (client.get("/").header("X-Big", "x".repeat(64 << 10)), "headers are past the limit"),
        (client.get("/").headers(vec![("X-Many", "x"); 257]), "headers are past the limit"),
        (client.get("/").query([("q", "x".repeat(32 << 10))]), "URL is longer than the limit"),
        (client.get("/").header("Host", "other.example"), "host is set by signwire"),
        (client.get("/").header("X-Signature", "mine"), "x-signature is set by signwire"),
        (client.get("/a/%2e%2E/b"), "`..` segment"),
        (client.get("/a\\b"), "backslash"),
        (client.get("/a#b"), "`#`"),
        (client.request("GET /", "/"), "not an HTTP method"),
        (client.post("/").body("a").form([("b", "c")]), "only one of"),
        (
            client.post("/").idempotency_key("a").header("Idempotency-Key", "b"),
            "two different idempotency keys",
        ),
    ];
    for (request, cause) in requests {
        let error = request.send().unwrap_err();
        assert!(error.outcome() == Outcome::NotSent && error.to_string().contains(cause), "{error}");
    }
    assert!(sandbox.visits().is_empty());
}

#[tokio::test]
async fn the_blocking_client_works_inside_a_runtime_too() {
    let sandbox = Sandbox::builder("clearhold").start().unwrap();
    assert_eq!(sandbox.client().build_blocking().unwrap().get("/").send().unwrap().status(), 200);
}
