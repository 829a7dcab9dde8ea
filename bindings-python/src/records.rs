//! Making the plain values that `signwire._records` and `signwire._headers` define.

use std::time::SystemTime;

use http::HeaderMap;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use signwire::{Delivery, DeliveryPage, Event, JournalEntry, RateLimit, Receipt, SignwireError};

use crate::convert::Object;
use crate::errors::raise;

/// A dict of keyword arguments.
macro_rules! fields {
    ($py:expr, { $($name:ident: $value:expr,)+ }) => {{
        let fields = pyo3::types::PyDict::new($py);
        $(fields.set_item(pyo3::intern!($py, stringify!($name)), $value)?;)+
        fields
    }};
}

pub(crate) use fields;

/// An instance of the named dataclass.
pub fn record<'py>(class: &str, fields: Bound<'py, PyDict>) -> PyResult<Object<'py>> {
    fields.py().import("signwire._records")?.call_method(class, (), Some(&fields))
}

pub fn event<'py>(py: Python<'py>, event: &Event) -> PyResult<Object<'py>> {
    let fields = fields!(py, {
        kind: event.kind.as_str(),
        message: &event.message,
        method: &event.method,
        path: &event.path,
        attempt: event.attempt,
        idempotency_key: &event.idempotency_key,
        delivery_id: &event.delivery_id,
        status: event.status,
        code: event.code.map(|code| code.as_str()),
        wait: event.wait.map(|wait| wait.as_secs_f64()),
    });
    record("Event", fields)
}

pub fn rate_limit(py: Python<'_>, report: RateLimit) -> PyResult<Object<'_>> {
    let fields = fields!(py, {
        limit: report.limit,
        remaining: report.remaining,
        reset: report.reset.map(|reset| reset.as_secs_f64()),
    });
    record("RateLimit", fields)
}

pub fn journal(py: Python<'_>, entries: Vec<JournalEntry>) -> PyResult<Object<'_>> {
    let entry = |entry: JournalEntry| {
        let fields = fields!(py, {
            idempotency_key: entry.idempotency_key,
            origin: entry.origin,
            method: entry.method,
            path: entry.path,
            sent_at: seconds(entry.sent_at),
            in_flight: entry.in_flight,
            status: entry.status,
        });
        record("JournalEntry", fields)
    };
    entries.into_iter().map(entry).collect::<PyResult<Vec<_>>>()?.into_bound_py_any(py)
}

/// A handler's own error is left for Python to fill in.
pub fn receipt(py: Python<'_>, receipt: Receipt) -> PyResult<Object<'_>> {
    let error = receipt.error().and_then(|error| error.downcast_ref::<SignwireError>());
    let fields = fields!(py, {
        status: receipt.status(),
        duplicate: receipt.duplicate(),
        error: error.map(|error| raise(py, error.clone()).into_value(py)),
    });
    record("Receipt", fields)
}

pub fn delivery(py: Python<'_>, delivery: Delivery) -> PyResult<Object<'_>> {
    let attempts = delivery.attempts.iter().map(|attempt| {
        let fields = fields!(py, {
            at: seconds(attempt.at),
            duration: attempt.duration.as_secs_f64(),
            status: attempt.status,
            error: &attempt.error,
        });
        record("DeliveryAttempt", fields)
    });
    let fields = fields!(py, {
        id: delivery.id,
        url: delivery.url,
        body: &delivery.body[..],
        state: delivery.state.as_str(),
        created_at: seconds(delivery.created_at),
        next_attempt_at: delivery.next_attempt_at.map(seconds),
        attempts: PyTuple::new(py, attempts.collect::<PyResult<Vec<_>>>()?)?,
    });
    record("Delivery", fields)
}

pub fn page(py: Python<'_>, page: DeliveryPage) -> PyResult<Object<'_>> {
    let items = page.items.into_iter().map(|item| delivery(py, item)).collect::<PyResult<Vec<_>>>()?;
    record("DeliveryPage", fields!(py, { items: PyTuple::new(py, items)?, next_cursor: page.next_cursor, }))
}

pub fn headers<'py>(py: Python<'py>, headers: &HeaderMap) -> PyResult<Object<'py>> {
    let text = |bytes: &[u8]| match str::from_utf8(bytes) {
        Ok(text) => text.to_owned(),
        Err(_) => bytes.iter().copied().map(char::from).collect(),
    };
    let pairs = Vec::from_iter(headers.iter().map(|(name, value)| (name.as_str(), text(value.as_bytes()))));
    py.import("signwire._headers")?.call_method1("Headers", (pairs,))
}

/// Unix seconds.
pub fn seconds(time: SystemTime) -> f64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}
