//! The rate limit, on a paused clock.

use signwire::{CancelToken, Client, ErrorCode, EventKind, Outcome};
use signwire_sandbox::{Fault, Sandbox};
use tokio::time::{Instant, sleep};

use crate::support::{Events, extended, faults, ms, secs, together};

async fn get_many(client: &Client, count: usize) {
    let results = together((0..count).map(|n| client.get(format!("/items/{n}")).send())).await;
    assert!(results.iter().all(|result| result.as_ref().is_ok_and(|response| response.attempts() == 1)));
}

fn refusals(sandbox: &Sandbox) -> usize {
    sandbox.visits().iter().filter(|visit| visit.status == Some(429)).count()
}

#[tokio::test(start_paused = true)]
async fn a_backlog_of_five_windows_gets_no_429_and_uses_the_rate() {
    // The last is a Pro key, of which the profile knows nothing.
    for (profile, limit) in [("clearhold", 100), ("ranex", 120), ("clearhold", 1000)] {
        for seed in 0..3 {
            let sandbox =
                Sandbox::builder(profile).rate_limit(limit, secs(60)).seed(seed).simulate().unwrap();
            // One more, which can go only once five whole windows are behind it.
            get_many(&sandbox.client().build().unwrap(), 5 * limit as usize + 1).await;
            assert_eq!(refusals(&sandbox), 0);
            let share = 300_000.0 / sandbox.visits().last().unwrap().at_ms as f64;
            println!("{profile} at {limit} a minute used {share:.3} of it");
            assert!(share >= 0.95, "{profile} at {limit} a minute used {share} of it");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn requests_that_straggle_into_ranexs_segments_get_no_429() {
    let sandbox =
        Sandbox::builder("ranex").fault_rate(0.2).fault_kinds(faults("slow:9s")).simulate().unwrap();
    let (client, mut rng) = (sandbox.client().build().unwrap(), fastrand::Rng::with_seed(1));
    let burst = |_| {
        let (client, delay, size) = (client.clone(), ms(rng.u64(..400_000)), rng.usize(1..60));
        async move {
            sleep(delay).await;
            get_many(&client, size).await;
        }
    };
    together((0..30).map(burst)).await;
    assert_eq!(refusals(&sandbox), 0);
}

#[tokio::test(start_paused = true)]
async fn the_headers_lower_the_limit_and_show_what_others_have_used() {
    let sandbox = Sandbox::builder("clearhold").rate_limit(20, secs(60)).simulate().unwrap();
    get_many(&sandbox.client().build().unwrap(), 15).await;
    let client = sandbox.client().build().unwrap();
    get_many(&client, 1).await;
    get_many(&client, 60).await;
    assert_eq!(refusals(&sandbox), 0);
}

#[tokio::test(start_paused = true)]
async fn an_own_limit_is_a_ceiling_and_calls_go_in_order_signed_after_their_wait() {
    let sandbox = Sandbox::builder("ranex").simulate().unwrap();
    get_many(&sandbox.client().rate_limit(1, secs(60)).build().unwrap(), 4).await;
    for (n, visit) in sandbox.visits().iter().enumerate() {
        assert_eq!((visit.target.as_str(), visit.at_ms / 60_000), (&*format!("/items/{n}"), n as u64));
    }
}

#[tokio::test(start_paused = true)]
async fn a_429_holds_back_every_call_and_is_reported() {
    let (sandbox, events) =
        (Sandbox::builder("clearhold").script(faults("429:30")).simulate().unwrap(), Events::default());
    let client = sandbox.client().no_rate_limit().on_event(events.listener()).build().unwrap();
    let first = tokio::spawn(client.get("/first").send());
    sleep(secs(1)).await;
    get_many(&client, 5).await;
    first.await.unwrap().unwrap();
    assert!(sandbox.visits()[1..].iter().all(|visit| (30_000..30_300).contains(&visit.at_ms)));
    assert_eq!(events.of(EventKind::RateLimited)[0].wait, Some(secs(30)));
}

#[tokio::test(start_paused = true)]
async fn a_reset_just_in_the_past_means_no_wait() {
    let past = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() - 2;
    let reply =
        http::Response::builder().header("X-RateLimit-Remaining", 0).header("X-RateLimit-Reset", past);
    let sandbox =
        Sandbox::builder("clearhold").no_rate_limit().script([Fault::reply(reply.body("").unwrap(), true)]);
    let (sandbox, began) = (sandbox.simulate().unwrap(), Instant::now());
    let client = sandbox.client().build().unwrap();
    assert_eq!(client.get("/a").send().await.unwrap().rate_limit().unwrap().remaining, Some(0));
    client.get("/b").send().await.unwrap();
    assert!(began.elapsed() <= ms(250));
}

#[tokio::test(start_paused = true)]
async fn a_cancelled_or_dropped_call_gives_up_its_place() {
    let sandbox =
        Sandbox::builder(extended("paket", "[rate_limit]\nlimit = 1\nwindow = \"1m\"\nmax_queue = 2"))
            .simulate()
            .unwrap();
    let (client, token) = (sandbox.client().build().unwrap(), CancelToken::new());
    get_many(&client, 1).await;
    let cancelled = tokio::spawn(client.get("/cancelled").cancel_token(token.clone()).send());
    let dropped = tokio::spawn(client.get("/dropped").send());
    sleep(secs(1)).await;
    assert_eq!(client.get("/third").send().await.unwrap_err().code(), ErrorCode::QueueFull);
    token.cancel();
    dropped.abort();
    assert_eq!(cancelled.await.unwrap().unwrap_err().outcome(), Outcome::NotSent);
    assert!(dropped.await.is_err());
    client.get("/next").send().await.unwrap();
    let [_, next] = &sandbox.visits()[..] else { panic!("{:?}", sandbox.visits()) };
    assert!(next.at_ms < 62_000);
}

#[tokio::test(start_paused = true)]
async fn equal_ranex_requests_each_get_a_second_well_inside_the_window() {
    let sandbox = Sandbox::builder("ranex").simulate().unwrap();
    let client = sandbox.client().build().unwrap();
    let results = together((0..100).map(|_| client.post("/transactions/withdraw").body("same").send())).await;
    assert!(results.iter().all(|result| result.as_ref().unwrap().attempts() == 1));
    assert_eq!(sandbox.ledger().len(), 100);
    assert!((88_000..91_000).contains(&sandbox.visits()[99].at_ms));
}
