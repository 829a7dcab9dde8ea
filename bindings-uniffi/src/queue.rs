//! The process's completion queue, which a JVM thread empties in batches.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use signwire_bridge::{Completion, CompletionQueue, Error, ErrorKind, LogLevel, Operation, Output, Payload};

use crate::direct::{self, direct};
use crate::output::{NativeOutput, convert};

/// A batch ends here, so that it always fits the JVM's largest buffer.
const BATCH_BYTES: usize = 1 << 20;
/// How long a caller may stay in native code, where it hears no interrupt and pins a virtual thread's carrier.
const BLOCKING_LIMIT: Duration = Duration::from_millis(20);

static QUEUE: LazyLock<Arc<CompletionQueue>> = LazyLock::new(Arc::default);

/// A [`Completion`].
#[derive(uniffi::Enum)]
pub enum NativeCompletion {
    Event { id: i64, event: NativeOutput },
    Ended { id: i64, result: NativeResult },
    Log { warning: bool, line: String },
}

/// An operation's output, or its error.
#[derive(uniffi::Record)]
pub struct NativeResult {
    pub failed: bool,
    pub output: NativeOutput,
}

direct! {
    /// Waits until there are completions, and answers with the oldest of them.
    fn signwire_jvm_next_completions(_: *const (), _, answer) {
        direct::write(answer, next_completions());
        Ok(())
    }
}

fn next_completions() -> Vec<NativeCompletion> {
    QUEUE.wait(None);
    let mut bytes = 0;
    let batch = QUEUE.take_while(|payload| {
        let has_room = bytes < BATCH_BYTES;
        bytes += body_bytes(payload);
        has_room
    });
    let native = |Completion { operation: id, payload }| match payload {
        Payload::Event(event) | Payload::ListenerEvent(_, event) => {
            NativeCompletion::Event { id, event: convert(*event) }
        }
        Payload::Summary(summary) => NativeCompletion::Event { id, event: convert(*summary) },
        Payload::Result(ended) => NativeCompletion::Ended { id, result: result(ended) },
        Payload::Log(level, line) => NativeCompletion::Log { warning: level != LogLevel::Info, line },
    };
    batch.into_iter().map(native).collect()
}

/// Asks an operation to stop. It still reports its result.
#[uniffi::export]
pub fn cancel(id: i64) {
    QUEUE.cancel(id);
}

/// Posts the core's log lines to the queue from here on.
#[uniffi::export]
pub fn forward_logs() {
    signwire_bridge::forward_logs(|level, line| {
        QUEUE.post(Completion { operation: 0, payload: Payload::Log(level, line) })
    });
}

/// Plants a bug, at once or in an operation, for the tests of what a panic becomes.
#[uniffi::export]
pub fn plant_panic(id: Option<i64>, blocking: bool) -> Option<NativeResult> {
    submit(id.expect("planted"), blocking, Operation::<()>::planted_panic("planted"))
}

/// Starts an operation. A `blocking` caller runs it for a moment, and gets its result here if that was enough.
pub(crate) fn submit<T: Into<Output> + Send + 'static>(
    id: i64,
    blocking: bool,
    operation: Operation<T>,
) -> Option<NativeResult> {
    submit_from(id, blocking, false, operation)
}

/// The same. A caller with its `own_thread` pins no carrier, so it waits for its call for that moment
/// even while another has the local runtime.
pub(crate) fn submit_from<T: Into<Output> + Send + 'static>(
    id: i64,
    blocking: bool,
    own_thread: bool,
    operation: Operation<T>,
) -> Option<NativeResult> {
    if blocking {
        return QUEUE.run_briefly(id, operation, BLOCKING_LIMIT, own_thread).map(result);
    }
    QUEUE.submit(id, operation);
    None
}

fn result(result: signwire_bridge::Result<Output>) -> NativeResult {
    NativeResult { failed: result.is_err(), output: convert(result.unwrap_or_else(Output::Error)) }
}

fn body_bytes(payload: &Payload) -> usize {
    match payload {
        Payload::Result(Ok(output)) => output.body_bytes(),
        Payload::Result(Err(Error { kind: ErrorKind::Request(call), .. })) => {
            call.response.as_ref().map_or(0, |response| response.body().len())
        }
        _ => 0,
    }
}
