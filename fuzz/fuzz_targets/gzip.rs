//! A reply that claims to be gzip is never read past the limit. Real gzip is read exactly, and is no success if it
//! is cut short.

#![no_main]

use std::io::Write;
use std::sync::LazyLock;

use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use signwire::Profile;
use signwire_fuzz::client::{Provider, block_on, profile, send};

const LIMIT: usize = 2048;

static PROFILE: LazyLock<Profile> = LazyLock::new(|| profile(""));

fn read(gzip: &[u8]) -> Option<Bytes> {
    let reply = http::Response::builder().header("content-encoding", "gzip").body(gzip.to_vec().into());
    let client = Provider::new(reply).client(&PROFILE).max_response_bytes(LIMIT).build().unwrap();
    block_on(send(client.post("/a"))).ok().map(|response| response.body().clone())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    assert!(read(bytes).is_none_or(|body| body.len() <= LIMIT));
    // Compressing is slow, so an input that is meant as gzip is spared it.
    if bytes.starts_with(b"\x1F") {
        return;
    }
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    let gzip = encoder.finish().unwrap();
    assert_eq!(read(&gzip).as_deref(), (bytes.len().max(gzip.len()) <= LIMIT).then_some(bytes));
    assert_eq!(read(&gzip[..2 + usize::from(bytes.first().copied().unwrap_or(0)) % (gzip.len() - 2)]), None);
});
