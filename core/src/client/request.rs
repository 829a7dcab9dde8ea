//! Describing one call.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::HeaderMap;
use serde::Serialize;
use tokio_util::sync::CancellationToken;

use super::finite;
use super::nested::Field;
use super::upload::File;
use crate::input::wire::{self, push_pair};
use crate::profile::{ListStyle, Profile};
use crate::result::{CallListener, CallSummary};
use crate::scheme::Headers;
use crate::transport::Host;

pub const FORM: &str = "application/x-www-form-urlencoded";

/// One call, not yet sent. Anything wrong with it is reported by `send`, with nothing sent.
#[must_use = "a request does nothing until it is sent"]
pub struct RequestBuilder<C> {
    pub(crate) client: C,
    /// Boxed, since each method moves the builder.
    pub(crate) request: Box<Request>,
}

/// Stops calls and, unlike dropping their futures, still reports their outcome. Clones share one state.
#[derive(Clone, Debug, Default)]
pub struct CancelToken(pub(crate) CancellationToken);

#[derive(Clone, Default)]
pub(crate) struct Request {
    pub method: http::Method,
    pub target: String,
    /// Encoded pairs.
    pub query: String,
    pub headers: HeaderMap,
    /// The bytes, and the content type that they imply.
    pub body: Option<(Bytes, Option<&'static str>)>,
    pub files: Vec<File>,
    pub lists: ListStyle,
    pub idempotency_key: Option<String>,
    pub timeout: Option<Duration>,
    pub deadline: Option<Duration>,
    pub cost: Option<u32>,
    pub cancel: Option<CancelToken>,
    /// Set if a binding's host sends the attempts. `target` is then a whole URL.
    pub host: Option<Arc<Host>>,
    /// In place of the client's.
    pub on_call: Option<CallListener>,
    /// The first thing that was wrong.
    pub problem: Option<String>,
}

impl CancelToken {
    /// A token that is not cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Ends the calls that hold this token with the code `cancelled`. No further attempt is sent.
    pub fn cancel(&self) {
        self.0.cancel();
    }

    /// Whether it has been cancelled.
    pub fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }
}

impl<C> RequestBuilder<C> {
    pub(crate) fn new(client: C, profile: &Profile, method: &str, target: String) -> Self {
        let (method, problem) = match wire::method(method) {
            Ok(method) => (method, None),
            Err(problem) => (http::Method::default(), Some(problem)),
        };
        let lists = profile.spec.lists;
        Self { client, request: Box::new(Request { method, target, problem, lists, ..Request::default() }) }
    }

