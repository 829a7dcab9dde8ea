//! What a job has for the thread or task that waits for it, and how the core's events find their job.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;
use signwire::Event;
use signwire::internal::runtime::PerProcess;
use tokio::sync::Notify;

use crate::convert::Object;
use crate::mailbox::Slot;

/// Events kept for a caller that is slow to collect them. Past this, the oldest go.
const EVENTS: usize = 10_000;

/// Turns a job's result into a Python value, once a Python thread asks.
pub type Finish = Box<dyn for<'py> FnOnce(Python<'py>) -> PyResult<Object<'py>> + Send>;

tokio::task_local! {
    /// The desk of the job that is being polled.
    pub static CURRENT: Arc<Desk>;
}

/// Where a job's two sides meet.
#[derive(Default)]
pub struct Desk {
    news: Mutex<News>,
    arrived: Notify,
}

#[derive(Default)]
pub struct News {
    pub events: VecDeque<Event>,
    pub finish: Option<Finish>,
    /// Whether nobody will ask for the result, which is then dropped at once.
    pub abandoned: bool,
    /// The event loop to tell, and the job's number.
    pub watcher: Option<(Arc<Slot>, u64)>,
}

/// One client's or sender's `on_event`.
#[derive(Clone, Default)]
pub struct Reporter(Arc<(PerProcess<Mutex<Strays>>, AtomicBool)>);

/// For events that come from a task of the core's own.
#[derive(Default)]
struct Strays {
    listeners: Vec<Arc<Desk>>,
    unheard: VecDeque<Event>,
}

/// Listens for strays until it is dropped.
pub struct Listening(Arc<Mutex<Strays>>, Arc<Desk>);

impl Desk {
    pub fn news(&self) -> MutexGuard<'_, News> {
        lock(&self.news)
    }

    /// Waits until there is news.
    pub async fn wait(&self) {
        while !self.news().any() {
            self.arrived.notified().await;
        }
    }

    pub fn finish(&self, finish: Finish) {
        self.publish(|news| news.finish = (!news.abandoned).then_some(finish));
    }

    fn report(&self, event: Event) {
        self.publish(|news| keep(&mut news.events, event));
    }

    fn publish(&self, change: impl FnOnce(&mut News)) {
        let mut news = self.news();
        change(&mut news);
        let watcher = news.watcher.take();
        drop(news);
        match watcher {
            Some((slot, number)) => slot.post(number),
            None => self.arrived.notify_one(),
        }
    }
}

impl News {
    pub fn any(&self) -> bool {
        self.finish.is_some() || !self.events.is_empty()
    }

    /// Whether nothing is left to collect but the result.
    pub fn ended(&self) -> bool {
        self.finish.is_some() && self.events.is_empty()
    }
}

impl Reporter {
    /// Hands each event to the job that caused it, or else to one that listens, now or later.
    pub fn callback(&self) -> impl Fn(&Event) + Send + Sync + use<> {
        let reporter = self.clone();
        move |event| {
            if CURRENT.try_with(|desk| desk.report(event.clone())).is_ok() {
                return;
            }
            let strays = reporter.strays();
            let mut strays = lock(&strays);
            match strays.listeners.first() {
                Some(desk) => desk.report(event.clone()),
                None => {
                    keep(&mut strays.unheard, event.clone());
                    reporter.0.1.store(true, Ordering::Relaxed);
                }
            }
        }
    }

    /// Inside a job: takes the events that found no listener.
    pub fn catch_up(&self) {
        if self.0.1.load(Ordering::Relaxed) {
            self.listen();
        }
    }

    /// Inside a job: takes those, and any further ones.
    pub fn listen(&self) -> Listening {
        let listening = Listening(self.strays(), CURRENT.get());
        let mut strays = lock(&listening.0);
        self.0.1.store(false, Ordering::Relaxed);
        strays.unheard.drain(..).for_each(|event| listening.1.report(event));
        strays.listeners.push(listening.1.clone());
        drop(strays);
        listening
    }

    fn strays(&self) -> Arc<Mutex<Strays>> {
        let Ok(strays) = self.0.0.get(|| Ok::<_, Infallible>(Mutex::default()));
        strays
    }
}

impl Drop for Listening {
    fn drop(&mut self) {
        lock(&self.0).listeners.retain(|desk| !Arc::ptr_eq(desk, &self.1));
    }
}

fn keep(events: &mut VecDeque<Event>, event: Event) {
    if events.len() == EVENTS {
        events.pop_front();
    }
    events.push_back(event);
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
