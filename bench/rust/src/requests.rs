//! Clearhold POSTs to nginx, beside unsigned ones from reqwest.

use signwire::Client;
use tokio::runtime::Runtime;
use tokio::task::JoinSet;

use crate::{body, compare, figure};

const AT_ONCE: usize = 32;

pub fn rate(runtime: &Runtime) {
    const CALLS: usize = 250 * AT_ONCE;
    let (client, body) = (client(), body(1024));
    _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    let (bare, url) = (reqwest::Client::builder().no_proxy().build().unwrap(), base_url() + "/v1/escrows");
    let (url, same_body) = (reqwest::Url::parse(&url).unwrap(), body.clone());
    let theirs = move || {
        let request =
            bare.post(url.clone()).header("content-type", "application/json").body(same_body.clone());
        async { drop(request.send().await.unwrap().error_for_status().unwrap().bytes().await.unwrap()) }
    };
    compare(
        "Requests, Rust, 32 at once",
        "bare reqwest, unsigned",
        0.9,
        CALLS,
        || runtime.block_on(pay(&client, CALLS, AT_ONCE)),
        || runtime.block_on(repeat(CALLS, AT_ONCE, theirs.clone())),
    );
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

fn client() -> Client {
    Client::builder("clearhold")
        .base_url(base_url())
        .key_id("key")
        .secret("secret")
        .no_rate_limit()
        .build()
        .unwrap()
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