    /// Adds pairs to the query, in order, after any that the path has. Names and values are escaped.
    pub fn query(mut self, pairs: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> Self {
        pairs
            .into_iter()
            .for_each(|(name, value)| push_pair(&mut self.request.query, name.as_ref(), value.as_ref()));
        self
    }

    /// Adds the fields of a struct or a map to the query, as [`nested_form`](Self::nested_form) writes them.
    pub fn nested_query<T: Serialize + ?Sized>(self, value: &T) -> Self {
        self.query_fields(Field::entries_of(value))
    }

    /// Adds a header. It takes the place of a client header of the same name.
    pub fn header(self, name: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Self {
        self.headers([(name, value)])
    }

    /// Adds several headers.
    pub fn headers(mut self, headers: impl Headers) -> Self {
        headers.visit(&mut |name, value| {
            if let Err(problem) = wire::append_header(&mut self.request.headers, name, value) {
                self.request.problem.get_or_insert(problem);
            }
        });
        self
    }

    /// Sends `value` as compact JSON, serialised once. NaN and infinity are refused.
    pub fn json<T: Serialize + ?Sized>(mut self, value: &T) -> Self {
        match finite::to_json(value) {
            Ok(json) => self.raw_json(json),
            Err(error) => {
                self.request.problem.get_or_insert(format!("the body cannot be written as JSON: {error}"));
                self
            }
        }
    }

    /// Sends JSON that is already serialised, byte for byte.
    pub fn raw_json(self, json: impl Into<Bytes>) -> Self {
        self.with_body(json.into(), Some("application/json"))
    }

    /// Sends pairs as a URL-encoded form, in order, after those of any earlier form.
    pub fn form(mut self, pairs: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> Self {
        let mut form = self.take_form();
        pairs.into_iter().for_each(|(name, value)| push_pair(&mut form, name.as_ref(), value.as_ref()));
        self.with_body(form.into(), Some(FORM))
    }

    /// Sends a struct or a map as a form. What is inside it gets names such as `metadata[order]`, lists are
    /// written as the profile says, and `None` is left out.
    pub fn nested_form<T: Serialize + ?Sized>(self, value: &T) -> Self {
        self.form_fields(Field::entries_of(value))
    }

    /// Adds a file under the form's `field`. The body is then `multipart/form-data`, with any form's fields first.
    /// An empty `content_type` is `application/octet-stream`. With an empty `file_name`, it is a field of that type.
    pub fn file(
        mut self,
        field: impl Into<String>,
        file_name: impl Into<String>,
        content: impl Into<Bytes>,
        content_type: impl Into<String>,
    ) -> Self {
        let (field, name, content_type) = (field.into(), file_name.into(), content_type.into());
        self.request.files.push(File { field, name, content: content.into(), content_type });
        self
    }

    /// Sends these bytes, with no content type of their own.
    pub fn body(self, body: impl Into<Bytes>) -> Self {
        self.with_body(body.into(), None)
    }

    /// The key for every attempt of this call. Without one, a route that honours keys gets a random one.
    pub fn idempotency_key(mut self, key: impl Into<String>) -> Self {
        self.request.idempotency_key = Some(key.into());
        self
    }

    /// The limit on one attempt, in place of the client's.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.request.timeout = Some(timeout);
        self
    }

    /// The limit on the whole call, waits included, in place of the client's.
    pub fn deadline(mut self, deadline: Duration) -> Self {
        self.request.deadline = Some(deadline);
        self
    }

    /// What each attempt weighs against the rate limit, in place of the profile's weight or of 1. A cost above the
    /// whole limit is refused.
    pub fn cost(mut self, cost: u32) -> Self {
        self.request.cost = Some(cost);
        self
    }

    /// Lets `token` stop this call.
    pub fn cancel_token(mut self, token: CancelToken) -> Self {
        self.request.cancel = Some(token);
        self
    }

    /// For the bridge: `host` sends each attempt, and the path is the whole URL that its HTTP client was given.
    #[doc(hidden)]
    pub fn through(mut self, host: Arc<Host>) -> Self {
        self.request.host = Some(host);
        self
    }

    /// For the bridge: hears how this call ended, in place of the client's `on_call`.
    #[doc(hidden)]
    pub fn on_call(mut self, on_call: impl Fn(&CallSummary) + Send + Sync + 'static) -> Self {
        self.request.on_call = Some(Arc::new(on_call));
        self
    }

    /// For the bridge: adds a `traceparent`, unless the call has one.
    #[doc(hidden)]
    pub fn traceparent(self, value: &str) -> Self {
        if self.request.headers.contains_key("traceparent") {
            self
        } else {
            self.header("traceparent", value)
        }
    }

    /// For the bridge: adds a binding's own values to the query.
    #[doc(hidden)]
    pub fn query_fields(mut self, fields: Result<Vec<(String, Field)>, String>) -> Self {
        let query = std::mem::take(&mut self.request.query);
        self.request.query = self.flatten(query, fields);
        self
    }

    /// For the bridge: sends them as a form.
    #[doc(hidden)]
    pub fn form_fields(mut self, fields: Result<Vec<(String, Field)>, String>) -> Self {
        let earlier = self.take_form();
        let form = self.flatten(earlier, fields);
        self.with_body(form.into(), Some(FORM))
    }

    fn take_form(&mut self) -> String {
        let form = self.request.body.take_if(|(_, content_type)| *content_type == Some(FORM));
        form.map(|(form, _)| String::from_utf8_lossy(&form).into_owned()).unwrap_or_default()
    }

    fn flatten(&mut self, mut encoded: String, fields: Result<Vec<(String, Field)>, String>) -> String {
        let push = |(name, value): (String, Field)| value.push(&mut encoded, &name, self.request.lists);
        if let Err(problem) = fields.and_then(|fields| fields.into_iter().try_for_each(push)) {
            self.request.problem.get_or_insert(problem);
        }
        encoded
    }

    fn with_body(mut self, body: Bytes, content_type: Option<&'static str>) -> Self {
        if self.request.body.replace((body, content_type)).is_some() {
            self.request.problem.get_or_insert("give only one of json, form and body".into());
        }
        self
    }
}

impl<C> fmt::Debug for RequestBuilder<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = self.request.target.split('?').next();
        f.debug_struct("RequestBuilder")
            .field("method", &self.request.method)
            .field("path", &path)
            .finish_non_exhaustive()
    }
}

/// The methods that start a call, for the async and the blocking client alike.
macro_rules! request_methods {
    () => {
        /// Starts on a call. `path` is appended to the base URL, and may have a query. A whole URL under the base
        /// URL will do too.
        pub fn request(&self, method: impl AsRef<str>, path: impl Into<String>) -> RequestBuilder<Self> {
            RequestBuilder::new(self.clone(), self.profile(), method.as_ref(), path.into())
        }

        $crate::client::request_methods!(get "GET", head "HEAD", post "POST", put "PUT", patch "PATCH", delete "DELETE");
    };
    ($($name:ident $method:literal),+) => {$(
        #[doc = concat!("Starts on a ", $method, ".")]
        pub fn $name(&self, path: impl Into<String>) -> RequestBuilder<Self> {
            self.request($method, path)
        }
    )+};
}

pub(crate) use request_methods;
