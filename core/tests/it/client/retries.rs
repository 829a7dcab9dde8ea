//! Waiting and trying again, on a paused clock.

use std::collections::HashSet;
use std::time::SystemTime;

use signwire::{ErrorCode, EventKind, Outcome};
use signwire_sandbox::{Fault, Sandbox};
use tokio::time::sleep;

use crate::support::{Events, extended, faults, ms, secs, together};

fn reply(status: u16, headers: &[(&str, &str)]) -> Fault {
    let builder = headers
        .iter()
        .fold(http::Response::builder().status(status), |all, (name, value)| all.header(*name, *value));
    Fault::reply(builder.body("").unwrap(), false)
}

#[tokio::test(start_paused = true)]
async fn each_attempt_has_a_new_signature_and_the_same_key_after_a_doubling_wait() {
    let sandbox = Sandbox::builder("clearhold").script(faults("503 503 503 503 503")).simulate().unwrap();
    let response = sandbox.client().build().unwrap().post("/v1/escrows").send().await.unwrap();
    let visits = sandbox.visits();
    let distinct = |name: &str| visits.iter().map(|visit| &visit.headers[name]).collect::<HashSet<_>>().len();
    assert_eq!([distinct("x-nonce"), distinct("x-signature"), distinct("idempotency-key")], [6, 6, 1]);
    assert_eq!(visits[0].idempotency_key.as_deref(), response.idempotency_key());
    for (pair, wait) in visits.windows(2).zip([1000, 2000, 4000, 8000, 16_000]) {
        assert!((wait..=wait * 5 / 4 + 102).contains(&(pair[1].at_ms - pair[0].at_ms)), "{pair:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn retry_after_is_read_in_every_form_and_never_cut_short() {
    let backoff = 1000..=1250;
    let forms = [
        ("0.503", 503..=503),
        ("0", 0..=0),
        ("90", 90_000..=90_000),
        ("-5", backoff.clone()),
        ("soon", backoff),
        ("Sun, 06 Nov 1994 08:49:44 GMT", 7000..=7000),
        ("Sunday, 06-Nov-94 08:49:44 GMT", 7000..=7000),
        ("Sun Nov  6 08:49:44 1994", 7000..=7000),
    ];
    for (text, wait) in forms {
        // `Age` keeps that old date from being taken for the provider's clock.
        let headers = [("retry-after", text), ("date", "Sun, 06 Nov 1994 08:49:37 GMT"), ("age", "1")];
        let (sandbox, events) =
            (Sandbox::builder("paket").script([reply(429, &headers)]).simulate().unwrap(), Events::default());
        sandbox.client().on_event(events.listener()).build().unwrap().post("/v1/plans").send().await.unwrap();
        let [first, second] = &sandbox.visits()[..] else { panic!("{text}") };
        assert!(wait.contains(&(events.of(EventKind::Retry)[0].wait.unwrap().as_millis() as u64)), "{text}");
        assert!(second.at_ms - first.at_ms >= *wait.start(), "{text}");
    }
    let sandbox = Sandbox::builder("paket").script(faults("429:99999999999999999999")).simulate().unwrap();
    let client = sandbox.client().build().unwrap();
    let error = client.get("/").send().await.unwrap_err();
    assert!(error.attempts() == 1 && error.retry_after() > Some(secs(86_400)), "{error}");
    client.get("/").send().await.expect("an absurd wait must not block the key for good");
}

#[tokio::test(start_paused = true)]
async fn fifty_calls_in_flight_all_recover_from_a_clock_that_is_ten_minutes_off() {
    for (profile, skew) in [("clearhold", "skew:10m"), ("ranex", "skew:-10m"), ("paket", "skew:-10m")] {
        let sandbox = Sandbox::builder(profile).script(faults(skew)).simulate().unwrap();
        let client = sandbox.client().build().unwrap();
        let results = together((0..50).map(|n| client.post("/orders").json(&n).send())).await;
        assert!(results.iter().all(|result| result.as_ref().unwrap().attempts() == 2), "{profile}");
        assert_eq!(sandbox.ledger().len(), 50);
    }
}

#[tokio::test(start_paused = true)]
async fn the_date_of_an_error_is_followed_and_that_of_a_cached_reply_is_not() {
    let old = httpdate::fmt_http_date(SystemTime::now() - secs(3600));
    for (extra, corrections) in [(("age", "3600"), 0), (("x-cache", "HIT"), 0), (("age", "0"), 1)] {
        let (fault, events) = (reply(404, &[("date", &old), extra]), Events::default());
        let sandbox = Sandbox::builder("clearhold").script([fault]).simulate().unwrap();
        sandbox.client().on_event(events.listener()).build().unwrap().get("/").send().await.unwrap_err();
        assert_eq!(events.of(EventKind::ClockCorrected).len(), corrections, "{extra:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn an_outage_is_not_multiplied_and_a_short_one_costs_nothing() {
    let down = Sandbox::builder("paket").fault_rate(1.0).fault_kinds(faults("503")).simulate().unwrap();
    let client = down.client().build().unwrap();
    let call = |n: u64| {
        let request = client.get("/");
        async move {
            sleep(ms(20 * n)).await;
            request.send().await
        }
    };
    let errors: Vec<_> = together((0..1000).map(call)).await.into_iter().map(Result::unwrap_err).collect();
    assert!(down.visits().len() < 1600, "{} attempts", down.visits().len());
    assert!(errors.iter().any(|error| error.to_string().contains("retry budget")));

    let blip = Sandbox::builder("paket").script(vec![faults("503").remove(0); 300]).simulate().unwrap();
    let client = blip.client().build().unwrap();
    assert!(together((0..300).map(|_| client.get("/").send())).await.iter().all(Result::is_ok));
}

#[tokio::test(start_paused = true)]
async fn the_breaker_refuses_at_once_and_closes_after_a_probe() {
    let (sandbox, events) = (
        Sandbox::builder("paket").script(faults("503 503 503 503 503")).simulate().unwrap(),
        Events::default(),
    );
    let client = sandbox.client().breaker(true).on_event(events.listener()).build().unwrap();
    client.get("/").send().await.unwrap_err();
    let refused = client.get("/").send().await.unwrap_err();
    assert_eq!((refused.code(), sandbox.visits().len()), (ErrorCode::CircuitOpen, 5));
    sleep(refused.retry_after().unwrap()).await;
    client.get("/").send().await.unwrap();
    assert_eq!(events.of(EventKind::BreakerClosed).len(), 1);
}

#[tokio::test(start_paused = true)]
async fn no_repeat_is_sent_once_the_provider_may_have_forgotten_the_key() {
    let profile = extended("clearhold", "[idempotency]\nretention = \"2m\"");
    let sandbox = Sandbox::builder(profile).script(faults("drop 429:110")).simulate().unwrap();
    let error = sandbox.client().build().unwrap().post("/v1/escrows").send().await.unwrap_err();
    assert_eq!((error.outcome(), error.attempts()), (Outcome::Unknown, 2));
    assert!(error.to_string().contains("look it up"), "{error}");

    let sandbox = Sandbox::builder("clearhold").simulate().unwrap();
    let client = sandbox.client().build().unwrap();
    let pay = || client.post("/v1/escrows").idempotency_key("order-1").send();
    pay().await.unwrap();
    sleep(secs(23 * 3600)).await;
    pay().await.unwrap();
    sleep(secs(3600)).await;
    assert_eq!(pay().await.unwrap_err().code(), ErrorCode::AlreadyDone);
    assert_eq!(sandbox.ledger().len(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_dropped_future_leaves_its_doubt_in_the_journal() {
    let sandbox = Sandbox::builder("clearhold").script(faults("slow:9s slow:9s")).simulate().unwrap();
    let client = sandbox.client().build().unwrap();
    let calls = [client.post("/generated"), client.post("/given").idempotency_key("k")];
    let tasks = calls.map(|call| tokio::spawn(call.send()));
    sleep(secs(1)).await;
    assert_eq!(client.resolve("k", false).await.unwrap_err().code(), ErrorCode::InProgress);
    tasks.iter().for_each(|task| task.abort());
    sleep(secs(1)).await;
    // The requests may still arrive, for as long as their attempts would have waited.
    for (wait, in_flight) in [(27, true), (2, false)] {
        sleep(secs(wait)).await;
        let entries = client.unresolved().await.unwrap();
        assert!(
            entries.len() == 2 && entries.iter().all(|entry| entry.in_flight == in_flight),
            "{entries:?}"
        );
        let refusal = client.resolve("k", false).await.err().map(|error| error.code());
        assert_eq!(refusal, in_flight.then_some(ErrorCode::InProgress));
    }
    sleep(secs(91 * 86_400)).await;
    assert_eq!(client.unresolved().await.unwrap(), []);
}

#[tokio::test(start_paused = true)]
async fn a_callback_that_panics_does_not_change_the_outcome() {
    let sandbox = Sandbox::builder("clearhold").script(faults("drop")).simulate().unwrap();
    let client = sandbox.client().on_event(|_| panic!("on purpose")).build().unwrap();
    assert_eq!(client.post("/v1/escrows").send().await.unwrap().attempts(), 2);
}

#[tokio::test(start_paused = true)]
async fn closing_spares_a_call_that_was_spawned_and_has_not_yet_run() {
    let sandbox = Sandbox::builder("clearhold").script(faults("503")).simulate().unwrap();
    let client = sandbox.client().build().unwrap();
    let earlier = tokio::spawn(client.post("/v1/escrows").send());
    client.close();
    assert_eq!(client.post("/v1/escrows").send().await.unwrap_err().code(), ErrorCode::Closed);
    assert_eq!(earlier.await.unwrap().unwrap().attempts(), 2);
}
