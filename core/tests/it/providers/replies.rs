//! What the client makes of each provider's own errors.

use http::Response;
use signwire::Outcome::{self, Rejected, Unknown};
use signwire_sandbox::{Fault, Sandbox};

/// What a POST comes to when its first reply is the given one: the outcome if it fails, and its attempts.
type Expected = (Option<Outcome>, u32);

const DONE: Expected = (None, 1);
const RETRIED: Expected = (None, 2);
const REFUSED: Expected = (Some(Rejected), 1);
const IN_DOUBT: Expected = (Some(Unknown), 1);

#[rustfmt::skip]
const REPLIES: &[(&str, u16, &str, Expected)] = &[
    ("binance", 400, r#"{"code":-1021,"msg":"Timestamp outside of the recvWindow."}"#, RETRIED),
    ("binance", 400, r#"{"code":-1007,"msg":"Timeout waiting for response."}"#, IN_DOUBT),
    ("binance", 400, r#"{"code":-2010,"msg":"Insufficient balance."}"#, REFUSED),
    ("binance", 409, r#"{"code":-2021}"#, IN_DOUBT),
    ("binance", 418, r#"{"code":-1003}"#, RETRIED),
    ("binance", 503, "", IN_DOUBT),
    ("kraken", 200, r#"{"error":[],"result":{"txid":["O1"]}}"#, DONE),
    ("kraken", 200, r#"{"error":["WGeneral:Deprecated"],"result":{}}"#, DONE),
    ("kraken", 200, r#"{"error":["EAPI:Invalid nonce"]}"#, RETRIED),
    ("kraken", 200, r#"{"error":["EAPI:Rate limit exceeded"]}"#, RETRIED),
    ("kraken", 200, r#"{"error":["EOrder:Insufficient funds"]}"#, REFUSED),
    ("kraken", 200, r#"{"error":["EService:Unavailable"]}"#, IN_DOUBT),
    ("kraken", 200, r#"{"error":["EOrder:Invalid price","EService:Busy"]}"#, IN_DOUBT),
    ("kraken", 200, r#"{"error":["ENew:Never seen"]}"#, IN_DOUBT),
    ("okx", 200, r#"{"code":"0","data":[{"sCode":"0"}]}"#, DONE),
    ("okx", 200, r#"{"code":"1","data":[{"sCode":"51008"}]}"#, REFUSED),
    ("okx", 200, r#"{"code":"1","data":[{"sCode":"51008"},{"sCode":"50004"}]}"#, IN_DOUBT),
    ("okx", 200, r#"{"code":"2","data":[]}"#, IN_DOUBT),
    ("okx", 400, r#"{"code":"50004"}"#, IN_DOUBT),
    ("okx", 200, r#"{"code":"50011"}"#, RETRIED),
    ("okx", 401, r#"{"code":"50102"}"#, RETRIED),
    ("okx", 502, r#"{"code":"59999"}"#, IN_DOUBT),
    ("bybit", 200, r#"{"retCode":0,"result":{}}"#, DONE),
    ("bybit", 200, r#"{"retCode":10001}"#, REFUSED),
    ("bybit", 200, r#"{"retCode":10002}"#, RETRIED),
    ("bybit", 200, r#"{"retCode":10006}"#, RETRIED),
    ("bybit", 200, r#"{"retCode":10016}"#, IN_DOUBT),
    ("kucoin", 200, r#"{"code":"200000","data":{}}"#, DONE),
    ("kucoin", 200, r#"{"code":"200004"}"#, REFUSED),
    ("kucoin", 200, r#"{"code":"500000"}"#, IN_DOUBT),
    ("aws-sigv4", 400, r#"{"__type":"ThrottlingException"}"#, RETRIED),
    ("aws-sigv4", 403, "<Error><Code>RequestTimeTooSkewed</Code></Error>", RETRIED),
    ("aws-sigv4", 403, "<Error><Code>AccessDenied</Code></Error>", REFUSED),
];

#[tokio::test(start_paused = true)]
async fn a_code_in_the_body_decides_whatever_the_status_is() {
    for (name, status, body, expected) in REPLIES {
        let reply = Response::builder().status(*status).body(*body).unwrap();
        let sandbox = Sandbox::builder(*name).script([Fault::reply(reply, false)]).simulate().unwrap();
        let result = match sandbox.client().build().unwrap().post("/order").send().await {
            Ok(response) => (None, response.attempts()),
            Err(error) => (Some(error.outcome()), error.attempts()),
        };
        assert_eq!(result, *expected, "{name} {status} {body}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_put_or_delete_whose_reply_is_lost_is_not_repeated_where_that_is_unsafe() {
    for name in [
        "aws-sigv4",
        "binance",
        "bitso",
        "bybit",
        "coinbase-exchange",
        "dlocal",
        "kraken",
        "kucoin",
        "okx",
        "rapyd",
    ] {
        let sandbox = Sandbox::builder(name).script(vec!["drop".parse().unwrap(); 3]).simulate().unwrap();
        let client = sandbox.client().build().unwrap();
        for call in [client.put("/order"), client.delete("/orders")] {
            let error = call.send().await.unwrap_err();
            assert_eq!((error.outcome(), error.attempts()), (Unknown, 1), "{name}");
        }
        assert_eq!(client.get("/orders").send().await.unwrap().attempts(), 2, "{name}");
    }
}
