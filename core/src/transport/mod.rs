//! Sending one attempt, and saying truthfully how far it got.
//!
//! The pool is our own, over hyper's and h2's connections. A ready-made client does not say whether a request
//! left, nor to which stream an error belongs, and a call's outcome depends on both.

mod body;
mod connect;
mod custom;
mod error;
mod http1;
mod http2;
mod pool;
mod proxy;
mod socket;
pub mod tls;

use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use http::header::{ACCEPT, CONTENT_LENGTH, USER_AGENT};
use http::{HeaderMap, HeaderValue, StatusCode};

pub use connect::{Resolve, Resolving};
pub use custom::{Host, HostAttempt, Sending, Sent, Transport};
pub use error::{TransportError, TransportErrorKind};
pub use proxy::Proxy;

use crate::error::ConfigError;
use crate::input::text::format_duration;
use crate::scheme::SignedRequest;
use crate::system::local_runtime;
use body::BodyReader;
use pool::{Connection, Pool};
use tls::Trust;

/// Shorter than most servers keep an idle connection, since reusing one as it closes puts a call in doubt.
pub const BRIEF_IDLE: Duration = Duration::from_secs(4);
/// For a call that can be sent again if that happens.
pub const LONG_IDLE: Duration = Duration::from_secs(70);
/// How often one attempt sends a request again that a server did not process, while it makes no progress.
const RESENDS: u32 = 5;

/// The time of day.
pub type Clock = Arc<dyn Fn() -> SystemTime + Send + Sync>;

/// Where requests go on their way out.
#[derive(Clone)]
pub enum Egress {
    Direct,
    Proxy(Arc<Proxy>),
    /// Direct, and only to the addresses that this gives.
    Guarded(Arc<dyn Resolve>),
}

/// What each process needs to open connections of its own.
pub struct HttpSettings {
    pub trust: Trust,
    pub egress: Egress,
    /// How long an idle connection is kept.
    pub keep_idle: Duration,
    pub max_response_bytes: usize,
}

/// The terms of one attempt.
#[derive(Clone, Copy)]
pub struct SendOptions {
    /// To the last byte of the reply.
    pub timeout: Duration,
    /// How long a connection may have idled, to be reused.
    pub max_idle: Duration,
    /// How long to wait for the body once the head has come, if that is less than `timeout`.
    pub body_timeout: Option<Duration>,
}

/// A reply's head, and its body or why that could not be read.
pub struct Reply {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Result<Bytes, TransportError>,
}

/// How far an attempt has got. It is kept up to date, so that it is known however the attempt ends.
#[derive(Default)]
pub struct Progress {
    /// Whether the request may be with the server.
    sent: bool,
    head: Option<(StatusCode, HeaderMap)>,
}

/// Carries attempts.
pub struct Http {
    carrier: Carrier,
    max_response_bytes: usize,
}

enum Carrier {
    Pool(Arc<Pool>),
    Custom(Arc<dyn Transport>),
}

impl Progress {
    /// Whether the server may have processed the request.
    pub fn may_have_arrived(&self) -> bool {
        self.sent
    }

    /// Notes the head that another HTTP client got, and gives the body.
    fn receive(&mut self, sent: Sent, limit: usize) -> Result<Bytes, TransportError> {
        match sent.map(http::Response::into_parts) {
            Ok((head, body)) => {
                let (status, headers) = self.head.insert((head.status, head.headers));
                BodyReader::check(limit, *status, headers, body)
            }
            Err(mut error) => {
                self.head = error.head.take().map(|head| *head);
                Err(error)
            }
        }
    }

    /// The reply, if its head came.
    fn end(&mut self, body: Result<Bytes, TransportError>) -> Result<Reply, TransportError> {
        match (self.head.take(), body) {
            (Some((status, headers)), body) => Ok(Reply { status, headers, body }),
            (None, body) => {
                let error = body.err().unwrap_or_else(|| TransportError::lost("the reply had no head"));
                self.sent = error.may_have_arrived();
                Err(error)
            }
        }
    }
}

