//! Clearhold POSTs to nginx, beside reqwest's: unsigned, and signed by hand.

use std::time::{Duration, SystemTime};

use hmac::{Hmac, KeyInit, Mac};
use http::header::CONTENT_TYPE;
use http_body_util::BodyExt;
use reqwest::RequestBuilder;
use sha2::{Digest, Sha256};
use signwire::{Client, ClientBuilder, Sending, SignedRequest, Transport};
use tokio::runtime::Runtime;
use tokio::task::JoinSet;
use uuid::Uuid;

use crate::{body, compare, figure};

const AT_ONCE: usize = 32;

pub fn rate(runtime: &Runtime) {
    const CALLS: usize = 250 * AT_ONCE;
    let (client, body) = (client(), body(1024));
    _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    let (bare, url) = (reqwest::Client::builder().no_proxy().build().unwrap(), base_url() + "/v1/escrows");
    let url = reqwest::Url::parse(&url).unwrap();
    let key = Hmac::<Sha256>::new_from_slice(b"secret").unwrap();
    let through = builder(&base_url()).transport(Reqwest(bare.clone())).build().unwrap();
    for (work, client, peer, target, key) in [
        ("Requests, Rust, 32 at once", &client, "bare reqwest, unsigned", Some(0.9), None),
        ("Requests, Rust, 32 at once", &client, "reqwest", Some(0.95), Some(key.clone())),
        ("Requests through reqwest, 32 at once", &through, "reqwest", Some(0.85), Some(key)),
    ] {
        let (bare, url, body) = (bare.clone(), url.clone(), body.clone());
        let theirs = move || {
            let mut request =
                bare.post(url.clone()).header(CONTENT_TYPE, "application/json").body(body.clone());
            if let Some(key) = &key {
                request = sign_by_hand(request, key.clone(), &body);
            }
            async { drop(request.send().await.unwrap().error_for_status().unwrap().bytes().await.unwrap()) }
        };
        compare(
            work,
            peer,
            target,
            CALLS,
            || runtime.block_on(pay(client, CALLS, AT_ONCE)),
            || runtime.block_on(repeat(CALLS, AT_ONCE, theirs.clone())),
        );
    }
}

struct Reqwest(reqwest::Client);

impl Transport for Reqwest {
    fn send(&self, request: SignedRequest, _: Duration) -> Sending<'_> {
        let sending =
            self.0.request(request.method, request.url).headers(request.headers).body(request.body).send();
        Box::pin(async {
            let (head, body) = http::Response::from(sending.await.unwrap()).into_parts();
            Ok(http::Response::from_parts(head, body.collect().await.unwrap().to_bytes()))
        })
    }
}

pub fn sign_by_hand(request: RequestBuilder, key: Hmac<Sha256>, body: &[u8]) -> RequestBuilder {
    let timestamp = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let (nonce, digest) = (Uuid::new_v4().to_string(), const_hex::encode(Sha256::digest(body)));
    let tag = key.chain_update(format!("POST\n/v1/escrows\n{timestamp}\n{nonce}\n{digest}")).finalize();
    request
        .header("idempotency-key", Uuid::new_v4().to_string())
        .header("x-api-key", "key")
        .header("x-timestamp", timestamp)
        .header("x-nonce", nonce)
        .header("x-signature", const_hex::encode(tag.into_bytes()))
}

pub async fn memory() {
    let client = client();
    for (name, calls, at_once) in [
        ("after 100,000 calls", 100_000, AT_ONCE),
        ("after 1,000,000 calls", 900_000, AT_ONCE),
        ("with 1,000 calls in flight", 1000, 1000),
        ("with 10,000 calls in flight", 10_000, 10_000),
    ] {
        pay(&client, calls, at_once).await;
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let peak =
            status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()).unwrap();
        figure(&format!("Memory {name}, Rust"), peak.parse::<f64>().unwrap() / 1024.0, "MiB");
    }
}

pub fn base_url() -> String {
    std::env::var("BENCH_URL").expect("start this with bench/rust/run")
}

pub fn builder(url: &str) -> ClientBuilder {
    Client::builder("clearhold").base_url(url).key_id("key").secret("secret").no_rate_limit()
}

fn client() -> Client {
    builder(&base_url()).build().unwrap()
}

async fn pay(client: &Client, calls: usize, at_once: usize) {
    let (client, body) = (client.clone(), body(1024));
    let call = move || {
        let request = client.post("/v1/escrows").raw_json(body.clone());
        async { drop(request.send().await.unwrap()) }
    };
    repeat(calls, at_once, call).await;
}

/// Makes `calls` calls from `at_once` tasks.
pub async fn repeat<F: Future<Output = ()> + Send>(
    calls: usize,
    at_once: usize,
    call: impl Fn() -> F + Clone + Send + 'static,
) {
    let task = |_| {
        let call = call.clone();
        async move {
            for _ in 0..calls / at_once {
                call().await;
            }
        }
    };
    (0..at_once).map(task).collect::<JoinSet<_>>().join_all().await;
}
