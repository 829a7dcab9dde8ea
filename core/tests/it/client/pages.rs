//! Lists: each way of paging, and each way in which a list can go wrong.

use bytes::Bytes;
use http::Response;
use serde_json::{Value, json};
use signwire::{Client, ErrorCode, Profile, RequestError};
use signwire_sandbox::{Fault, Sandbox};

use crate::support::{Server, client_of, extended, ms};

fn paged(rule: &str) -> Profile {
    extended("paket", &format!("[pages]\n{rule}"))
}

async fn read(client: &Client, path: &str) -> (Vec<signwire::Response>, Option<RequestError>) {
    let (mut pages, mut read) = (client.get(path).pages(), Vec::new());
    while let Some(page) = pages.next().await {
        match page {
            Ok(page) => read.push(page),
            Err(error) => {
                assert!(pages.next().await.is_none());
                return (read, Some(error));
            }
        }
    }
    (read, None)
}

/// Reads `path` from a provider that gives these bodies. It gives the targets asked for, the number of pages that
/// came, and the words of any error.
async fn follow(profile: Profile, path: &str, bodies: &[Value]) -> (Vec<String>, usize, String) {
    let replies = bodies.iter().map(|body| Fault::reply(Response::new(body.to_string()), false));
    let sandbox = Sandbox::builder(profile).script(replies).simulate().unwrap();
    let (pages, error) = read(&sandbox.client().build().unwrap(), path).await;
    assert!(error.iter().all(|error| error.code() == ErrorCode::InvalidPage), "{error:?}");
    let targets = sandbox.visits().into_iter().map(|visit| visit.target).collect();
    (targets, pages.len(), error.map(|error| error.to_string()).unwrap_or_default())
}

#[tokio::test(start_paused = true)]
async fn each_style_asks_for_the_next_page_and_keeps_the_rest_of_the_query() {
    let built_in = |name| Profile::load(name).unwrap();
    let cases: Vec<(Profile, Value, &[&str])> = vec![
        (
            built_in("trace"),
            json!([{"data": [], "meta": {"nextCursor": "a+b/=&x=1"}}, {"data": [1], "meta": {"nextCursor": null}}]),
            &["/l?cursor=old&q=a+b%2F", "/l?q=a+b%2F&cursor=a%2Bb%2F%3D%26x%3D1"],
        ),
        (
            built_in("paket"),
            json!([{"items": [1], "next_key": 9007199254740993u64}, {"items": null, "next_key": ""}]),
            &["/l", "/l?next_key=9007199254740993"],
        ),
        (
            built_in("stripe"),
            json!([{"data": [{"id": "a"}, {"id": "b"}], "has_more": true}, {"data": [{"id": "c"}], "has_more": false}]),
            &["/v1/l?ending_before=z", "/v1/l?ending_before=a"],
        ),
        (
            built_in("stripe"),
            json!([{"data": [], "has_more": true, "next_page": "p"}, {"data": [], "has_more": false}]),
            &["/v1/charges/search?query=x", "/v1/charges/search?query=x&page=p"],
        ),
        (
            built_in("stripe"),
            json!([{"data": [], "next_page_url": "/v2/l?page=p"}, {"data": [], "next_page_url": null}]),
            &["/v2/l", "/v2/l?page=p"],
        ),
        // A short page is no proof of the end, since a provider may cap the size.
        (
            built_in("ranex"),
            json!([{"data": [1, 2]}, {"data": [3]}, {"data": []}]),
            &["/l?take=5&skip=10", "/l?take=5&skip=12", "/l?take=5&skip=13"],
        ),
        (
            paged("offset = \"o\"\nitems = \"/i\"\ntotal = \"/n\""),
            json!([{"i": [1, 2], "n": 3}, {"i": [3], "n": "3"}]),
            &["/l", "/l?o=2"],
        ),
        (paged("page = \"p\"\nitems = \"\""), json!([[1], [2], []]), &["/l", "/l?p=2", "/l?p=3"]),
        (
            paged("page = \"p\"\nfirst = 0\nitems = \"/i\"\nmore = \"/m\""),
            json!([{"i": [1], "m": true}, {"i": [2], "m": false}]),
            &["/l", "/l?p=1"],
        ),
    ];
    for (profile, bodies, targets) in cases {
        let (asked, pages, error) = follow(profile, targets[0], bodies.as_array().unwrap()).await;
        assert_eq!((pages, &*error), (targets.len(), ""));
        assert_eq!(asked, targets);
    }
}