impl Http {
    /// A new pool, unless there is a transport to use in its place.
    pub fn new(settings: &HttpSettings, custom: Option<&Arc<dyn Transport>>) -> Result<Self, ConfigError> {
        let carrier = match custom {
            Some(transport) => Carrier::Custom(transport.clone()),
            None => Carrier::Pool(Arc::new(Pool::new(settings)?)),
        };
        Ok(Self { carrier, max_response_bytes: settings.max_response_bytes })
    }

    /// Makes one attempt. It is an error only if no head came.
    pub async fn send(
        &self,
        request: SignedRequest,
        options: SendOptions,
        progress: &mut Progress,
    ) -> Result<Reply, TransportError> {
        let limit = self.max_response_bytes;
        let exchange = async {
            match &self.carrier {
                Carrier::Pool(pool) => exchange(pool, request, options, limit, progress).await,
                Carrier::Custom(transport) => {
                    progress.sent = true;
                    let sent = transport.send(request, options.timeout).await;
                    progress.receive(sent, limit)
                }
            }
        };
        let body = tokio::time::timeout(options.timeout, exchange).await.unwrap_or_else(|_| {
            let limit = format_duration(options.timeout);
            Err(match progress.sent {
                true => TransportError::timeout(options.timeout),
                false => TransportError::connect(format!("no connection took the request within {limit}")),
            })
        });
        progress.end(body)
    }

    /// The same through `host`.
    pub async fn send_through(
        &self,
        host: &Host,
        request: SignedRequest,
        (timeout, repeatable): (Duration, bool),
        progress: &mut Progress,
    ) -> Result<Reply, TransportError> {
        let max_response_bytes = self.max_response_bytes;
        progress.sent = true;
        let sent = host.send(HostAttempt { request, timeout, max_response_bytes, repeatable }).await;
        let body = progress.receive(sent, max_response_bytes);
        progress.end(body)
    }
}

/// Sends the request, again on another connection for as long as it is known not to have been processed.
async fn exchange(
    pool: &Arc<Pool>,
    mut request: SignedRequest,
    options: SendOptions,
    limit: usize,
    progress: &mut Progress,
) -> Result<Bytes, TransportError> {
    let headers = &mut request.headers;
    headers.entry(ACCEPT).or_insert(const { HeaderValue::from_static("*/*") });
    headers
        .entry(USER_AGENT)
        .or_insert(const { HeaderValue::from_static(concat!("signwire/", env!("CARGO_PKG_VERSION"))) });
    // Many servers answer 411 to a POST that states no length.
    if !request.body.is_empty() || matches!(request.method.as_str(), "POST" | "PUT" | "PATCH") {
        headers.insert(CONTENT_LENGTH, request.body.len().into());
    }
    let reader = BodyReader::negotiate(&mut request, limit, options.body_timeout);
    let deadline = tokio::time::Instant::now() + options.timeout;
    // Calls that are ready together all sign first, and then write back to back. That keeps each kind of work in the
    // processor's caches, and wakes a nearby server or proxy once for them all. The local runtime has only one call.
    if !local_runtime::is_current() {
        give_way().await;
    }
    let mut resends = 0;
    loop {
        let (result, had_served) = match pool.checkout(&request.url, options.max_idle).await? {
            Connection::Http1(mut connection) => {
                let reused = connection.has_served();
                let result = connection.exchange(&mut request, reader, progress).await;
                pool.checkin(&request.url, connection);
                (result, reused)
            }
            Connection::Http2(connection) => {
                let result = connection.exchange(&request, reader, deadline, progress).await;
                (result, connection.has_served() && connection.is_retired())
            }
        };
        match result {
            Err(error) if error.kind == TransportErrorKind::NotProcessed && resends < RESENDS => {
                progress.sent = false;
                // A connection that ends after serving others is no sign of trouble.
                if !had_served {
                    tokio::time::sleep(Duration::from_millis((1 << (2 * resends)) - 1)).await;
                    resends += 1;
                }
            }
            result => return result,
        }
    }
}

/// Lets the other ready tasks run. tokio's `yield_now` leaves its waking to the thread's runtime, which a blocking
/// call may have brought to a stop.
async fn give_way() {
    let mut has_given = false;
    poll_fn(|context| {
        if std::mem::replace(&mut has_given, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await
}
