use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use signwire::{CancelToken, Client, ClientBuilder, RequestBuilder, RequestError, Response};
use signwire_sandbox::{DEFAULT_KEY_ID, DEFAULT_SECRET, Fault, Sandbox};

use super::{cases, entries, pairs, profile, seconds, text};

/// The current call's events, and the kind on which to cancel it.
#[derive(Default)]
struct Watch {
    events: Vec<&'static str>,
    cancel_on: Option<(String, CancelToken)>,
}

#[tokio::test]
async fn calling() {
    let runs: Vec<_> =
        cases("calls.json").into_iter().map(|case| (case["name"].clone(), tokio::spawn(run(case)))).collect();
    for (name, run) in runs {
        assert!(run.await.is_ok(), "{name}");
    }
}

async fn run(case: Value) {
    let faults = case["faults"].as_array().into_iter().flatten().map(fault);
    let sandbox = Sandbox::builder(text(case.get("sandbox_profile").unwrap_or(&case["profile"])))
        .script(faults)
        .start()
        .unwrap();
    // A socket that is bound but not listening refuses connections, and keeps its port from other tests.
    let closed = tokio::net::TcpSocket::new_v4().unwrap();
    closed.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let url = match case["server"].as_str() {
        None => sandbox.url().to_owned(),
        Some("https") => sandbox.url().replace("http:", "https:"),
        Some("stopped") => format!("http://{}", closed.local_addr().unwrap()),
        Some(other) => panic!("unknown server {other}"),
    };
    let watch = Arc::new(Mutex::new(Watch::default()));
    let watcher = watch.clone();
    let builder =
        Client::builder(profile(&case)).base_url(url).key_id(DEFAULT_KEY_ID).secret(DEFAULT_SECRET).on_event(
            move |event| {
                let mut watch = watcher.lock().unwrap();
                watch.events.extend(Some(event.kind.as_str()).filter(|kind| *kind != "wait"));
                watch
                    .cancel_on
                    .iter()
                    .filter(|(kind, _)| kind == event.kind.as_str())
                    .for_each(|(_, token)| token.cancel());
            },
        );
    let client = entries(&case["options"]).fold(builder, option).build();
    assert_eq!(client.as_ref().err().map(|error| error.code().as_str()), case["error"].as_str());

    for call in case["calls"].as_array().unwrap() {
        let (client, token) = (client.as_ref().unwrap(), CancelToken::new());
        *watch.lock().unwrap() = Watch {
            events: Vec::new(),
            cancel_on: call["cancel_on"].as_str().map(|kind| (kind.into(), token.clone())),
        };
        if call["close_first"] == true {
            client.close();
        }
        let copies = (0..call["copies"].as_u64().unwrap_or(1))
            .map(|_| request(client, call).cancel_token(token.clone()).send());
        let mut results = copies.collect::<tokio::task::JoinSet<_>>().join_all().await;
        if results.len() > 1 {
            results.retain(Result::is_err);
        }
        let [result] = &results[..] else { panic!("{results:?}") };
        check(&call["expect"], result, &watch.lock().unwrap().events);
    }
    if let Some(executed) = case.get("executed") {
        assert_eq!(*executed, sandbox.ledger().len());
    }
    if let Some(visits) = case.get("visits") {
        assert_subset(visits, &json!(sandbox.visits()));
    }
}

fn fault(value: &Value) -> Fault {
    value.as_str().map(|text| text.parse().unwrap()).unwrap_or_else(|| {
        let reply = http::Response::builder().status(value["status"].as_u64().unwrap() as u16);
        Fault::reply(
            reply.body(value["body"].as_str().unwrap_or_default().to_owned()).unwrap(),
            value["after_work"] == true,
        )
    })
}

fn option(builder: ClientBuilder, (name, value): (&str, &Value)) -> ClientBuilder {
    match name {
        "base_url" => builder.base_url(text(value)),
        "secret" => builder.secret(text(value)),
        "headers" => builder.headers(pairs(value)),
        "deadline" => builder.deadline(seconds(value)),
        "max_attempts" => builder.max_attempts(value.as_u64().unwrap() as u32),
        "backoff" => builder.backoff(seconds(value)),
        "max_retry_after" => builder.max_retry_after(seconds(value)),
        "rate_limit" if *value == false => builder.no_rate_limit(),
        "rate_limit" => builder.rate_limit(value[0].as_u64().unwrap() as u32, seconds(&value[1])),
        "sign_query" => builder.sign_query(*value == true),
        "max_response_bytes" => builder.max_response_bytes(value.as_u64().unwrap() as usize),
        "proxy" => builder.proxy(text(value)),
        "ca_file" => builder.ca_file(text(value)),
        "client_cert" => builder.client_cert(text(value)),
        "allow_http" => builder.allow_http(*value == true),
        "breaker" => builder.breaker(*value == true),
        _ => panic!("unknown option {name}"),
    }
}

fn request(client: &Client, call: &Value) -> RequestBuilder<Client> {
    entries(call).fold(
        client.request(text(&call["method"]), text(&call["path"])),
        |request, (name, value)| match name {
            "query" => request.query(pairs(value)),
            "headers" => request.headers(pairs(value)),
            "json" => {
                request.json(serde_json::from_str::<&serde_json::value::RawValue>(text(value)).unwrap())
            }
            "form" => request.form(pairs(value)),
            "body" => request.body(text(value).to_owned()),
            "idempotency_key" => request.idempotency_key(text(value)),
            "timeout" => request.timeout(seconds(value)),
            "deadline" => request.deadline(seconds(value)),
            "method" | "path" | "expect" | "cancel_on" | "close_first" | "copies" => request,
            _ => panic!("unknown argument {name}"),
        },
    )
}

fn check(expect: &Value, result: &Result<Response, RequestError>, events: &[&str]) {
    let (error, response) =
        (result.as_ref().err(), result.as_ref().map_or_else(RequestError::response, Some));
    assert_eq!(error.map(|error| error.code().as_str()), expect["error"].as_str(), "{result:?}");
    for (name, expected) in entries(expect) {
        let actual = match name {
            "error" => continue,
            "outcome" => json!(error.unwrap().outcome().as_str()),
            "retry_after" => json!(error.unwrap().retry_after().map(|wait| wait.as_secs())),
            "attempts" => json!(result.as_ref().map_or_else(RequestError::attempts, Response::attempts)),
            "idempotency_key" => {
                json!(result.as_ref().map_or_else(RequestError::idempotency_key, Response::idempotency_key))
            }
            "status" => json!(response.unwrap().status().as_u16()),
            "limit" => json!(response.unwrap().rate_limit().unwrap().limit),
            "remaining" => json!(response.unwrap().rate_limit().unwrap().remaining),
            "json_error" => json!(response.unwrap().json::<Value>().unwrap_err().code().as_str()),
            "message_contains" => json!(error.unwrap().to_string().matches(text(expected)).next()),
            "text_contains" => json!(response.unwrap().text().matches(text(expected)).next()),
            "events" => json!(events),
            _ => panic!("unknown expectation {name}"),
        };
        assert_eq!(actual, *expected, "{name} of {result:?}");
    }
}

fn assert_subset(expected: &Value, actual: &Value) {
    match (expected, actual) {
        (Value::Object(fields), _) => {
            fields.iter().for_each(|(name, value)| assert_subset(value, &actual[name]))
        }
        (Value::Array(items), Value::Array(found)) if items.len() == found.len() => {
            items.iter().zip(found).for_each(|(item, found)| assert_subset(item, found));
        }
        _ => assert_eq!(expected, actual),
    }
}