#[tokio::test(start_paused = true)]
async fn a_list_that_cannot_be_followed_never_just_ends() {
    let cursor = |key| json!({"items": [key], "next_key": key});
    let cases = [
        ("paket", "/l", vec![cursor("a"), cursor("b"), cursor("a")], 3, "repeats a cursor"),
        ("paket", "/l?next_key=a", vec![cursor("a")], 1, "repeats a cursor"),
        ("paket", "/l", vec![json!({"results": [1], "next": "a"})], 1, "no list at /items"),
        ("stripe", "/v1/l", vec![json!({"data": [], "has_more": true})], 1, "more follow, but not how"),
        ("stripe", "/v1/l", vec![json!({"data": [{"id": "a"}]})], 1, "no true or false at /has_more"),
        ("ranex", "/l", vec![json!({"data": [1]}); 2], 1, "seems to ignore `skip`"),
        ("ranex", "/l?skip=x", vec![json!({"data": [1]})], 1, "not a whole number"),
    ];
    for (name, path, bodies, good, words) in cases {
        let (asked, pages, error) = follow(Profile::load(name).unwrap(), path, &bodies).await;
        assert_eq!((asked.len(), pages), (bodies.len(), good), "{words}");
        assert!(error.contains(words), "{error}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_link_that_only_adds_an_empty_query_is_a_repeat() {
    let (asked, pages, error) =
        follow(paged("link = { field = '/next' }"), "/l", &[json!({"next": "?"})]).await;
    assert_eq!((asked.len(), pages), (1, 1));
    assert!(error.contains("repeats a cursor"), "{error}");
}

#[tokio::test]
async fn a_link_is_followed_only_under_base_url() {
    let elsewhere = Server::agreeable(None).await;
    let api = Server::start(None, async |request| {
        let link = request.headers().get("x-link").filter(|_| request.uri().query().is_none());
        let link = link.iter().fold(Response::builder(), |reply, link| reply.header("link", *link));
        link.body(Bytes::new()).unwrap()
    });
    let api = api.await;
    let (own, other) = (api.url("http"), elsewhere.url("http"));
    let client = client_of("paket", &format!("{own}/api")).build().unwrap();
    let cases = [
        (format!("{own}/api/l?p=2#top"), true),
        ("?p=2".into(), true),
        ("/api/other?p=2".into(), true),
        (format!("{other}/api/l?p=2"), false),
        (other.replace("http:", "") + "/api/l?p=2", false),
        (format!("{own}@{}/api/l?p=2", other.replace("http://", "")), false),
        (own.replace("http:", "https:") + "/api/l?p=2", false),
        ("/api-private/l?p=2".into(), false),
        ("/api/%2e%2e/admin?p=2".into(), false),
        ("../admin?p=2".into(), false),
        ("file:///api/l".into(), false),
        ("urn:page/2".into(), false),
    ];
    for (link, is_followed) in cases {
        let (before, mut pages) =
            (api.count(), client.get("/l").header("x-link", format!("<{link}>; rel=next")).pages());
        pages.next().await.unwrap().unwrap();
        let second = pages.next().await.unwrap().map(drop).map_err(|error| error.code());
        assert_eq!(second, if is_followed { Ok(()) } else { Err(ErrorCode::InvalidPage) }, "{link}");
        assert!(pages.next().await.is_none());
        assert_eq!(api.count() - before, 1 + usize::from(is_followed));
    }
    assert_eq!(elsewhere.count(), 0);
}

#[tokio::test]
async fn a_whole_url_under_base_url_is_a_path() {
    let api = Server::agreeable(None).await;
    let own = api.url("http");
    let client = client_of("clearhold", &format!("{own}/api")).build().unwrap();
    client.get(format!("{own}/api/l?a=b+c")).query([("d", "e")]).send().await.unwrap();
    assert_eq!(api.requests.lock().unwrap()[0].uri(), "/api/l?a=b+c&d=e");
    let with_password = own.replace("//", "//user:hunter2@") + "/api/l";
    for url in [format!("{own}/apix"), format!("{own}/api/a/../b"), format!("{own}/api/l#x"), with_password] {
        let error = client.get(url).send().await.unwrap_err();
        assert!(
            error.code() == ErrorCode::InvalidRequest && !error.to_string().contains("hunter2"),
            "{error}"
        );
    }
    assert_eq!(api.count(), 1);
}

#[tokio::test(start_paused = true)]
async fn the_sandbox_lists_what_was_created_in_every_style() {
    let built_in = ["paket", "ranex", "stripe", "trace"].map(|name| (Profile::load(name).unwrap(), "/v1/l"));
    let others = [
        (Profile::load("stripe").unwrap(), "/v2/l"),
        (paged("page = \"p\"\nitems = \"\""), "/l"),
        (paged("cursor = \"after\"\nnext = { header = \"CB-After\" }"), "/l"),
    ];
    for (profile, path) in built_in.into_iter().chain(others) {
        let sandbox = Sandbox::builder(profile).no_rate_limit().simulate().unwrap();
        let client = sandbox.client().build().unwrap();
        for n in 0..25 {
            client.post(path).json(&json!({ "n": n })).send().await.unwrap();
        }
        let (pages, error) = read(&client, path).await;
        let items = pages.iter().flat_map(|page| {
            let body: Value = page.json().unwrap();
            [&body, &body["data"], &body["items"]].into_iter().find_map(Value::as_array).unwrap().clone()
        });
        assert!(error.is_none() && pages.len() >= 3, "{error:?}");
        assert!(items.map(|item| item["data"]["n"].as_u64().unwrap()).eq(0..25), "{client:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn giving_up_on_a_wait_for_a_page_loses_none() {
    let sandbox = Sandbox::builder("paket").simulate().unwrap();
    let mut pages = sandbox.client().build().unwrap().get("/l").pages();
    assert!(tokio::time::timeout(ms(1), pages.next()).await.is_err());
    assert!(pages.next().await.unwrap().is_ok() && pages.next().await.is_none());
    assert_eq!(sandbox.visits().len(), 1);
}

#[test]
fn blocking_pages_are_an_iterator_and_only_for_reading() {
    let sandbox = Sandbox::builder("paket").start().unwrap();
    let client = sandbox.client().build_blocking().unwrap();
    (0..3).for_each(|_| drop(client.post("/l").send().unwrap()));
    assert_eq!(client.get("/l").query([("limit", "1")]).pages().map(Result::unwrap).count(), 3);
    for request in [client.post("/l"), client.get("/l").idempotency_key("k")] {
        let codes: Vec<_> = request.pages().map(|page| page.unwrap_err().code()).collect();
        assert_eq!(codes, [ErrorCode::InvalidRequest]);
    }
}

#[test]
fn a_rule_that_cannot_work_is_refused() {
    let cases = [
        ("items = \"/data\"", "give one of `cursor`"),
        ("cursor = \"c\"\noffset = \"o\"", "give one of `cursor`"),
        ("cursor = \"c\"", "`next` is missing"),
        ("cursor = \"/next\"\nnext = { field = \"/next\" }", "the name of a query parameter"),
        ("offset = \"o\"", "`items` is missing"),
        ("link = { field = \"/next\" }\ntotal = \"/n\"", "`total` has no use"),
    ];
    for (rule, words) in cases {
        let error =
            Profile::from_toml(&format!("format = 1\nextends = \"paket\"\n[pages]\n{rule}")).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}
