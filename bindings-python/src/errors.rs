//! Raising the package's exceptions, which `signwire._errors` defines.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use pyo3::prelude::*;
use pyo3::types::PyDict;
use signwire::{ErrorCode, RequestError, SignwireError};

use crate::records::fields;
use crate::response::Response;

/// The exception for an error of the core.
pub fn raise(py: Python<'_>, error: impl Into<SignwireError>) -> PyErr {
    let error = error.into();
    let class = match &error {
        SignwireError::Config(_) => "ConfigError",
        SignwireError::Verification(_) => "VerificationError",
        SignwireError::Request(error) => return request_error(py, error).unwrap_or_else(|failure| failure),
        SignwireError::Store(_) => "StoreError",
        SignwireError::Json(_) => "JsonError",
        _ => "SignwireError",
    };
    exception(py, class, error.code(), &error.to_string(), None)
}

/// An exception of the named class, with any further `fields`.
pub fn exception(
    py: Python<'_>,
    class: &str,
    code: ErrorCode,
    message: &str,
    fields: Option<&Bound<'_, PyDict>>,
) -> PyErr {
    py.import("signwire._errors")
        .and_then(|module| module.call_method(class, (message, code.as_str()), fields))
        .map_or_else(|failure| failure, PyErr::from_value)
}

/// Runs `work`. Left alone, a panic would be a `BaseException` that `except Exception` does not catch.
#[inline]
pub fn guard<T>(py: Python<'_>, work: impl FnOnce() -> PyResult<T>) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| Err(panicked(py, &*panic)))
}

/// The exception for a panic.
pub fn panicked(py: Python<'_>, panic: &(dyn Any + Send)) -> PyErr {
    let cause = panic.downcast_ref::<&str>().copied().or(panic.downcast_ref::<String>().map(String::as_str));
    let message = format!("a bug in signwire: {}", cause.unwrap_or("it panicked"));
    exception(py, "SignwireError", ErrorCode::Internal, &message, None)
}

fn request_error(py: Python<'_>, error: &RequestError) -> PyResult<PyErr> {
    let fields = fields!(py, {
        outcome: error.outcome().as_str(),
        attempts: error.attempts(),
        idempotency_key: error.idempotency_key(),
        retry_after: error.retry_after().map(|wait| wait.as_secs_f64()),
        response: error.response().map(Response::from),
    });
    Ok(exception(py, "RequestError", error.code(), &error.to_string(), Some(&fields)))
}
