//! Where deliveries may go. Names are looked up by the test, and only its own servers are connected to.

use std::net::IpAddr;
use std::sync::Mutex;

use serde_json::json;
use signwire::{DeliveryOptions, DeliveryState, ErrorCode, Sender, SenderBuilder};

use crate::support::{Child, Pki, Server, extended};

/// A sender whose lookups give these answers in turn, and the last one from then on.
fn resolving(answers: &[&str]) -> SenderBuilder {
    let parse =
        |answer: &&str| answer.split_whitespace().map(|ip| ip.parse().unwrap()).collect::<Vec<IpAddr>>();
    let answers = Mutex::new(answers.iter().rev().map(parse).collect::<Vec<_>>());
    Sender::builder(extended("ranex", "[delivery]\nschedule = \"1ms\"\ntimeout = \"1m\""))
        .secret("s")
        .resolver(move |_| {
            let mut answers = answers.lock().unwrap();
            let answer = if answers.len() > 1 { answers.pop().unwrap() } else { answers[0].clone() };
            Some(answer).filter(|found| !found.is_empty()).ok_or(std::io::ErrorKind::NotFound.into())
        })
}

#[tokio::test]
async fn enqueue_refuses_what_is_unsafe_or_can_never_be_sent() {
    let inner =
        [("https://hooks.test/", "203.0.114.1 10.0.0.1"), ("https://hooks.test/", "::ffff:169.254.169.254")];
    for (url, answer) in
        inner.into_iter().chain([("http://hooks.test/", "203.0.114.1"), ("https://2130706433/", "")])
    {
        let sender = resolving(&[answer]).build().unwrap();
        assert_eq!(
            sender.enqueue(url, "{}").await.unwrap_err().code(),
            ErrorCode::UnsafeUrl,
            "{url} at {answer}"
        );
        assert!(sender.deliveries(&Default::default()).await.unwrap().items.is_empty());
    }
    let (sender, plain) = (resolving(&[""]).build().unwrap(), DeliveryOptions::default);
    let mistakes = [
        ("file:///etc/passwd", 0, plain(), "must start with"),
        ("https://user:pass@hooks.test/", 0, plain(), "password"),
        ("https://hooks.test/", (1 << 20) + 1, plain(), "larger than the limit"),
        ("https://hooks.test/", 0, plain().id("a.b"), "id must be"),
        ("https://hooks.test/", 0, plain().header("Host", "inner"), "set by signwire"),
        ("https://hooks.test/", 0, plain().header("X-A", "1\r\nX-B: 2"), "line break"),
    ];
    for (url, size, options, cause) in mistakes {
        let error = sender.enqueue_with(url, vec![0; size], &options).await.unwrap_err();
        assert!(error.code() == ErrorCode::InvalidArgument && error.to_string().contains(cause), "{error}");
    }
}

#[tokio::test]
async fn a_name_that_comes_to_lead_inside_goes_dead_at_once_even_between_check_and_connection() {
    let pki = Pki::new();
    let server = Server::agreeable(Some(pki.acceptor(false))).await;
    // Were the guard to fail, the unspecified address would lead to the test's own server too.
    for answers in [&["127.0.0.1", "0.0.0.0"][..], &["127.0.0.1", "127.0.0.1", "0.0.0.0"]] {
        let sender = resolving(answers).allow_loopback(true).ca_file(pki.file("ca")).build().unwrap();
        let id = sender.enqueue(&format!("https://hooks.test:{}/", server.port), "{}").await.unwrap();
        sender.drain().await.unwrap();
        let delivery = sender.delivery(&id).await.unwrap();
        assert_eq!((delivery.state, delivery.attempts.len(), server.count()), (DeliveryState::Dead, 1, 0));
        assert!(delivery.attempts[0].error.as_ref().unwrap().contains("unspecified"), "{delivery:?}");
    }
}

#[tokio::test]
async fn a_failed_lookup_is_retried_and_a_redirect_is_a_failure() {
    let (pki, other) = (Pki::new(), Server::agreeable(None).await);
    let redirect = http::Response::builder()
        .status(307)
        .header("Location", other.url("http"))
        .body(vec![0; 100_000].into())
        .unwrap();
    let server =
        Server::start(Some(pki.acceptor(false)), move |_| std::future::ready(redirect.clone())).await;
    let sender =
        resolving(&["", "", "127.0.0.1"]).allow_loopback(true).ca_file(pki.file("ca")).build().unwrap();
    let id = sender.enqueue(&format!("https://hooks.test:{}/", server.port), "{}").await.unwrap();
    sender.drain().await.unwrap();
    let statuses: Vec<_> =
        sender.delivery(&id).await.unwrap().attempts.iter().map(|attempt| attempt.status).collect();
    assert_eq!((statuses, other.count()), (vec![None, Some(307), Some(307), Some(307), Some(307)], 0));
}

#[tokio::test(flavor = "multi_thread")]
async fn proxy_variables_are_no_way_round() {
    if let Some(job) = Child::job() {
        let sender = resolving(&["127.0.0.1"]).allow_loopback(true).build().unwrap();
        sender.enqueue(job.as_str().unwrap(), "{}").await.unwrap();
        return sender.drain().await.unwrap();
    }
    let (server, proxy) = (Server::agreeable(None).await, Server::agreeable(None).await);
    let address = proxy.url("http");
    let variables = [
        ("HTTP_PROXY", &*address),
        ("http_proxy", &address),
        ("ALL_PROXY", &address),
        ("NO_PROXY", ""),
        ("no_proxy", ""),
    ];
    Child::spawn_with(json!(server.url("http")), &variables).finish();
    assert_eq!((server.count(), proxy.count()), (1, 0));
}
