//! The pages of a list, each fetched when it is asked for.

use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};

use futures_core::Stream;
use http::Method;
use url::Url;

use super::Client;
use super::request::{Request, RequestBuilder};
use crate::error::ErrorCode;
use crate::policy::pages::{Next, Page, Trail};
use crate::profile::PageRule;
use crate::result::{RequestError, Response};

type Fetch = Pin<Box<dyn Future<Output = Result<Response, RequestError>> + Send>>;

/// The pages of a list, as a [`Stream`]. Each is a call of its own, made when it is asked for. An error ends it.
///
/// ```no_run
/// # async fn list(client: signwire::Client) -> Result<(), signwire::RequestError> {
/// let mut pages = client.get("/v1/charges").query([("limit", "100")]).pages();
/// while let Some(page) = pages.next().await {
///     println!("{}", page?.text());
/// }
/// # Ok(()) }
/// ```
#[must_use = "no page is fetched until it is asked for"]
pub struct Pages {
    /// `None` once it has ended.
    pager: Option<Pager>,
    fetch: Option<Fetch>,
}

/// For the bridge: where a list has got to. A page that fails is the next one still.
#[doc(hidden)]
#[derive(Clone)]
pub struct Pager(Arc<Shared>);

struct Shared {
    client: Client,
    first: Request,
    state: Mutex<State>,
}

struct State {
    /// `None` at the end of the list.
    next: Result<Option<Url>, RequestError>,
    trail: Trail,
}

/// For the bridge: the page that a request asks for.
#[doc(hidden)]
pub struct PageRequest {
    pager: Pager,
    url: Url,
}

impl RequestBuilder<Client> {
    /// Reads a list page by page, as the profile's `[[pages]]` or the `Link` header leads. It must be a GET, and
    /// its headers, timeout and deadline are each page's.
    pub fn pages(self) -> Pages {
        Pages { pager: Some(self.pager()), fetch: None }
    }

    /// For the bridge: the same, with each page's request left to the caller to send.
    #[doc(hidden)]
    pub fn pager(self) -> Pager {
        let Self { client, request } = self;
        let settings = &client.0.settings;
        let has_key = request.idempotency_key.is_some()
            || settings
                .scheme
                .profile
                .spec
                .idempotency
                .headers()
                .any(|name| request.headers.contains_key(name));
        let url = match &request.problem {
            Some(problem) => Err(problem.clone()),
            None if request.method != Method::GET => Err("only a GET has pages".into()),
            None if has_key => Err("pages take no idempotency key, which would replay the first".into()),
            None => settings.base.join(&request.target, &request.query),
        };
        let next =
            url.map(Some).map_err(|problem| RequestError::not_sent(ErrorCode::InvalidRequest, problem, None));
        let state = Mutex::new(State { next, trail: Trail::default() });
        Pager(Arc::new(Shared { client, first: *request, state }))
    }
}

impl Pages {
    /// The next page, or `None` after the last. Dropping the future loses no page.
    pub async fn next(&mut self) -> Option<Result<Response, RequestError>> {
        poll_fn(|context| Pin::new(&mut *self).poll_next(context)).await
    }

    fn poll_page(&mut self, context: &mut Context<'_>) -> Poll<Result<Option<Response>, RequestError>> {
        let fetch = match &mut self.fetch {
            Some(fetch) => fetch,
            None => {
                let next = self.pager.as_ref().map_or(Ok(None), Pager::next_request)?;
                let Some((request, page)) = next else { return Poll::Ready(Ok(None)) };
                self.fetch.insert(Box::pin(async { page.answered(request.send().await?) }))
            }
        };
        let page = ready!(fetch.as_mut().poll(context));
        self.fetch = None;
        Poll::Ready(page.map(Some))
    }
}

impl Stream for Pages {
    type Item = Result<Response, RequestError>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let page = ready!(self.poll_page(context)).transpose();
        if !matches!(page, Some(Ok(_))) {
            self.pager = None;
        }
        Poll::Ready(page)
    }
}

impl fmt::Debug for Pages {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pages").field("ended", &self.pager.is_none()).finish_non_exhaustive()
    }
}

impl Pager {
    /// The request for the next page, and what to give its reply to. `None` after the last page.
    pub fn next_request(&self) -> Result<Option<(RequestBuilder<Client>, PageRequest)>, RequestError> {
        let Some(url) = self.state().next.clone()? else { return Ok(None) };
        let request = Request { target: url.to_string(), query: String::new(), ..self.0.first.clone() };
        let request = RequestBuilder { client: self.0.client.clone(), request: Box::new(request) };
        Ok(Some((request, PageRequest { pager: self.clone(), url })))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl PageRequest {
    /// Moves the list on, and gives the page back unless it must not be used.
    pub fn answered(self, response: Response) -> Result<Response, RequestError> {
        let (settings, url) = (&self.pager.0.client.0.settings, &self.url);
        let error = |problem: String| RequestError::invalid_page(url.path(), &problem, response.clone());
        let mut state = self.pager.state();
        if !matches!(&state.next, Ok(Some(next)) if next == url) {
            return Err(error("the page was asked for twice at once; wait for each before the next".into()));
        }
        let line = settings.base.request_line(&Method::GET, url);
        let rule = PageRule::find(&settings.scheme.profile.spec.pages, line);
        let page = Page { url, headers: &response.headers, body: &response.body };
        state.next = match state.trail.next(rule, page) {
            Next::End => Ok(None),
            Next::Page(next) => settings
                .base
                .join(next.as_str(), "")
                .map(Some)
                .map_err(|problem| error(format!("the next page is not followed: {problem}"))),
            Next::Lost(problem) => Err(error(problem)),
            Next::Repeat(problem) => {
                state.next = Err(error(problem.clone()));
                return Err(error(problem));
            }
        };
        Ok(response)
    }
}
