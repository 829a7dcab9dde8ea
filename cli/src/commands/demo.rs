//! `signwire demo`: the main job, over real sockets. It fails if anything it shows is not so.

use std::fmt::Display;
use std::time::Instant;

use serde_json::{Value, json};
use signwire::{ErrorCode, EventKind, Verifier, VerifyOptions};
use signwire_sandbox::{Sandbox, Visit};

use crate::failure::{Failure, Result};
use crate::output::{self, Output};

const PROFILE: &str = "clearhold";
const KEY: &str = "order-1042";
const PAYMENT: &str = r#"{"amount":"10.00","currency":"EUR"}"#;

/// Tells the story as it happens, unless the output is JSON.
#[derive(Clone, Copy)]
struct Narrator {
    output: Output,
    started: Instant,
}

pub fn run(output: Output) -> Result {
    let narrator = Narrator { output, started: Instant::now() };
    let sandbox = Sandbox::builder(PROFILE).script(["429:1".parse()?, "drop".parse()?]).start()?;
    narrator.say(format_args!("A sandbox at {} plays Clearhold, and is told to misbehave.", sandbox.url()));
    let payment = pay(&sandbox, narrator)?;
    let operation = audit(&sandbox, narrator)?;
    let webhooks = receive(&operation, narrator)?;
    narrator.say("\nOne payment, made once. Next: `signwire sandbox --help`, `signwire request --help`.");
    if output.json {
        output::line(
            json!({ "payment": payment, "visits": sandbox.visits(), "ledger": sandbox.ledger(), "webhooks": webhooks }),
        );
    }
    Ok(())
}

fn pay(sandbox: &Sandbox, narrator: Narrator) -> Result<Value> {
    narrator.say(format_args!("\n1. Pay: POST /v1/escrows {PAYMENT}, key {KEY}"));
    let client = sandbox.client().backoff(std::time::Duration::from_millis(250)).on_event(move |event| {
        let Some(wait) = event.wait.filter(|_| event.kind == EventKind::Retry).map(|wait| wait.as_secs_f64())
        else {
            return;
        };
        let what = match event.status {
            Some(status) => format!("{status}, rate limited; waiting {wait:.1} s, as Retry-After asks"),
            None => format!("connection dropped, so was it paid? Same key again in {wait:.1} s"),
        };
        narrator.step(format_args!("attempt {}: {what}", event.attempt));
    });
    let response =
        client.build_blocking()?.post("/v1/escrows").raw_json(PAYMENT).idempotency_key(KEY).send()?;
    narrator.step(format_args!("attempt {}: {}", response.attempts(), response.status()));
    Ok(output::response(&response))
}

fn audit(sandbox: &Sandbox, narrator: Narrator) -> Result<Visit> {
    narrator.say("\n2. What the provider saw: a new signature each time, and one key");
    let visits = sandbox.visits();
    for visit in &visits {
        let signature =
            visit.headers.get("x-signature").and_then(|signature| signature.get(..6)).unwrap_or_default();
        narrator.say(format_args!("   {signature}..  {visit}"));
    }
    let [operation] = sandbox
        .ledger()
        .try_into()
        .map_err(|ledger: Vec<_>| untrue(format!("the payment ran {} times", ledger.len())))?;
    narrator.say(format_args!("   Ledger: {} requests, executed once.", visits.len()));
    Ok(operation)
}

fn receive(operation: &Visit, narrator: Narrator) -> Result<Value> {
    const URL: &str = "https://shop.example/hooks/clearhold";
    const SECRET: &str = "demo-webhook-secret";
    narrator.say("\n3. The provider's webhook, and a copy with the amount changed");
    let body = json!({ "escrow": operation.operation, "amount": "10.00" }).to_string();
    let headers = signed_delivery(SECRET, URL, &body)?;
    let verifier = Verifier::builder(PROFILE).secret(SECRET).build()?;
    let verify =
        |body: &str| verifier.verify_with(body, &headers, VerifyOptions::default().url(URL)).map(drop);

    verify(&body)?;
    narrator.say(format_args!("   {body}  accepted"));
    let tampered = body.replace("10.00", "99.00");
    let refusal =
        verify(&tampered).err().ok_or_else(|| untrue("a tampered webhook was accepted".into()))?.code();
    narrator.say(format_args!("   {tampered}  refused: {refusal}"));
    Ok(
        json!([{ "body": body, "accepted": true }, { "body": tampered, "accepted": false, "code": refusal.as_str() }]),
    )
}

/// The headers that the provider would send with `body`.
fn signed_delivery(secret: &str, url: &str, body: &str) -> Result<http::HeaderMap> {
    use signwire::internal::profile::Direction;
    use signwire::internal::scheme::{Credentials, Scheme, since_epoch, unsigned};
    let credentials = Credentials { secrets: vec![secret.into()], ..Credentials::default() };
    let scheme = Scheme::new(signwire::Profile::load(PROFILE)?, Direction::Webhook, credentials)?;
    let mut delivery = unsigned("POST", url).map_err(Failure::usage)?;
    delivery.body = body.to_owned().into();
    scheme.sign(&mut delivery, &scheme.stamp(since_epoch(std::time::SystemTime::now()), Default::default))?;
    Ok(delivery.headers)
}

fn untrue(message: String) -> Failure {
    Failure::check(ErrorCode::Internal, message)
}

impl Narrator {
    fn say(self, text: impl Display) {
        if !self.output.json {
            output::line(text);
        }
    }

    fn step(self, text: impl Display) {
        self.say(format_args!("   {:.1} s  {text}", self.started.elapsed().as_secs_f64()));
    }
}
