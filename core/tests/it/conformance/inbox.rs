use std::time::UNIX_EPOCH;

use serde_json::{Value, json};
use signwire::{ConfigError, SignwireError, Verifier, VerifyOptions, blocking};

use super::{entries, on_stores, pairs, profile, seconds, text, texts};

#[test]
fn receiving() {
    for (case, store) in on_stores("inbox.json") {
        println!("{} on {}", case["name"], store.url);
        let inbox = open(&case, &case["inbox"], &store.url);
        assert_eq!(inbox.as_ref().err().map(|error| error.code().as_str()), case["error"].as_str());
        let Ok(mut inbox) = inbox else { continue };
        for step in case["steps"].as_array().unwrap() {
            match text(&step["do"]) {
                "handle" => handle(&inbox, step, &step["expect"]),
                "close" => inbox.close(),
                "reopen" => inbox = open(&case, &step["inbox"], &store.url).unwrap(),
                other => panic!("unknown step {other}"),
            }
        }
    }
}

fn open(case: &Value, options: &Value, store: &str) -> Result<blocking::Inbox, ConfigError> {
    let verifier = entries(&case["options"]).fold(
        Verifier::builder(profile(case)),
        |builder, (name, value)| match name {
            "secrets" => builder.secrets(texts(value)),
            "max_body_bytes" => builder.max_body_bytes(value.as_u64().unwrap() as usize),
            _ => panic!("unknown option {name}"),
        },
    );
    let builder = signwire::Inbox::builder(verifier.build()?).store(store);
    let builder = entries(options).fold(builder, |builder, (name, value)| match name {
        "name" => builder.name(text(value)),
        "lease" => builder.lease(seconds(value)),
        "retention" => builder.retention(seconds(value)),
        _ => panic!("unknown option {name}"),
    });
    builder.build_blocking()
}

fn handle(inbox: &blocking::Inbox, step: &Value, expect: &Value) {
    let mut options = VerifyOptions::default().now(UNIX_EPOCH + seconds(&step["now"]));
    options.url = step["url"].as_str();
    let mut ran = false;
    let receipt = inbox.handle_with(text(&step["body"]), pairs(&step["headers"]), options, |_| {
        ran = true;
        match text(&step["handler"]) {
            "ok" => {}
            "again" => handle(inbox, step, &expect["inner"]),
            "fail" => return Err("handler"),
            other => panic!("unknown handler {other}"),
        }
        Ok(())
    });
    let error = receipt.error().map(|error| {
        error.downcast_ref::<SignwireError>().map_or(error.to_string(), |error| error.code().to_string())
    });
    let actual = json!([receipt.status(), receipt.duplicate(), ran, error]);
    assert_eq!(
        actual,
        json!(["status", "duplicate", "ran", "error"].map(|name| &expect[name])),
        "{receipt:?}"
    );
}
