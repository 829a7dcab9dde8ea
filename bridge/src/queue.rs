//! The completion queue. The library's threads never enter a host: they leave events and results here, and
//! wake it once for however many gather before it collects them.

use std::collections::{HashMap, VecDeque};
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::thread;
use std::time::{Duration, Instant};

use signwire::internal::runtime::{self, LocalRuntime};
use signwire::{CancelToken, Event};

use crate::completion::{Completion, CompletionSink, Payload};
use crate::error::Result;
use crate::lock;
use crate::operation::{Caller, Operation, background, no_threads};
use crate::output::Output;

/// Runs operations under ids that the host picks. Each gets any number of events, and then one result.
#[derive(Default)]
pub struct CompletionQueue {
    state: Mutex<State>,
    max_events: Option<usize>,
}

#[derive(Default)]
struct State {
    completions: VecDeque<Completion>,
    running: HashMap<i64, CancelToken>,
    waker: Option<Waker>,
    log_lines: u64,
    /// The runtime that a thread which waits here is to drive.
    local: Option<Arc<LocalRuntime>>,
    /// The queue that has taken this one's operation over.
    successor: Option<Arc<CompletionQueue>>,
}

impl CompletionQueue {
    /// A queue for one operation, which drops its oldest events when more than `max_events` wait.
    pub fn with_max_events(max_events: usize) -> Self {
        Self { max_events: Some(max_events), ..Self::default() }
    }

