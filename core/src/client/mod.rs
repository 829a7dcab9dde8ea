//! The request driver: the one place that waits and does I/O. Its decisions are `policy`'s.

mod builder;
mod call;
mod failure;
mod finite;
mod health;
#[allow(missing_docs)]
mod journal;
#[allow(missing_docs)]
mod nested;
mod pages;
mod prepare;
mod rate_limiter;
mod request;
mod summary;
mod target;
mod timestamps;
mod token;
mod upload;

use std::convert::Infallible;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::time::Duration;

use http::HeaderMap;

pub use builder::ClientBuilder;
pub use journal::{Account, Journal, JournalEntry};
pub use nested::Field;
pub use pages::{PageRequest, Pager, Pages};
pub(crate) use prepare::check_headers;
pub(crate) use request::request_methods;
pub use request::{CancelToken, RequestBuilder};
pub use upload::File;

use crate::error::ConfigError;
use crate::event::Listener;
use crate::policy::outcome::JournalAnswer;
use crate::policy::rate_limit::Limit;
use crate::policy::retry::RetryLimits;
use crate::profile::{Profile, ProfileSource};
use crate::result::{CallListener, RequestError, Response, SignwireError};
use crate::scheme::Scheme;
use crate::store::{FallbackStore, Location, Store, digest};
use crate::system::runtime::{Closable, PerProcess};
use crate::transport::{Clock, Http, HttpSettings, Transport};
use failure::{CallReport, Failure};
use health::Health;
use journal::JournalledCall;
use prepare::Prepared;
use rate_limiter::RateLimiter;
use target::BaseUrl;
use timestamps::Timestamps;
use token::{Endpoint, Tokens};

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
    live: Closable<Live>,
    /// The memory store, which outlasts `close`.
    memory: PerProcess<Store>,
}

/// The options, checked.
struct Settings {
    scheme: Scheme,
    base: BaseUrl,
    token_endpoint: Option<Arc<Endpoint>>,
    account: Account,
    store: Location,
    headers: HeaderMap,
    timeout: Duration,
    deadline: Option<Duration>,
    limits: RetryLimits,
    pace: Option<Limit>,
    breaker: bool,
    http: HttpSettings,
    on_event: Option<Listener>,
    on_call: Option<CallListener>,
    clock: Clock,
    transport: Option<Arc<dyn Transport>>,
}

/// What holds sockets or locks, and so is made anew after a fork.
struct Live {
    http: Http,
    tokens: Option<Tokens>,
    limiter: RateLimiter,
    timestamps: Timestamps,
    journal: Journal,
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

