//! A call whose attempts OkHttp sends. `HostCall.kt` is the other half.
//!
//! To cross as seldom as it can, a call has an id in place of an object, and a report also takes the next step. Both
//! ways go in [frames](crate::frame).
//!
//! - A request: the method, the URL, a count of headers, each name and value, the body.
//! - A report: the status or 0, the kind of failure, its cause, the headers likewise, the body.
//! - A step: its kind. For `SEND`, the timeout in milliseconds, the most bytes to read, whether it is repeatable,
//!   and a request. For `RETURN`, headers.

use std::collections::HashMap;
use std::sync::{LazyLock, Mutex};

use bytes::{BufMut, Bytes};
use signwire_bridge::{Error, HostAttempt, HostCall, Report, Step, lock};

use crate::client::NativeClient;
use crate::direct::{direct, read};
use crate::frame::Reader;
use crate::output::NativeError;
use crate::queue::{NativeResult, submit};

const WAIT: u8 = 1;
const SEND: u8 = 2;
const RETURN: u8 = 3;

/// The calls that have not ended.
static CALLS: LazyLock<Mutex<HashMap<i64, HostCall>>> = LazyLock::new(Mutex::default);

#[uniffi::export]
impl NativeClient {
    /// Its scheme, host and port are the client's origin.
    pub fn base_url(&self) -> String {
        self.0.core.base_url().to_string()
    }
}

direct! {
    /// Takes a call's id, whether a summary is wanted and a request. It begins the call, and answers with its first step.
    fn signwire_jvm_begin(client: &NativeClient, frame, answer) {
        let mut reader = Reader(frame);
        let (id, summarised) = (read(&mut reader.0), read(&mut reader.0));
        let (method, url) = (reader.text().unwrap_or_default(), reader.text().unwrap_or_default());
        let request =
            client.0.request(method, url).headers(reader.headers()).body(Bytes::copy_from_slice(reader.0));
        let call = if summarised { request.summarised() } else { request }.through_host();
        lock(&CALLS).insert(id, call.clone());
        step(id, &call, answer)
    }
}

direct! {
    /// Takes a call's id and a report. It ends the attempt, and answers with the next step.
    fn signwire_jvm_report(_: *const (), frame, answer) {
        let mut reader = Reader(frame);
        let (id, status, failure) = (read(&mut reader.0), reader.int(), (reader.text(), reader.text()));
        let mut report =
            Report::default().head(status.into(), reader.headers()).body(Bytes::copy_from_slice(reader.0));
        if let (Some(kind), cause) = failure {
            report = report.failure(kind, cause.unwrap_or_default());
        }
        let call = find(id)?;
        call.report(report)?;
        step(id, &call, answer)
    }
}

direct! {
    /// Takes a call's id and whether to cancel it, and answers with its next step.
    fn signwire_jvm_step(_: *const (), frame, answer) {
        let frame = &mut { frame };
        let (id, cancel) = (read(frame), read(frame));
        let call = find(id)?;
        if cancel {
            call.cancel();
        }
        step(id, &call, answer)
    }
}

/// Starts the operation that ends when the call has a step to take.
#[uniffi::export]
pub fn wait_for_call(call: i64, id: i64, blocking: bool) -> Result<Option<NativeResult>, NativeError> {
    Ok(submit(id, blocking, find(call)?.wait().map(drop)))
}

/// Drops a call that will take no further step.
#[uniffi::export]
pub fn forget_call(call: i64) {
    let removed = lock(&CALLS).remove(&call);
    drop(removed);
}

fn find(call: i64) -> Result<HostCall, Error> {
    lock(&CALLS).get(&call).cloned().ok_or_else(|| Error::internal("a bug in signwire: the call has ended"))
}

fn step(id: i64, call: &HostCall, frame: &mut Vec<u8>) -> Result<(), Error> {
    let step = call.step(0);
    if !matches!(step, Ok(None | Some(Step::Send(_)))) {
        forget_call(id);
    }
    match step? {
        None => frame.put_u8(WAIT),
        Some(Step::Send(attempt)) => put_attempt(frame, &attempt),
        Some(Step::Return { headers, .. }) => {
            frame.put_u8(RETURN);
            frame.put_i32(headers.len() as i32);
            put_all(frame, headers.iter().flat_map(|(name, value)| [name.as_bytes(), value.as_bytes()]));
        }
    }
    Ok(())
}

fn put_attempt(
    frame: &mut Vec<u8>,
    HostAttempt { request, timeout, max_response_bytes, repeatable }: &HostAttempt,
) {
    frame.reserve(1024 + request.body.len());
    frame.put_u8(SEND);
    frame.put_i32(timeout.as_nanos().div_ceil(1_000_000).try_into().unwrap_or(i32::MAX));
    frame.put_i32((*max_response_bytes).try_into().unwrap_or(i32::MAX));
    frame.put_u8((*repeatable).into());
    put_all(frame, [request.method.as_str().as_bytes(), request.url.as_str().as_bytes()]);
    frame.put_i32(request.headers.len() as i32);
    put_all(frame, request.headers.iter().flat_map(|(name, value)| [name.as_ref(), value.as_bytes()]));
    frame.put_slice(&request.body);
}

fn put_all<'a>(frame: &mut Vec<u8>, texts: impl IntoIterator<Item = &'a [u8]>) {
    for text in texts {
        frame.put_i32(text.len() as i32);
        frame.put_slice(text);
    }
}
