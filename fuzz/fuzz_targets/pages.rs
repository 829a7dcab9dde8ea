//! Whatever its pages and their `Link` headers say, a list stays under the base URL and asks for no page twice.
//! The first byte picks the kind of paging, and a form feed ends each reply.

#![no_main]

use std::collections::HashSet;
use std::sync::LazyLock;

use signwire::Profile;
use signwire_fuzz::client::{Provider, assert_under_base, block_on, profile, reply, send};

const PATHS: [&str; 6] = ["/header", "/link", "/cursor", "/offset", "/page", "/xml"];

static PROFILE: LazyLock<Profile> = LazyLock::new(|| {
    profile(
        "pages = [
            { routes = 'GET /link', link = { field = '/next' } },
            { routes = 'GET /cursor', cursor = 'at', next = { field = '/data/*/id' }, more = '/more' },
            { routes = 'GET /offset', offset = 'at', items = '/data', total = '/total' },
            { routes = 'GET /page', page = 'at', items = '' },
            { routes = 'GET /xml', cursor = 'at', next = { xml = '/*/Next' } },
        ]",
    )
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((kind, replies)) = bytes.split_first() else { return };
    let provider = Provider::new(replies.split(|&byte| byte == b'\x0C').map(reply));
    let client = provider.client(&PROFILE).max_attempts(1).build().unwrap();
    let pager = client.get(PATHS[usize::from(*kind) % PATHS.len()]).query([("size", "a b")]).pager();
    block_on(async {
        for _ in 0..5 {
            let Ok(Some((request, page))) = pager.next_request() else { break };
            if send(request).await.and_then(|response| page.answered(response)).is_err() {
                break;
            }
        }
    });
    let mut seen = HashSet::new();
    for request in provider.requests() {
        assert_under_base(&request.url);
        assert!(seen.insert(request.url.clone()), "{} was asked for twice", request.url);
    }
});
