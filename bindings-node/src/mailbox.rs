//! Running tasks on the core's runtime, and handing their results to one event loop in batches.
//!
//! The runtime's threads never touch JavaScript. They queue letters, and ring once for however many
//! gather before the loop collects them. Each worker thread has a mailbox of its own.

use std::collections::HashMap;
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::Poll;

use bytes::Bytes;
use napi::bindgen_prelude::{Array, BufferSlice, External, Function, panic_to_error};
use napi::threadsafe_function::{ThreadsafeFunction, ThreadsafeFunctionCallMode};
use napi::{Env, Result, Status};
use napi_derive::napi;
use serde_json::{Value, json};
use signwire::internal::runtime;
use signwire::{CancelToken, Event};
use tokio::runtime::Handle;

use crate::convert::millis;
use crate::failure::{Failure, thrown};

type Bell = ThreadsafeFunction<(), (), (), Status, false, true>;

tokio::task_local! {
    /// The task that is running, so that an event reaches its listener in that task's async context.
    static TASK: i64;
}

/// `Kind` in `lib/tasks.ts`.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Done = 0,
    Failed = 1,
    Event = 2,
}

/// What a task gives back.
pub struct Answer {
    /// A response's status, or the listener that an event is for.
    pub number: i64,
    pub json: String,
    pub body: Option<Bytes>,
}

struct Letter {
    task: i64,
    kind: Kind,
    answer: Answer,
}

pub struct Mailbox {
    runtime: Handle,
    letters: Mutex<Vec<Letter>>,
    /// `None` once the loop's thread is shutting down.
    bell: Mutex<Option<Bell>>,
    running: Mutex<HashMap<i64, CancelToken>>,
}

impl From<Value> for Answer {
    fn from(value: Value) -> Self {
        Self { number: 0, json: value.to_string(), body: None }
    }
}

impl From<()> for Answer {
    fn from((): ()) -> Self {
        Value::Null.into()
    }
}

impl Mailbox {
    /// Runs the future that `make` gives, and posts its result or its panic.
    pub fn start<F>(self: &Arc<Self>, task: i64, make: impl FnOnce(CancelToken) -> F)
    where
        F: Future<Output = std::result::Result<Answer, Failure>> + Send + 'static,
    {
        let token = lock(&self.running).entry(task).or_default().clone();
        // A call's future is large, and would be copied at each layer that wraps it.
        let (mailbox, future) = (self.clone(), Box::pin(make(token)));
        self.runtime.spawn(TASK.scope(task, async move {
            let (kind, answer) = match without_panics(future).await {
                Ok(answer) => (Kind::Done, answer),
                Err(Failure { fields, body }) => (Kind::Failed, Answer { body, ..fields.into() }),
            };
            mailbox.post(Letter { task, kind, answer });
        }));
    }

    /// An `on_event` callback that posts to the JavaScript listener with this number.
    pub fn listener(self: &Arc<Self>, number: i64) -> impl Fn(&Event) + Send + Sync + 'static {
        let mailbox = self.clone();
        move |event| {
            let fields = json!({
                "kind": event.kind.as_str(),
                "level": if event.kind.is_warning() { "warn" } else { "info" },
                "message": event.message,
                "method": event.method,
                "path": event.path,
                "attempt": event.attempt,
                "idempotencyKey": event.idempotency_key,
                "deliveryId": event.delivery_id,
                "status": event.status,
                "code": event.code.map(|code| code.as_str()),
                "waitMs": event.wait.map(millis),
            });
            let task = TASK.try_get().unwrap_or_default();
            mailbox.post(Letter { task, kind: Kind::Event, answer: Answer { number, ..fields.into() } });
        }
    }

    fn post(&self, letter: Letter) {
        let mut letters = lock(&self.letters);
        letters.push(letter);
        let first = letters.len() == 1;
        drop(letters);
        if first && let Some(bell) = &*lock(&self.bell) {
            bell.call((), ThreadsafeFunctionCallMode::NonBlocking);
        }
    }

    /// Nobody is left to hear an outcome, so no further attempt may be sent.
    fn shut(&self) {
        drop(lock(&self.bell).take());
        lock(&self.running).drain().for_each(|(_, token)| token.cancel());
    }
}

#[napi(catch_unwind)]
pub fn open_mailbox(env: &Env, ring: Function<(), ()>) -> Result<External<Arc<Mailbox>>> {
    let runtime = runtime::handle()
        .map_err(|error| thrown(Failure::internal(&format!("signwire cannot start its threads: {error}"))))?;
    let bell = ring.build_threadsafe_function().weak::<true>().callee_handled::<false>().build()?;
    let mailbox = Arc::new(Mailbox {
        runtime,
        letters: Mutex::default(),
        bell: Mutex::new(Some(bell)),
        running: Mutex::default(),
    });
    // Hooks run newest first, so this one lets go of the bell before Node frees it.
    env.add_env_cleanup_hook(mailbox.clone(), |mailbox| mailbox.shut())?;
    Ok(External::new(mailbox))
}

/// Whether the event loop stays alive for this mailbox.
#[napi(catch_unwind)]
#[allow(deprecated, reason = "the advised clone cannot make a weak function strong")]
pub fn hold_loop(env: &Env, mailbox: &External<Arc<Mailbox>>, hold: bool) -> Result<()> {
    match &mut *lock(&mailbox.bell) {
        Some(bell) if hold => bell.refer(env),
        Some(bell) => bell.unref(env),
        None => Ok(()),
    }
}

/// Takes the letters, as five values each: task, kind, number, JSON and body.
#[napi(catch_unwind)]
pub fn collect<'env>(env: &'env Env, mailbox: &External<Arc<Mailbox>>) -> Result<Array<'env>> {
    let letters = std::mem::take(&mut *lock(&mailbox.letters));
    let mut values = env.create_array(5 * letters.len() as u32)?;
    for (at, Letter { task, kind, answer }) in (0..).step_by(5).zip(letters) {
        if kind != Kind::Event {
            lock(&mailbox.running).remove(&task);
        }
        values.set(at, task)?;
        values.set(at + 1, kind as u32)?;
        values.set(at + 2, answer.number)?;
        values.set(at + 3, answer.json)?;
        values.set(at + 4, answer.body.map(|body| BufferSlice::copy_from(env, body)).transpose()?)?;
    }
    Ok(values)
}

/// Cancels a running task or, with `ahead`, the one that is about to start under this number.
#[napi(catch_unwind)]
pub fn cancel(mailbox: &External<Arc<Mailbox>>, task: i64, ahead: bool) {
    let mut running = lock(&mailbox.running);
    if ahead || running.contains_key(&task) {
        running.entry(task).or_default().cancel();
    }
}

/// Lets the tests see what becomes of a panic, in a task or without one. A release build has no such thing.
#[cfg(debug_assertions)]
#[napi(catch_unwind)]
pub fn rehearse_panic(mailbox: &External<Arc<Mailbox>>, task: Option<i64>) {
    mailbox.start(task.expect("a rehearsed panic"), |_| async { panic!("a rehearsed panic") });
}

async fn without_panics(
    future: impl Future<Output = std::result::Result<Answer, Failure>>,
) -> std::result::Result<Answer, Failure> {
    let mut future = pin!(future);
    poll_fn(|context| {
        catch_unwind(AssertUnwindSafe(|| future.as_mut().poll(context))).unwrap_or_else(|panic| {
            let message = format!("a bug in signwire: {}", panic_to_error(panic).reason);
            Poll::Ready(Err(Failure::internal(&message)))
        })
    })
    .await
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
