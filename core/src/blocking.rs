//! The client for programs without an async runtime. Calls wait on the calling thread, while a small
//! runtime that is shared by the process, and made anew after a fork, does their I/O.

use crate::client::{RequestBuilder, Response, request_methods};
use crate::error::{ErrorCode, RequestError};
use crate::profile::Profile;
use crate::runtime;

/// The same as [`crate::Client`], but `send` blocks. Build it with
/// [`ClientBuilder::build_blocking`](crate::ClientBuilder::build_blocking).
#[derive(Clone, Debug)]
pub struct Client(pub(crate) crate::Client);

impl Client {
    request_methods!();

    /// The profile that it follows.
    pub fn profile(&self) -> &Profile {
        self.0.profile()
    }

    /// Refuses further calls, as [`crate::Client::close`] does.
    pub fn close(&self) {
        self.0.close();
    }
}

impl RequestBuilder<Client> {
    /// Makes the call, with as many attempts as are safe and allowed. Anything but success is an error.
    pub fn send(self) -> Result<Response, RequestError> {
        RequestBuilder { client: self.client.0, request: self.request }.send_blocking(|| ())
    }
}

impl RequestBuilder<crate::Client> {
    /// For bindings: makes the call on this thread, and calls `tick` every 50 ms while it waits.
    #[doc(hidden)]
    pub fn send_blocking(self, tick: impl FnMut()) -> Result<Response, RequestError> {
        runtime::block_on(self.send(), tick).unwrap_or_else(|error| {
            let code = match error {
                runtime::CannotBlock::InCallback => ErrorCode::InvalidRequest,
                runtime::CannotBlock::NoRuntime(_) => ErrorCode::Internal,
            };
            Err(RequestError::not_sent(code, error, None))
        })
    }
}
