//! Errors, and the guard that keeps panics out of C.

use std::any::Any;
use std::ffi::c_char;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;

use signwire::{ErrorCode, Outcome, RequestError, SignwireError};

use crate::abi::{signwire_bytes, span_ms};
use crate::record;
use crate::response::signwire_response;

/// The families of errors. A later release may add more.
#[repr(u32)]
#[derive(Clone, Copy)]
pub enum signwire_error_kind {
    /// A bug in signwire.
    SIGNWIRE_ERROR_INTERNAL = 1,
    /// A profile, secret, option or argument is wrong. Trying again will not help.
    SIGNWIRE_ERROR_CONFIG = 2,
    /// A delivery was refused. Do not act on it.
    SIGNWIRE_ERROR_VERIFICATION = 3,
    /// A call did not end in success. Look at `outcome` before making it again.
    SIGNWIRE_ERROR_REQUEST = 4,
    /// The store could not be used, what it holds stands in the way, or work on it was cancelled.
    SIGNWIRE_ERROR_STORE = 5,
    /// A body is not JSON.
    SIGNWIRE_ERROR_JSON = 6,
}

/// What is known about the work that a failed call asked for.
#[repr(u32)]
#[derive(Clone, Copy)]
pub enum signwire_outcome {
    /// The error is not that of a call.
    SIGNWIRE_OUTCOME_NONE = 0,
    /// Nothing reached the provider.
    SIGNWIRE_OUTCOME_NOT_SENT = 1,
    /// The provider refused every attempt that reached it.
    SIGNWIRE_OUTCOME_REJECTED = 2,
    /// It may have been done. Repeat it only with the same idempotency key.
    SIGNWIRE_OUTCOME_UNKNOWN = 3,
}

/// A result: what went wrong. Its message holds no secret.
#[repr(C)]
pub struct signwire_error {
    /// A `SIGNWIRE_CODE_*`.
    code: u32,
    kind: signwire_error_kind,
    /// The code as every language spells it, such as "signature_mismatch".
    code_name: *const c_char,
    /// What happened and what to do, for a person.
    message: *const c_char,
    outcome: signwire_outcome,
    /// How many attempts the call made.
    attempts: u32,
    /// The key that the call used.
    idempotency_key: signwire_bytes,
    /// How long the provider, the rate limit or the breaker wants the next call to wait.
    retry_after_ms: i64,
    /// The last complete reply, or NULL. It is freed with the error.
    response: *const signwire_response,
}

/// Frees an error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn signwire_error_free(error: *mut signwire_error) {
    // SAFETY: the caller gives back a result, once.
    unsafe { record::free(error) }
}

pub type Result<T> = std::result::Result<T, Failure>;

/// An error on its way to C.
#[derive(Clone)]
pub struct Failure(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: signwire_error_kind,
    code: ErrorCode,
    message: String,
    outcome: Option<Outcome>,
    request: Option<RequestError>,
}

impl Failure {
    pub fn config(code: ErrorCode, message: impl Into<String>) -> Self {
        Self::new(signwire_error_kind::SIGNWIRE_ERROR_CONFIG, code, message.into())
    }

    #[cold]
    pub fn argument(message: impl Into<String>) -> Self {
        Self::config(ErrorCode::InvalidArgument, message)
    }

    pub fn cancelled() -> Self {
        let message = "the operation was cancelled".into();
        Self::new(signwire_error_kind::SIGNWIRE_ERROR_STORE, ErrorCode::Cancelled, message)
    }

    pub fn internal(message: impl Into<String>) -> Self {
        Self::new(signwire_error_kind::SIGNWIRE_ERROR_INTERNAL, ErrorCode::Internal, message.into())
    }

    pub fn panic(payload: &(dyn Any + Send)) -> Self {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or_else(|| payload.downcast_ref().copied()).unwrap_or("no message");
        Self::internal(format!("signwire panicked, which is a bug: {text}"))
    }

