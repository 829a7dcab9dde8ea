//! Work that runs on a runtime while a Python thread or task waits for its news.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Poll, ready};
use std::time::Duration;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use signwire::internal::runtime::{self, CannotBlock};
use signwire::{CancelToken, ErrorCode, SignwireError};
use tokio::time::timeout;

use crate::convert::Object;
use crate::driver::Driver;
use crate::errors::{exception, guard, panicked, raise};
use crate::mailbox::Mailbox;
use crate::news::{CURRENT, Desk, Finish, lock};
use crate::records;

type Work = Pin<Box<dyn Future<Output = Finish> + Send>>;
type ToPython<T> = for<'py> fn(Python<'py>, T) -> PyResult<Object<'py>>;

/// It starts with the first `wait` or `watch`, so that no interrupt can come between starting and waiting.
#[pyclass(frozen, module = "signwire._native")]
pub struct Job {
    number: u64,
    unstarted: Mutex<Option<Work>>,
    /// The process in which it runs. Zero before it starts and after its result is taken.
    process: AtomicU32,
    desk: Arc<Desk>,
    token: Option<CancelToken>,
}

/// The `ToPython` of a value that converts by itself.
pub fn plain<'py, T: IntoPyObject<'py>>(py: Python<'py>, value: T) -> PyResult<Object<'py>> {
    value.into_bound_py_any(py)
}

/// The `ToPython` of work that has no result.
pub fn nothing(py: Python<'_>, (): ()) -> PyResult<Object<'_>> {
    Ok(py.None().into_bound(py))
}

fn internal(py: Python<'_>, message: impl ToString) -> PyErr {
    exception(py, "SignwireError", ErrorCode::Internal, &message.to_string(), None)
}

impl Job {
    /// Work that goes on to its end by itself if it is cancelled.
    pub fn new<T: Send + 'static, E: Into<SignwireError> + Send + 'static>(
        work: impl Future<Output = Result<T, E>> + Send + 'static,
        to_python: ToPython<T>,
    ) -> Self {
        static NUMBERS: AtomicU64 = AtomicU64::new(0);
        let mut work = Box::pin(work);
        let work = poll_fn(move |context| {
            Poll::<Finish>::Ready(match ready!(work.as_mut().poll(context)) {
                Ok(value) => Box::new(move |py| to_python(py, value)),
                Err(error) => Box::new(|py| Err(raise(py, error))),
            })
        });
        Self {
            number: NUMBERS.fetch_add(1, Ordering::Relaxed),
            unstarted: Mutex::new(Some(Box::pin(work))),
            process: AtomicU32::new(0),
            desk: Arc::default(),
            token: None,
        }
    }

    /// Work that is handed the token that `cancel` fires, and whose result is wanted even then.
    pub fn stoppable<F, T: Send + 'static, E: Into<SignwireError> + Send + 'static>(
        work: impl FnOnce(CancelToken) -> F,
        to_python: ToPython<T>,
    ) -> Self
    where
        F: Future<Output = Result<T, E>> + Send + 'static,
    {
        let token = CancelToken::new();
        let mut job = Self::new(work(token.clone()), to_python);
        job.token = Some(token);
        job
    }

    /// The task to spawn, unless that was done before.
    fn start(&self, py: Python<'_>) -> PyResult<Option<impl Future<Output = ()> + Send + use<>>> {
        let Some(mut work) = lock(&self.unstarted).take() else {
            return match self.inherited() {
                true => {
                    Err(internal(py, "this call began before a fork, and goes on in the parent process only"))
                }
                false => Ok(None),
            };
        };
        let work = poll_fn(move |context| {
            let finish = catch_unwind(AssertUnwindSafe(|| work.as_mut().poll(context)))
                .unwrap_or_else(|panic| Poll::Ready(Box::new(move |py| Err(panicked(py, &*panic)))));
            finish.map(|finish| CURRENT.with(|desk| desk.finish(finish)))
        });
        self.process.store(std::process::id(), Ordering::Relaxed);
        Ok(Some(CURRENT.scope(self.desk.clone(), work)))
    }

    /// Whether it is a forked child's copy of a job in progress, whose locks may be held for ever.
    fn inherited(&self) -> bool {
        let process = self.process.load(Ordering::Relaxed);
        process != 0 && process != std::process::id()
    }
}

#[pymethods]
impl Job {
    /// Waits for news for at most `seconds`, without the GIL. The result is that of `ended`.
    fn wait(&self, py: Python<'_>, seconds: f64) -> PyResult<bool> {
        guard(py, || {
            let driver = Driver::get().map_err(|error| internal(py, CannotBlock::from(error)))?;
            let task = self.start(py)?;
            let until = async {
                task.into_iter().for_each(|task| driver.spawn(task));
                _ = timeout(Duration::from_secs_f64(seconds), self.desk.wait()).await;
            };
            py.detach(|| driver.drive(until));
            Ok(self.ended())
        })
    }

    /// Has its number, which is returned, posted to `mailbox` once there is news.
    fn watch(&self, py: Python<'_>, mailbox: &Mailbox) -> PyResult<u64> {
        guard(py, || {
            let runtime = runtime::handle().map_err(|error| internal(py, CannotBlock::from(error)))?;
            Ok(self.start(py)?.map(|task| runtime.spawn(task)))
        })?;
        let mut news = self.desk.news();
        match news.any() {
            true => mailbox.0.post(self.number),
            false => news.watcher = Some((mailbox.0.clone(), self.number)),
        }
        Ok(self.number)
    }

    /// Whether nothing is left to collect but the result.
    fn ended(&self) -> bool {
        self.desk.news().ended()
    }

    /// The events since the last call, each with whether it is a warning.
    fn events<'py>(&self, py: Python<'py>) -> PyResult<Vec<(Object<'py>, bool)>> {
        let events = std::mem::take(&mut self.desk.news().events);
        events.iter().map(|event| Ok((records::event(py, event)?, event.kind.is_warning()))).collect()
    }

    /// Returns or raises the result, once. `None` if there is none yet.
    fn result<'py>(&self, py: Python<'py>) -> PyResult<Option<Object<'py>>> {
        let Some(finish) = self.desk.news().finish.take() else { return Ok(None) };
        self.process.store(0, Ordering::Relaxed);
        guard(py, || finish(py)).map(Some)
    }

    /// Stops it or gives it up, and says whether there is a result to wait for.
    fn cancel(&self) -> bool {
        if self.process.load(Ordering::Relaxed) == 0 || self.inherited() {
            return false;
        }
        match &self.token {
            Some(token) => token.cancel(),
            None => {
                let mut news = self.desk.news();
                (news.abandoned, news.finish) = (true, None);
            }
        }
        self.token.is_some()
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        if !self.cancel() && self.inherited() {
            std::mem::forget((self.desk.clone(), self.token.take()));
        }
    }
}

/// Panics at once, or returns a job that does. Release builds do not have it.
#[cfg(debug_assertions)]
#[pyfunction(name = "_panic")]
pub fn panic_for_tests(py: Python<'_>, in_job: bool) -> PyResult<Job> {
    fn fail() -> Result<(), SignwireError> {
        panic!("as the test asked")
    }
    guard(py, || {
        if !in_job {
            _ = fail();
        }
        Ok(Job::new(async { fail() }, nothing))
    })
}