    /// Starts an operation on the library's threads.
    pub fn submit<T: Into<Output> + Send + 'static>(self: &Arc<Self>, id: i64, operation: Operation<T>) {
        self.spawn(id, self.start(id, operation));
    }

    /// Starts the one operation of a queue whose caller is about to [`wait`](Self::wait). That thread does a
    /// call's I/O, unless another is doing so. Other work that needs no wait is done before this returns.
    pub fn submit_blocking<T: Into<Output> + Send + 'static>(
        self: &Arc<Self>,
        id: i64,
        operation: Operation<T>,
    ) {
        let is_call = operation.is_call();
        let mut task = self.start(id, operation);
        if is_call {
            return match LocalRuntime::reserve() {
                Ok(Some(reservation)) => {
                    lock(&self.state).local = Some(reservation.runtime());
                    let queue = self.clone();
                    reservation.spawn(task, move |result| queue.finish(id, result));
                }
                Ok(None) => self.spawn(id, task),
                Err(error) => self.finish::<T>(id, Err(no_threads(error))),
            };
        }
        let polled = background().map(|runtime| {
            let _context = runtime.enter();
            Pin::new(&mut task).poll(&mut Context::from_waker(Waker::noop()))
        });
        match polled.unwrap_or_else(|error| Poll::Ready(Err(error))) {
            Poll::Ready(result) => self.finish(id, result),
            Poll::Pending => self.spawn(id, task),
        }
    }

    /// For a host that cannot interrupt native code: runs an operation on this thread for at most `limit`, and
    /// gives its result. If it needs longer or has an event, this gives `None` and it goes on as if submitted.
    /// Only if it `may_idle` does this thread wait for work that another is doing.
    pub fn run_briefly<T: Into<Output> + Send + 'static>(
        self: &Arc<Self>,
        id: i64,
        operation: Operation<T>,
        limit: Duration,
        may_idle: bool,
    ) -> Option<Result<Output>> {
        let (own, log_lines) = (Arc::new(Self::default()), lock(&self.state).log_lines);
        own.submit_blocking(id, operation);
        if may_idle || lock(&own.state).local.is_some() {
            own.wait(Some(limit));
        }
        let mut state = lock(&own.state);
        // A result must not overtake a log line, which may be about it.
        if lock(&self.state).log_lines == log_lines
            && let Some(Completion { payload: Payload::Result(result), .. }) =
                state.completions.pop_front_if(is_result)
        {
            return Some(result);
        }
        lock(&self.state).running.extend(state.running.drain());
        state.completions.drain(..).for_each(|completion| self.post(completion));
        state.successor = Some(self.clone());
        None
    }

    /// Asks a running operation to stop. It still gets its result.
    pub fn cancel(&self, id: i64) {
        let token = lock(&self.state).running.get(&id).cloned();
        token.iter().for_each(CancelToken::cancel);
    }

    /// Cancels the operation that is about to be submitted under this id.
    pub fn cancel_ahead(&self, id: i64) {
        lock(&self.state).running.entry(id).or_default().cancel();
    }

    /// Asks every running operation to stop.
    pub fn cancel_all(&self) {
        let running = std::mem::take(&mut lock(&self.state).running);
        running.values().for_each(CancelToken::cancel);
    }

    /// An `on_event` that posts under the id `listener`: as the running operation's, or else here.
    pub fn listener(self: &Arc<Self>, listener: i64) -> impl Fn(&Event) + Send + Sync + use<> {
        let queue = self.clone();
        move |event| {
            let payload = Payload::ListenerEvent(listener, Box::new(event.clone()));
            match Caller::current() {
                Some(caller) => caller.report(payload),
                None => queue.post(Completion { operation: 0, payload }),
            }
        }
    }

    /// Adds a completion, and wakes the host if it watches.
    pub fn post(&self, completion: Completion) {
        let mut state = lock(&self.state);
        if let Some(successor) = &state.successor {
            return successor.post(completion);
        }
        if matches!(completion.payload, Payload::Result(_)) {
            state.running.remove(&completion.operation);
        } else if Some(state.completions.len()) == self.max_events {
            state.completions.pop_front();
        }
        state.log_lines += u64::from(matches!(completion.payload, Payload::Log(..)));
        state.completions.push_back(completion);
        let waker = state.waker.take();
        drop(state);
        waker.into_iter().for_each(Waker::wake);
    }

    /// Wakes `waker` once, as soon as there is a completion. It takes the place of any earlier one.
    pub fn watch(&self, waker: &Waker) {
        if self.poll_ready(waker).is_ready() {
            waker.wake_by_ref();
        }
    }

    /// Blocks until there is a completion, or `limit` has passed.
    pub fn wait(&self, limit: Option<Duration>) {
        let state = lock(&self.state);
        if !state.completions.is_empty() {
            return;
        }
        let local = state.local.clone();
        drop(state);
        if let Some(local) = local {
            let ready = poll_fn(|context| self.poll_ready(context.waker()));
            return local
                .drive(async { _ = tokio::time::timeout(limit.unwrap_or(Duration::MAX), ready).await });
        }
        let (waker, began) = (runtime::unparker(), Instant::now());
        while self.poll_ready(&waker).is_pending() {
            match limit.map(|limit| limit.checked_sub(began.elapsed())) {
                None => thread::park(),
                Some(Some(left)) => thread::park_timeout(left),
                Some(None) => return,
            }
        }
    }

    /// Whether the oldest completion is a result.
    pub fn has_result(&self) -> bool {
        lock(&self.state).completions.front_mut().is_some_and(is_result)
    }

    /// Takes the oldest completions, for as long as `wanted` accepts them.
    pub fn take_while(&self, mut wanted: impl FnMut(&Payload) -> bool) -> Vec<Completion> {
        let completions = &mut lock(&self.state).completions;
        let count = completions.iter().take_while(|completion| wanted(&completion.payload)).count();
        completions.drain(..count).collect()
    }

    fn start<T: Send + 'static>(
        self: &Arc<Self>,
        id: i64,
        operation: Operation<T>,
    ) -> impl Future<Output = Result<T>> + Send + Unpin + use<T> {
        let token = lock(&self.state).running.entry(id).or_default().clone();
        operation.start(Caller { id, events: Some(self.clone()) }, token)
    }

    fn spawn<T: Into<Output>>(
        self: &Arc<Self>,
        id: i64,
        task: impl Future<Output = Result<T>> + Send + 'static,
    ) {
        let queue = self.clone();
        match background() {
            Ok(runtime) => drop(runtime.spawn(async move {
                let result = task.await;
                queue.finish(id, result);
            })),
            Err(error) => self.finish::<T>(id, Err(error)),
        }
    }

    fn finish<T: Into<Output>>(&self, operation: i64, result: Result<T>) {
        self.post(Completion { operation, payload: Payload::Result(result.map(Into::into)) });
    }

    fn poll_ready(&self, waker: &Waker) -> Poll<()> {
        let mut state = lock(&self.state);
        state.waker = state.completions.is_empty().then(|| waker.clone());
        if state.waker.is_some() { Poll::Pending } else { Poll::Ready(()) }
    }
}

impl CompletionSink for CompletionQueue {
    fn accept(&self, completion: Completion) {
        self.post(completion);
    }
}

fn is_result(completion: &mut Completion) -> bool {
    matches!(completion.payload, Payload::Result(_))
}