    /// The same problem, found in an option.
    pub fn in_option(mut self) -> Self {
        if self.0.code == ErrorCode::InvalidArgument {
            self.0.code = ErrorCode::InvalidOption;
        }
        self
    }

    /// The same problem, as the end of a call. Only a bug can strike after something was sent.
    pub fn in_call(mut self) -> Self {
        let details = &mut *self.0;
        if details.outcome.is_none() {
            details.kind = signwire_error_kind::SIGNWIRE_ERROR_REQUEST;
            details.outcome = Some(Outcome::Unknown);
            if details.code == ErrorCode::InvalidArgument {
                (details.code, details.outcome) = (ErrorCode::InvalidRequest, Some(Outcome::NotSent));
                details.message += ". Nothing was sent.";
            }
        }
        self
    }

    pub fn into_raw(self) -> *mut signwire_error {
        record::new(|keep| self.view(keep))
    }

    pub fn view(self, keep: &mut record::Keep) -> signwire_error {
        let Details { kind, code, message, outcome, request } = *self.0;
        let request = request.as_ref();
        signwire_error {
            code: code as u32,
            kind,
            code_name: keep.string(code.as_str()),
            message: keep.string(&message),
            outcome: signwire_outcome::new(outcome),
            attempts: request.map_or(0, RequestError::attempts),
            idempotency_key: keep.maybe_copy(request.and_then(RequestError::idempotency_key)),
            retry_after_ms: span_ms(request.and_then(RequestError::retry_after)),
            response: request
                .and_then(RequestError::response)
                .map_or(ptr::null(), |reply| keep.nested(|keep| signwire_response::new(reply.clone(), keep))),
        }
    }

    fn new(kind: signwire_error_kind, code: ErrorCode, message: String) -> Self {
        Self(Box::new(Details { kind, code, message, outcome: None, request: None }))
    }
}

impl<E: Into<SignwireError>> From<E> for Failure {
    fn from(error: E) -> Self {
        use signwire_error_kind::*;
        let error = error.into();
        let (code, message) = (error.code(), error.to_string());
        let (kind, request) = match error {
            SignwireError::Config(_) => (SIGNWIRE_ERROR_CONFIG, None),
            SignwireError::Verification(_) => (SIGNWIRE_ERROR_VERIFICATION, None),
            SignwireError::Request(error) => (SIGNWIRE_ERROR_REQUEST, Some(error)),
            SignwireError::Store(_) => (SIGNWIRE_ERROR_STORE, None),
            SignwireError::Json(_) => (SIGNWIRE_ERROR_JSON, None),
            _ => (SIGNWIRE_ERROR_INTERNAL, None),
        };
        let outcome = request.as_ref().map(RequestError::outcome);
        Self(Box::new(Details { kind, code, message, outcome, request }))
    }
}

impl signwire_outcome {
    fn new(outcome: Option<Outcome>) -> Self {
        match outcome {
            None => Self::SIGNWIRE_OUTCOME_NONE,
            Some(Outcome::NotSent) => Self::SIGNWIRE_OUTCOME_NOT_SENT,
            Some(Outcome::Rejected) => Self::SIGNWIRE_OUTCOME_REJECTED,
            Some(Outcome::Unknown) => Self::SIGNWIRE_OUTCOME_UNKNOWN,
        }
    }
}

/// Turns a panic into a failure.
pub fn caught<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| Err(Failure::panic(&*payload)))
}

/// The body of a function that returns an error or NULL.
pub fn guard(work: impl FnOnce() -> Result<()>) -> *mut signwire_error {
    caught(work).map_or_else(Failure::into_raw, |()| ptr::null_mut())
}

/// In a debug build, panics on the method `PLANTED-PANIC`, so that tests can see what a bug does.
pub fn planted_panic(method: Option<&str>) {
    debug_assert!(method != Some("PLANTED-PANIC"), "planted for a test");
}
