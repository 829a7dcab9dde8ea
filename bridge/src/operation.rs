//! Operations: work that waits, what cancelling it means, and the threads that it runs on.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::Poll;

use signwire::CancelToken;
use signwire::internal::runtime::{self, CannotBlock};
use tokio::runtime::Handle;

use crate::completion::{Completion, CompletionSink, Payload};
use crate::error::{Error, Result, catch_panic};

const CANCELLED: &str = "the operation was cancelled";

type Work<T> = Pin<Box<dyn Future<Output = Result<T>> + Send>>;

tokio::task_local! {
    static CURRENT: Caller;
}

/// Work that has not started. A panic in it becomes its error.
#[must_use]
pub struct Operation<T> {
    start: Box<dyn FnOnce(CancelToken) -> Work<T> + Send>,
    reports_after_cancel: bool,
    /// If it is a call to the provider, the key that its caller gave.
    call: Option<Option<String>>,
}

/// Whom a running operation reports to.
#[derive(Clone)]
pub(crate) struct Caller {
    pub id: i64,
    pub events: Option<Arc<dyn CompletionSink>>,
}

/// The id of the operation that this thread is running.
pub fn current_operation() -> Option<i64> {
    CURRENT.try_with(|caller| caller.id).ok()
}

impl<T: Send + 'static> Operation<T> {
    /// Work that watches the token itself, and whose result is wanted even after it is cancelled.
    pub(crate) fn cooperative<F>(start: impl FnOnce(CancelToken) -> F + Send + 'static) -> Self
    where
        F: Future<Output = Result<T>> + Send + 'static,
    {
        Self { start: Box::new(|token| Box::pin(start(token))), reports_after_cancel: true, call: None }
    }

    /// A change to the store. It can be cancelled until it begins, and then runs to its end.
    pub(crate) fn write(work: impl Future<Output = Result<T>> + Send + 'static) -> Self {
        let start = |token: CancelToken| async move {
            if token.is_cancelled() { Err(Error::cancelled(CANCELLED)) } else { work.await }
        };
        Self { reports_after_cancel: false, ..Self::cooperative(start) }
    }

    /// Work that fails as soon as it is cancelled. What has begun goes on unheard, and so is not left half done.
    pub(crate) fn abandonable(work: impl Future<Output = Result<T>> + Send + 'static) -> Self {
        let start = |token: CancelToken| async move {
            if !token.is_cancelled() {
                let mut work = Box::pin(work);
                tokio::select! {
                    biased;
                    result = &mut work => return result,
                    () = runtime::cancelled(&token) => {}
                }
                tokio::spawn(work);
            }
            Err(Error::cancelled(CANCELLED))
        };
        Self { reports_after_cancel: false, ..Self::cooperative(start) }
    }

    /// One whose result is known.
    pub fn ready(value: T) -> Self {
        Self::abandonable(async { Ok(value) })
    }

    /// The same, which gives its result even if it is cancelled.
    pub fn finished(value: T) -> Self {
        Self::cooperative(|_| async { Ok(value) })
    }

    /// One that panics, for the tests of what a bug becomes.
    pub fn planted_panic(message: &'static str) -> Self {
        Self::write(async move { panic!("{message}") })
    }

    /// Marks it as a call to the provider: a panic has the outcome `unknown` and this key, and a caller that
    /// blocks does the I/O itself.
    pub fn into_call(self, idempotency_key: Option<String>) -> Self {
        Self { call: Some(idempotency_key), ..self }
    }

    /// Converts its result, on the thread that it ends on.
    pub fn map<U>(self, convert: impl FnOnce(T) -> U + Send + 'static) -> Operation<U> {
        let Self { start, reports_after_cancel, call } = self;
        let start = |token| -> Work<U> {
            let work = start(token);
            Box::pin(async { work.await.map(convert) })
        };
        Operation { start: Box::new(start), reports_after_cancel, call }
    }

    /// Whether a caller who cancels it should still wait for its result, such as a call's outcome.
    pub fn reports_after_cancel(&self) -> bool {
        self.reports_after_cancel
    }

    /// Runs it on this thread.
    pub fn block(self, id: i64, token: CancelToken) -> Result<T> {
        let is_call = self.is_call();
        let task = self.start(Caller { id, events: None }, token);
        if is_call { runtime::block_on_with_io(task)? } else { runtime::block_on(task)? }
    }

    /// Runs it on the library's threads, where `done` is called once, unless this fails.
    pub fn spawn(
        self,
        id: i64,
        token: CancelToken,
        done: impl FnOnce(Result<T>) + Send + 'static,
    ) -> Result<()> {
        let runtime = background()?;
        let task = self.start(Caller { id, events: None }, token);
        runtime.spawn(async move {
            let result = task.await;
            // Other calls' replies are read first. A host is then woken once for them all, and not for each.
            tokio::task::yield_now().await;
            done(result);
        });
        Ok(())
    }

    pub(crate) fn is_call(&self) -> bool {
        self.call.is_some()
    }

    /// A call holds on to its client from here, so that closing the client lets it finish.
    pub(crate) fn start(
        self,
        caller: Caller,
        token: CancelToken,
    ) -> impl Future<Output = Result<T>> + Send + Unpin {
        let Self { start, mut call, .. } = self;
        let mut work = catch_panic(|| start(token)).unwrap_or_else(|bug| Box::pin(async { Err(bug) }));
        poll_fn(move |context| {
            let polled = catch_panic(|| caller.clone().scope(|| work.as_mut().poll(context)));
            polled.unwrap_or_else(|bug| Poll::Ready(Err(bug))).map_err(|error| match call.take() {
                Some(key) => error.in_call(key),
                None => error,
            })
        })
    }
}

impl Caller {
    /// That of the operation that this thread is running, if it takes events.
    pub fn current() -> Option<Self> {
        CURRENT.try_with(Self::clone).ok().filter(|caller| caller.events.is_some())
    }

    /// Runs `work` as part of this caller's operation.
    pub fn scope<T>(self, work: impl FnOnce() -> T) -> T {
        CURRENT.sync_scope(self, work)
    }

    pub fn report(&self, payload: Payload) {
        if let Some(events) = &self.events {
            events.accept(Completion { operation: self.id, payload });
        }
    }
}

/// The runtime on the library's own threads.
pub(crate) fn background() -> Result<Handle> {
    runtime::handle().map_err(no_threads)
}

pub(crate) fn no_threads(error: std::io::Error) -> Error {
    Error::internal(CannotBlock::from(error).to_string())
}
