//! Cancellation.

use signwire::CancelToken;
use tokio_util::sync::CancellationToken;

use crate::abi::handle;
use crate::error::{Failure, Result};

/// A handle that stops work. A call that it stops still reports its outcome.
#[derive(Clone, Default)]
pub struct signwire_cancel_token {
    core: CancelToken,
    /// For work that the core stops only by being dropped.
    own: CancellationToken,
}

/// A token that is not cancelled. Any number of calls may share it.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_cancel_token_new() -> *mut signwire_cancel_token {
    handle(signwire_cancel_token::default())
}

/// Ends the work that has this token, now or later, with `SIGNWIRE_CODE_CANCELLED`. No further attempt is
/// sent. It may be called from a callback, but not from a signal handler.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_cancel_token_cancel(token: Option<&signwire_cancel_token>) {
    // A copy, because the work may end, and its callback free the token, before this returns.
    if let Some(token) = token.cloned() {
        token.own.cancel();
        token.core.cancel();
    }
}

/// Frees a token, which cancels nothing.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_cancel_token_free(token: Option<Box<signwire_cancel_token>>) {
    drop(token);
}

/// The token of one piece of work, if it was given one.
pub struct Cancel(Option<signwire_cancel_token>);

impl Cancel {
    pub fn new(token: Option<&signwire_cancel_token>) -> Self {
        Self(token.cloned())
    }

    pub fn token(&self) -> Option<CancelToken> {
        self.0.as_ref().map(|token| token.core.clone())
    }

    pub fn check(&self) -> Result<()> {
        if self.0.as_ref().is_some_and(|token| token.own.is_cancelled()) {
            Err(Failure::cancelled())
        } else {
            Ok(())
        }
    }

    /// For work that may be dropped at any point.
    pub async fn race<T>(self, work: impl Future<Output = T>) -> Result<T> {
        self.check()?;
        match self.0 {
            Some(token) => token.own.run_until_cancelled(work).await.ok_or_else(Failure::cancelled),
            None => Ok(work.await),
        }
    }
}
