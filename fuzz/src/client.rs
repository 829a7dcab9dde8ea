//! A client whose provider is a list of replies. Its runtime has no I/O, and a clock that skips every wait.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::time::{Duration, UNIX_EPOCH};

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use signwire::internal::text::replace;
use signwire::{
    Client, ClientBuilder, Profile, RequestBuilder, RequestError, Response, Sending, SignedRequest, Transport,
};

use crate::{NOW, SECRET, params};

/// Nothing connects to it. It is plain HTTP on loopback so that building a client loads no certificates.
pub const BASE_URL: &str = "http://localhost/v1";

pub type Reply = http::Response<Bytes>;

/// Gives its replies in turn, and then the last one again and again.
pub struct Provider {
    replies: Vec<Reply>,
    requests: Mutex<Vec<SignedRequest>>,
}

impl Provider {
    pub fn new(replies: impl IntoIterator<Item = Reply>) -> Arc<Self> {
        Arc::new(Self { replies: replies.into_iter().collect(), requests: Mutex::default() })
    }

    /// One that answers everything with an empty 200.
    pub fn accepting() -> Arc<Self> {
        Self::new([Reply::default()])
    }

    pub fn client(self: &Arc<Self>, profile: &Profile) -> ClientBuilder {
        let builder = Client::builder(profile.clone()).base_url(BASE_URL).key_id("key").secret(SECRET);
        params(profile)
            .fold(builder, |builder, (name, value)| builder.param(name, value))
            .max_attempts(2)
            .simulated(self.clone(), Arc::new(|| UNIX_EPOCH + NOW))
    }

    /// What it has been sent.
    pub fn requests(&self) -> Vec<SignedRequest> {
        self.requests.lock().unwrap().clone()
    }
}

impl Transport for Provider {
    fn send(&self, request: SignedRequest, _: Duration) -> Sending<'_> {
        let mut requests = self.requests.lock().unwrap();
        let reply = self.replies[requests.len().min(self.replies.len() - 1)].clone();
        requests.push(request);
        Box::pin(async { Ok(reply) })
    }
}

/// A profile that signs its requests, and has `lines` too.
pub fn profile(lines: &str) -> Profile {
    let request = "request = { message = '{target}{body}', headers.X-Signature = '{signature}' }";
    Profile::from_toml(&format!("format = 1\nname = 'fuzz'\n{request}\n{lines}")).unwrap()
}

/// Reads a status, headers one to a line, a blank line and a body. `$S` stands for the secret.
pub fn reply(bytes: &[u8]) -> Reply {
    let bytes = replace(bytes, b"$S", SECRET.as_bytes());
    let blank = bytes.windows(2).position(|pair| pair == b"\n\n");
    let (head, body) = blank.map_or((&[][..], &bytes[..]), |at| (&bytes[..at], &bytes[at + 2..]));
    let mut reply = Reply::new(body.to_vec().into());
    *reply.status_mut() =
        head.get(..3).and_then(|code| StatusCode::from_bytes(code).ok()).unwrap_or_default();
    *reply.headers_mut() = headers(head);
    reply
}

/// The lines of `text` that are headers.
pub fn headers(text: &[u8]) -> HeaderMap {
    let header = |line: &[u8]| {
        let (name, value) = line.split_at(line.iter().position(|&byte| byte == b':')?);
        Some((HeaderName::from_bytes(name).ok()?, HeaderValue::from_bytes(value[1..].trim_ascii()).ok()?))
    };
    text.split(|&byte| byte == b'\n').take(100).filter_map(header).collect()
}

/// Runs `future`, and drops the tasks that it leaves.
pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .start_paused(true)
        .build()
        .unwrap()
        .block_on(future)
}

/// Boxed, so that the call is compiled once and not for each target.
#[inline(never)]
pub fn send(
    request: RequestBuilder<Client>,
) -> Pin<Box<dyn Future<Output = Result<Response, RequestError>>>> {
    Box::pin(request.send())
}

/// Panics unless `url` is the base URL or below it.
pub fn assert_under_base(url: &url::Url) {
    let rest = url.as_str().strip_prefix(BASE_URL);
    assert!(rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['/', '?'])), "{url}");
    assert_eq!((url.fragment(), url.as_str().parse().as_ref()), (None, Ok(url)));
}
