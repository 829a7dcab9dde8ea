//! The core's log lines, which go to stderr or to the caller's logger.

use std::ffi::{c_char, c_void};
use std::fmt;
use std::io::Write;
use std::sync::atomic::{AtomicPtr, Ordering};

use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Metadata, Subscriber, span};

use crate::abi::{Foreign, handle};
use crate::record::Keep;

/// How much a log line matters.
#[repr(u32)]
pub enum signwire_log_level {
    /// A retry or a wait.
    SIGNWIRE_LOG_INFO = 1,
    /// A 429, a corrected clock, an open breaker or a store in trouble.
    SIGNWIRE_LOG_WARNING = 2,
    /// Work that failed with no caller to tell.
    SIGNWIRE_LOG_ERROR = 3,
}

/// Sends the process's log lines to a callback. Until then, or with NULL, warnings and errors go to stderr.
/// A line holds no secret, and lives until the callback returns. A callback that is replaced may still be
/// running on another thread.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_set_logger(
    log: Option<unsafe extern "C" fn(user_data: *mut c_void, level: signwire_log_level, line: *const c_char)>,
    user_data: *mut c_void,
) {
    let logger = Logger { log, user_data: Foreign::new(user_data), _earlier: LOGGER.load(Ordering::Acquire) };
    LOGGER.store(handle(logger), Ordering::Release);
}

/// Never freed, so that logging takes no lock that a fork could leave held.
static LOGGER: AtomicPtr<Logger> = AtomicPtr::new(std::ptr::null_mut());

struct Logger {
    log: Option<unsafe extern "C" fn(*mut c_void, signwire_log_level, *const c_char)>,
    user_data: Foreign,
    /// Keeps it out of a leak checker's report.
    _earlier: *mut Logger,
}

/// Begins to listen to the core, unless that has been done.
pub fn start() {
    if !tracing::dispatcher::has_been_set() {
        _ = tracing::subscriber::set_global_default(Lines);
    }
}

struct Lines;

impl Subscriber for Lines {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event() && metadata.target() == "signwire" && *metadata.level() <= Level::INFO
    }

    fn max_level_hint(&self) -> Option<LevelFilter> {
        Some(LevelFilter::INFO)
    }

    fn event(&self, event: &Event<'_>) {
        let mut line = String::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            if field.name() == "message" {
                line = format!("{value:?}");
            }
        });
        let level = match *event.metadata().level() {
            Level::ERROR => signwire_log_level::SIGNWIRE_LOG_ERROR,
            Level::WARN => signwire_log_level::SIGNWIRE_LOG_WARNING,
            _ => signwire_log_level::SIGNWIRE_LOG_INFO,
        };
        // SAFETY: a logger is never freed.
        match (unsafe { LOGGER.load(Ordering::Acquire).as_ref() }, level) {
            (Some(Logger { log: Some(log), user_data, .. }), level) => {
                let mut keep = Keep::default();
                // SAFETY: the caller's own function, with its own data and a line that outlives the call.
                unsafe { log(user_data.get(), level, keep.string(&line)) }
            }
            (_, signwire_log_level::SIGNWIRE_LOG_INFO) => {}
            _ => _ = std::io::stderr().write_all(format!("signwire: {line}\n").as_bytes()),
        }
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}

    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}

    fn enter(&self, _: &span::Id) {}

    fn exit(&self, _: &span::Id) {}
}