    /// An idempotency key in the provider's format that depends only on `parts`, such as `["refund", id]`.
    /// No later release will give another for the same parts.
    pub fn derive_key(
        &self,
        parts: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<String, ConfigError> {
        let parts: Vec<_> = parts.into_iter().collect();
        let parts: Vec<_> = parts.iter().map(|part| part.as_ref().as_bytes()).collect();
        if parts.is_empty() || parts.iter().any(|part| part.trim_ascii().is_empty()) {
            return Err(ConfigError::argument("derive_key needs at least one id, and none may be blank"));
        }
        Ok(prepare::format_key(&self.profile().spec.idempotency, digest(&parts)))
    }

    /// The calls of this API key, from any process on the same store, that may or may not have been done.
    /// The oldest is first.
    pub async fn unresolved(&self) -> Result<Vec<JournalEntry>, SignwireError> {
        Ok(self.0.live()?.journal.unresolved(Some(&self.0.settings.account)).await?)
    }

    /// Settles an unresolved call with what the provider's records say. If it was not `executed`, its key
    /// may be sent again.
    pub async fn resolve(&self, idempotency_key: &str, executed: bool) -> Result<(), SignwireError> {
        self.resolve_on(idempotency_key, None, executed).await
    }

    /// The same, given the entry's `path`, for a provider whose keys may be used once on each endpoint.
    pub async fn resolve_on(
        &self,
        idempotency_key: &str,
        path: Option<&str>,
        executed: bool,
    ) -> Result<(), SignwireError> {
        self.0.live()?.journal.resolve(Some(&self.0.settings.account), idempotency_key, path, executed).await
    }

    /// Refuses further calls, on every clone, with the code `closed`. Calls in progress run to their end,
    /// and then the connections close. Dropping the last clone closes them too.
    pub fn close(&self) {
        self.0.live.close();
    }

    /// For the bridge: the base URL.
    #[doc(hidden)]
    pub fn base_url(&self) -> &url::Url {
        self.0.settings.base.url()
    }

    /// For the bridge: whether `url` is on the origin of the base URL.
    #[doc(hidden)]
    pub fn is_origin_of(&self, url: &str) -> bool {
        let base = &self.0.settings.base;
        let is_spelt_alike = url
            .strip_prefix(&base.url()[..url::Position::BeforePath])
            .is_some_and(|rest| rest.starts_with('/'));
        is_spelt_alike || url.parse().is_ok_and(|url| base.is_origin_of(&url))
    }

    fn new(settings: Settings) -> Result<Self, ConfigError> {
        let shared = Shared {
            settings,
            clock_offset: AtomicI64::new(0),
            live: Closable::new("client"),
            memory: PerProcess::new(),
        };
        shared.live()?;
        Ok(Self(Arc::new(shared)))
    }
}

impl RequestBuilder<Client> {
    /// Makes the call, with as many attempts as are safe and allowed. Anything but success is an error.
    ///
    /// Dropping the future stops the call but loses its outcome; a [`CancelToken`] keeps it.
    pub fn send(self) -> impl Future<Output = Result<Response, RequestError>> + Send + 'static {
        let Self { client, mut request } = self;
        // Now, and not at the first poll, so that a call that was spawned before `close` is in progress.
        let live = client.0.live();
        async move {
            let cancel = request.cancel.take();
            match (live, Prepared::new(&client.0.settings, *request)) {
                // Boxed, so that whatever wraps or spawns this future does not copy the loop's kilobytes.
                (Ok(live), Ok(prepared)) => Box::pin(call::run(&client.0, &live, &prepared, cancel)).await,
                (Err(error), Ok(prepared)) => Err(Box::pin(client.0.refuse(error, &prepared)).await),
                (_, Err(error)) => Err(error),
            }
        }
    }
}

impl Shared {
    /// The error for a call on a closed client. An earlier call may have used its key, so the journal is asked.
    async fn refuse(&self, error: ConfigError, prepared: &Prepared) -> RequestError {
        let journal = match JournalledCall::new(&self.settings, prepared).filter(|_| prepared.key_given) {
            Some(entry) => {
                let state = Journal::new(self.open_store()).key_state(&entry).await;
                state.map_or(JournalAnswer::Down, JournalAnswer::State)
            }
            None => JournalAnswer::NotKept,
        };
        let report = CallReport { attempts: &[], journal, response: None };
        let error =
            Failure::new(error.code(), error.to_string()).into_error(&self.settings.scheme, prepared, report);
        if let Some(listener) = &prepared.on_call {
            summary::report(listener, summary::of_prepared(prepared), Err(&error));
        }
        error
    }

    fn open_store(&self) -> Store {
        let store = self.settings.store.open();
        if store.is_shared() {
            return store;
        }
        let Ok(memory) = self.memory.get(|| Ok::<_, Infallible>(store));
        Store::clone(&memory)
    }

    fn live(&self) -> Result<Arc<Live>, ConfigError> {
        self.live.get(|| {
            let Settings { scheme, account, pace, http, transport, token_endpoint, .. } = &self.settings;
            let (scope, store) = (account.scope(), self.open_store());
            let pacing = Arc::new(FallbackStore::new(&store));
            Ok(Live {
                http: Http::new(http, transport.as_ref())?,
                tokens: token_endpoint.clone().map(|at| Tokens::new(at, transport.as_ref())).transpose()?,
                limiter: RateLimiter::new(pacing.clone(), &scope, &scheme.profile, *pace),
                timestamps: Timestamps::new(pacing, scope),
                journal: Journal::new(store),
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
