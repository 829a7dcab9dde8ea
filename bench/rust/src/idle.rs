//! One call after 30 s of idleness, to a distant nginx over TLS. reqwest keeps its default pool.

use std::time::{Duration, Instant};

use hmac::{Hmac, KeyInit};
use http::header::CONTENT_TYPE;
use sha2::Sha256;

use crate::requests::{builder, sign_by_hand};
use crate::{body, print_medians};

pub async fn run() {
    let variable = |name: &str| std::env::var(name).expect("start this with bench/rust/run");
    let (urls, ca_file) = (variable("BENCH_FAR_URLS"), variable("BENCH_CA_FILE"));
    _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    let root = reqwest::Certificate::from_pem(&std::fs::read(&ca_file).unwrap()).unwrap();
    let mut sides = Vec::new();
    for url in urls.split(' ') {
        let ours = builder(url).ca_file(&ca_file).build().unwrap();
        let theirs = reqwest::Client::builder().no_proxy().tls_certs_only([root.clone()]).build().unwrap();
        time_both(&ours, &theirs, url).await;
        sides.push((ours, theirs, url));
    }
    tokio::time::sleep(Duration::from_secs(30)).await;
    let mut times = Vec::new();
    for (ours, theirs, url) in &sides {
        times.push(time_both(ours, theirs, url).await);
    }
    print_medians("A call after 30 s idle, Rust", "reqwest", None, times);
}

/// The microseconds of one call on each.
async fn time_both(ours: &signwire::Client, theirs: &reqwest::Client, url: &str) -> (f64, f64) {
    let (body, key) = (body(1024), Hmac::<Sha256>::new_from_slice(b"secret").unwrap());
    let began = Instant::now();
    drop(ours.post("/v1/escrows").raw_json(body.clone()).send().await.unwrap());
    let between = Instant::now();
    let request = theirs.post(format!("{url}/v1/escrows")).header(CONTENT_TYPE, "application/json");
    let response = sign_by_hand(request.body(body.clone()), key, &body).send().await.unwrap();
    drop(response.error_for_status().unwrap().bytes().await.unwrap());
    ((between - began).as_secs_f64() * 1e6, between.elapsed().as_secs_f64() * 1e6)
}
