//! The request driver: the one place that waits and does I/O. Its decisions are `policy`'s.

mod builder;
mod call;
mod ending;
mod event;
mod finite;
mod health;
mod pacer;
mod prepare;
mod request;
mod response;
mod stamping;
mod target;
mod tls;
#[allow(missing_docs)]
mod transport;

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::time::{Duration, SystemTime};

use http::HeaderMap;

pub use builder::ClientBuilder;
pub use event::{Event, EventKind};
pub(crate) use request::request_methods;
pub use request::{CancelToken, RequestBuilder};
pub use response::Response;
pub use transport::{Failure, FailureKind, Sending, Transport};

use crate::error::{ConfigError, ErrorCode, RequestError};
use crate::policy::gate::Pace;
use crate::policy::retry::RetryLimits;
use crate::profile::{Profile, ProfileSource};
use crate::runtime::PerProcess;
use crate::scheme::Scheme;
use crate::store::{MemoryStore, Scope};
use event::Listener;
use health::Health;
use pacer::Pacer;
use prepare::Prepared;
use stamping::Stamper;
use target::BaseUrl;
use transport::{Http, HttpSettings};

/// The time of day.
pub type Clock = Arc<dyn Fn() -> SystemTime + Send + Sync>;

/// Signs, paces and retries calls to one provider with one key, on a tokio runtime.
///
/// Build it once and share it: clones use the same connections and the same rate limit.
///
/// ```no_run
/// # async fn pay(url: &str, key_id: &str, secret: &str) -> Result<(), signwire::SignwireError> {
/// let client = signwire::Client::builder("clearhold").base_url(url).key_id(key_id).secret(secret).build()?;
/// let escrow = serde_json::json!({"amount": "10.00"});
/// let response = client.post("/v1/escrows").json(&escrow).idempotency_key("order-1042").send().await?;
/// println!("{} after {} attempts", response.status(), response.attempts());
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Client(Arc<Shared>);

struct Shared {
    settings: Settings,
    /// Milliseconds to add to our clock to get the provider's. It is used for signing only.
    clock_offset: AtomicI64,
    closed: AtomicBool,
    live: PerProcess<Live>,
}

/// The options, checked.
struct Settings {
    scheme: Scheme,
    base: BaseUrl,
    headers: HeaderMap,
    timeout: Duration,
    deadline: Option<Duration>,
    limits: RetryLimits,
    pace: Option<Pace>,
    breaker: bool,
    http: HttpSettings,
    on_event: Option<Listener>,
    clock: Clock,
    transport: Option<Arc<dyn Transport>>,
}

/// What holds sockets or locks, and so is made anew after a fork.
struct Live {
    transport: Arc<dyn Transport>,
    pacer: Arc<Pacer>,
    stamper: Stamper,
    health: Health,
}

impl Client {
    /// Starts on a client for a built-in profile's name, a `.toml` path or a [`Profile`].
    pub fn builder(profile: impl Into<ProfileSource>) -> ClientBuilder {
        ClientBuilder::new(profile.into())
    }

    request_methods!();

    /// The profile that it follows.
    pub fn profile(&self) -> &Profile {
        &self.0.settings.scheme.profile
    }

    /// Refuses further calls, on every clone, with the code `closed`. Calls in progress run to their end,
    /// and then the connections close. Dropping the last clone closes them too.
    pub fn close(&self) {
        self.0.closed.store(true, Ordering::Release);
        self.0.live.clear();
    }

    fn new(settings: Settings) -> Result<Self, ConfigError> {
        let shared = Shared {
            settings,
            clock_offset: AtomicI64::new(0),
            closed: AtomicBool::new(false),
            live: PerProcess::new(),
        };
        shared.live()?;
        Ok(Self(Arc::new(shared)))
    }
}

impl RequestBuilder<Client> {
    /// Makes the call, with as many attempts as are safe and allowed. Anything but success is an error.
    ///
    /// Dropping the future stops the call but loses its outcome; a [`CancelToken`] keeps it.
    pub async fn send(self) -> Result<Response, RequestError> {
        let Self { client, mut request } = self;
        let refused =
            |code, problem: &str| RequestError::not_sent(code, problem, request.idempotency_key.clone());
        if client.0.closed.load(Ordering::Acquire) {
            return Err(refused(ErrorCode::Closed, "the client is closed"));
        }
        let live = client.0.live().map_err(|error| refused(ErrorCode::Internal, &error.to_string()))?;
        let cancel = request.cancel.take();
        let prepared = Prepared::new(&client.0.settings, request)?;
        call::run(&client.0, &live, &prepared, cancel).await
    }
}

impl Shared {
    fn live(&self) -> Result<Arc<Live>, ConfigError> {
        self.live.get(|| {
            let Settings { scheme, base, pace, http, transport, .. } = &self.settings;
            let origin = base.url().origin().ascii_serialization();
            let scope = Scope::new(&[origin.as_bytes(), scheme.key_id().as_bytes()]);
            let store = Arc::new(MemoryStore::default());
            Ok(Live {
                transport: match transport {
                    Some(transport) => transport.clone(),
                    None => Arc::new(Http::new(http)?),
                },
                pacer: Arc::new(Pacer::new(
                    store.clone(),
                    &scope,
                    *pace,
                    scheme.profile.spec.rate_limit.max_queue,
                )),
                stamper: Stamper::new(store, scope),
                health: Health::new(self.settings.breaker.then_some(scheme.profile.spec.breaker)),
            })
        })
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let base_url = self.0.settings.base.url().as_str();
        f.debug_struct("Client")
            .field("profile", &self.profile().name())
            .field("base_url", &base_url)
            .finish_non_exhaustive()
    }
}
