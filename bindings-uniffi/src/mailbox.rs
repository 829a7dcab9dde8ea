//! Work that waits, and its reports. The runtime's threads never enter the JVM: they leave notices here,
//! and a JVM thread collects them in batches.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::task::Poll;
use std::time::Duration;

use signwire::internal::runtime;
use signwire::{CancelToken, Event};

use crate::client::{Doubt, Reply};
use crate::failure::Problem;
use crate::inbox::Answer;
use crate::sender::Parcel;

/// A batch ends here, so that it always fits the JVM's largest buffer.
const BATCH_BYTES: usize = 1 << 20;

static NOTICES: Mutex<Vec<Notice>> = Mutex::new(Vec::new());
static ARRIVED: Condvar = Condvar::new();
static RUNNING: Mutex<BTreeMap<i64, CancelToken>> = Mutex::new(BTreeMap::new());

tokio::task_local! {
    static TICKET: i64;
}

/// One report. Each ticket gets any number of events, and then exactly one ending.
#[derive(uniffi::Enum)]
pub enum Notice {
    Happened { ticket: i64, event: NativeEvent },
    Ended { ticket: i64, ending: Ending },
    Logged { warning: bool, text: String },
}

/// What a piece of work came to.
#[derive(uniffi::Enum)]
pub enum Ending {
    Failed { problem: Problem },
    Done,
    Replied { reply: Reply },
    Unresolved { doubts: Vec<Doubt> },
    Answered { answer: Answer },
    Enqueued { id: String },
    Listed { parcels: Vec<Parcel>, next_cursor: Option<String> },
}

/// An [`Event`], as data.
#[derive(uniffi::Record)]
pub struct NativeEvent {
    pub kind: String,
    pub text: String,
    pub method: String,
    pub path: String,
    pub attempt: u32,
    pub idempotency_key: Option<String>,
    pub delivery_id: Option<String>,
    pub status: Option<u16>,
    pub code: Option<String>,
    pub wait: Option<Duration>,
}

/// Waits until there are notices, and takes the oldest of them.
#[uniffi::export]
pub fn next_notices() -> Vec<Notice> {
    let waited = ARRIVED.wait_while(lock(&NOTICES), |notices| notices.is_empty());
    let mut notices = waited.unwrap_or_else(PoisonError::into_inner);
    let mut bytes = 0;
    let full = notices.iter().position(|notice| {
        bytes += notice.body_bytes();
        bytes >= BATCH_BYTES
    });
    let count = full.map_or(notices.len(), |last| last + 1);
    notices.drain(..count).collect()
}

/// Asks the work under `ticket` to stop. It still reports its ending.
#[uniffi::export]
pub fn cancel(ticket: i64) {
    let token = lock(&RUNNING).get(&ticket).cloned();
    token.iter().for_each(CancelToken::cancel);
}

/// Plants a bug, now or under a ticket, for the tests of what a panic becomes.
#[uniffi::export]
pub fn plant_panic(ticket: Option<i64>) {
    match ticket {
        Some(ticket) => start(ticket, |_| async { panic!("planted") }),
        None => panic!("planted"),
    }
}

/// Runs the future that `work` makes, and posts its ending.
pub fn start<F>(ticket: i64, work: impl FnOnce(CancelToken) -> F)
where
    F: Future<Output = Result<Ending, Problem>> + Send + 'static,
{
    start_with(ticket, work, |problem| problem);
}

/// The same as [`start`], where `on_panic` says what a panic means for this work.
pub fn start_with<F>(
    ticket: i64,
    work: impl FnOnce(CancelToken) -> F,
    on_panic: impl FnOnce(Problem) -> Problem + Send + 'static,
) where
    F: Future<Output = Result<Ending, Problem>> + Send + 'static,
{
    let runtime = match runtime::handle() {
        Ok(runtime) => runtime,
        Err(error) => return end(ticket, Err(Problem::internal(runtime::CannotBlock::from(error)))),
    };
    let token = CancelToken::new();
    let mut work = Box::pin(work(token.clone()));
    lock(&RUNNING).insert(ticket, token);
    let guarded = poll_fn(move |context| {
        catch_unwind(AssertUnwindSafe(|| work.as_mut().poll(context).map(Some))).unwrap_or(Poll::Ready(None))
    });
    runtime.spawn(TICKET.scope(ticket, async move {
        match guarded.await {
            Some(result) => end(ticket, result),
            None => end(ticket, Err(on_panic(Problem::internal("signwire panicked, which is a bug in it")))),
        }
    }));
}

/// A client's `on_event`: hands the event to whoever waits for the work that it came from.
pub fn report(event: &Event) {
    _ = TICKET.try_with(|&ticket| report_to(ticket, event));
}

pub fn report_to(ticket: i64, event: &Event) {
    let event = NativeEvent {
        kind: event.kind.as_str().into(),
        text: event.message.clone(),
        method: event.method.clone(),
        path: event.path.clone(),
        attempt: event.attempt,
        idempotency_key: event.idempotency_key.clone(),
        delivery_id: event.delivery_id.clone(),
        status: event.status,
        code: event.code.map(|code| code.as_str().into()),
        wait: event.wait,
    };
    post(Notice::Happened { ticket, event });
}

pub fn post(notice: Notice) {
    let mut notices = lock(&NOTICES);
    notices.push(notice);
    let first = notices.len() == 1;
    drop(notices);
    if first {
        ARRIVED.notify_one();
    }
}

impl Notice {
    fn body_bytes(&self) -> usize {
        match self {
            Self::Ended { ending: Ending::Replied { reply }, .. } => reply.body.len(),
            Self::Ended { ending: Ending::Failed { problem }, .. } => problem.body_bytes(),
            Self::Ended { ending: Ending::Listed { parcels, .. }, .. } => {
                parcels.iter().map(|parcel| parcel.body.len()).sum()
            }
            _ => 0,
        }
    }
}

fn end(ticket: i64, result: Result<Ending, Problem>) {
    lock(&RUNNING).remove(&ticket);
    post(Notice::Ended { ticket, ending: result.unwrap_or_else(|problem| Ending::Failed { problem }) });
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
