//! Workers that share a store, and are killed.

use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use signwire::{CancelToken, DeliveryQuery, DeliveryState, Inbox, Sender, Verifier, Webhook};

use crate::stores::on_stores;
use crate::support::{Child, Server, TestStore, eventually, extended, status, together};

const DELIVERIES: usize = 10_000;

fn sender(store: &str) -> Sender {
    let quick = "[delivery]\nschedule = \"20ms\"\nmax_attempts = 100\ntimeout = \"3s\"\n[breaker]\nreset = \"20ms\"\nmax_reset = \"50ms\"";
    Sender::builder(extended("standard-webhooks", quick))
        .secret("c2VjcmV0")
        .store(store)
        .allow_loopback(true)
        .build()
        .unwrap()
}

on_stores!([sqlite, redis] ten_thousand_reach_a_flaky_receiver_and_are_each_handled_once, work);
async fn ten_thousand_reach_a_flaky_receiver_and_are_each_handled_once(mut test: TestStore) {
    let inbox = Inbox::builder(Verifier::builder("standard-webhooks").secret("c2VjcmV0").build().unwrap())
        .build()
        .unwrap();
    let (handled, rng) =
        (Arc::new(Mutex::new(Vec::<usize>::new())), Arc::new(Mutex::new(fastrand::Rng::with_seed(7))));
    let log = handled.clone();
    // One handler in ten fails, and one good answer in ten is lost.
    let server = Server::start(None, move |request| {
        let (inbox, log, luck) = (inbox.clone(), log.clone(), rng.lock().unwrap().u8(..10));
        let receive = async move {
            let handler = |hook: Webhook<_>| {
                std::future::ready(
                    (luck != 0).then(|| log.lock().unwrap().push(hook.json().unwrap())).ok_or("on purpose"),
                )
            };
            let receipt = inbox.handle(request.body(), request.headers(), handler).await;
            status(if luck == 1 { 502 } else { receipt.status() })
        };
        // A task of its own, which a killed worker's closing connection does not cancel.
        async { tokio::spawn(receive).await.unwrap() }
    });
    let (url, sender) = (server.await.url("http"), sender(&test.url));
    let enqueue = |lane| {
        let (sender, url) = (sender.clone(), format!("{url}/{}", lane % 10));
        async move {
            for n in (lane..DELIVERIES).step_by(100) {
                sender.enqueue(&url, n.to_string()).await.unwrap();
            }
        }
    };
    together((0..100).map(enqueue)).await;

    let mut workers: Vec<_> = (0..3).map(|_| Child::spawn(json!(test.url))).collect();
    for kill in 1..=8 {
        eventually(async || (handled.lock().unwrap().len() >= kill * 1000).then_some(())).await;
        workers.remove(0).kill();
        workers.push(Child::spawn(json!(test.url)));
        if let Some(redis) = test.redis.as_mut().filter(|_| kill == 4) {
            redis.kill();
            redis.resume();
        }
    }
    sender.drain().await.unwrap();

    let mut handled = handled.lock().unwrap().clone();
    handled.sort_unstable();
    assert!(handled.into_iter().eq(0..DELIVERIES));
    let (mut query, mut delivered) =
        (DeliveryQuery::default().state(DeliveryState::Delivered).limit(200), Vec::new());
    while delivered.is_empty() || query.cursor.is_some() {
        let page = sender.deliveries(&query).await.unwrap();
        delivered.extend(page.items);
        query.cursor = page.next_cursor;
    }
    assert_eq!(delivered.len(), DELIVERIES);
    let mut errors =
        delivered.iter().flat_map(|delivery| &delivery.attempts).flat_map(|attempt| &attempt.error);
    assert!(errors.any(|error| error.contains("worker stopped")), "no kill fell inside an attempt");
}

async fn work(job: Value) {
    sender(job.as_str().unwrap()).run(&CancelToken::new()).await.unwrap();
}
