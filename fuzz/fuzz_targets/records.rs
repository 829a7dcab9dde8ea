//! A client and an inbox get any bytes from their store, and never panic. A record that is not JSON is left as it is,
//! and if it is the journal's, the call is not sent.
//!
//! The first line is a mark, which ends in `|KIND:name`. The rest is every record of that kind. There, `@` stands for
//! the store's time, and `^` and `~` for the largest numbers of 64 and 32 bits.

#![no_main]

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use signwire::internal::scheme::{Stamp, unsigned};
use signwire::internal::store::{Backend, Change, Key, Location, Pending, Scope};
use signwire::internal::text::replace;
use signwire::{DeliveryQuery, Inbox, Profile, SignedRequest, Verifier};
use signwire_fuzz::client::{Provider, block_on, reply, send};
use signwire_fuzz::{NOW, SECRET, schemes};
use tokio::time::{Instant, timeout};

/// Operations after which the store hangs, which ends a run that would go on asking.
const OPERATIONS: usize = 40;

static PROFILES: LazyLock<[Profile; 3]> =
    LazyLock::new(|| ["clearhold", "ranex", "kraken"].map(|name| Profile::load(name).unwrap()));
static VERIFIER: LazyLock<Verifier> =
    LazyLock::new(|| Verifier::builder("github").secret(SECRET).build().unwrap());
static DELIVERY: LazyLock<SignedRequest> = LazyLock::new(|| {
    let (scheme, mut request) =
        (schemes(VERIFIER.profile()).remove(0), unsigned("POST", "https://a.example").unwrap());
    request.body = "{}".into();
    scheme.sign(&mut request, &Stamp { id: "id".into(), ..Stamp::default() }).unwrap();
    request
});

struct Damaged {
    mark: String,
    kind: String,
    record: Vec<u8>,
    began: Instant,
    /// The count of operations, and what has been written.
    state: Mutex<(usize, HashMap<Key, Option<Vec<u8>>>)>,
}

impl Damaged {
    fn now(&self) -> u64 {
        (NOW + self.began.elapsed()).as_millis() as u64
    }

    fn is_json(&self) -> bool {
        serde_json::from_slice::<&serde_json::value::RawValue>(
            String::from_utf8_lossy(&self.record).as_bytes(),
        )
        .is_ok()
    }

    async fn count(&self) {
        self.state.lock().unwrap().0 += 1;
        if self.state.lock().unwrap().0 > OPERATIONS {
            std::future::pending::<()>().await;
        }
    }
}

impl Backend for Damaged {
    fn update<'a>(&'a self, key: &'a Key, _: bool, change: Change) -> Pending<'a, ()> {
        Box::pin(async move {
            self.count().await;
            let name = if key.scope().as_str().starts_with("inbox:") { "claim" } else { key.name() };
            let is_damaged = name.split(':').next() == Some(&self.kind);
            let written = &mut self.state.lock().unwrap().1;
            let record =
                written.entry(key.clone()).or_insert_with(|| is_damaged.then(|| self.record.clone()));
            if let Some(write) = change(record.as_deref(), self.now())? {
                assert!(!is_damaged || self.is_json());
                *record = write.data;
            }
            Ok(())
        })
    }

    fn marks<'a>(&'a self, _: &'a Scope, range: Range<String>, _: usize) -> Pending<'a, (u64, Vec<String>)> {
        Box::pin(async move {
            self.count().await;
            let mark = format!("{}{}", range.end.trim_end_matches('~'), self.mark);
            Ok((self.now(), Vec::from_iter((mark > range.start && mark < range.end).then_some(mark))))
        })
    }

    fn unmark<'a>(&'a self, _: &'a Scope, _: Vec<String>) -> Pending<'a, ()> {
        Box::pin(async { Ok(()) })
    }
}

async fn call(store: &Damaged, location: Location, profile: &Profile) {
    let limited = b"429\nRetry-After: 1\nX-RateLimit-Remaining: 0\nX-RateLimit-Reset: 1\n\n";
    let provider = Provider::new([reply(limited), reply(b"500\n\n"), reply(b"200\n\n")]);
    let client = provider.client(profile).store_at(location).build().unwrap();
    _ = client.unresolved().await;
    let post = || send(client.post("/a").idempotency_key("key").deadline(Duration::from_secs(5)));
    _ = post().await;
    assert!(store.kind != "call" || store.is_json() || provider.requests().is_empty());
    _ = client.resolve("key", false).await;
    _ = post().await;
}

async fn receive(location: Location) {
    let inbox = Inbox::builder(VERIFIER.clone()).store_at(location).build().unwrap();
    let page = inbox.deliveries(&DeliveryQuery::default()).await;
    _ = inbox.accept(&DELIVERY.body[..], &DELIVERY.headers).await;
    _ = timeout(Duration::from_secs(2), inbox.drain(async |_| Err("it failed"))).await;
    for delivery in page.unwrap_or_default().items {
        _ = inbox.replay(&delivery.id).await;
    }
    _ = inbox.handle(&DELIVERY.body[..], &DELIVERY.headers, async |_| Ok::<_, &str>(())).await;
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((mark, record)) = bytes.iter().position(|&byte| byte == b'\n').map(|at| bytes.split_at(at))
    else {
        return;
    };
    let mark = String::from_utf8_lossy(mark).into_owned();
    let Some((kind, _)) = mark.split_once('|').and_then(|(_, name)| name.split_once(':')) else { return };
    let numbers = [("@", NOW.as_millis() as u64), ("^", u64::MAX), ("~", u32::MAX.into())];
    let record = numbers.iter().fold(record.to_vec(), |record, (sign, number)| {
        replace(&record, sign.as_bytes(), number.to_string().as_bytes())
    });
    block_on(async {
        let (began, state) = (Instant::now(), Mutex::default());
        let store = Arc::new(Damaged { mark: mark.clone(), kind: kind.into(), record, began, state });
        let backend = store.clone();
        let location = Location::of(move || backend.clone());
        let run = async {
            match kind {
                "call" | "gate" => call(&store, location, &PROFILES[0]).await,
                "stamps" => call(&store, location, &PROFILES[1]).await,
                "sequence" => call(&store, location, &PROFILES[2]).await,
                "claim" | "delivery" => receive(location).await,
                _ => {}
            }
        };
        _ = timeout(Duration::from_secs(60), run).await;
    });
});
