//! For programs without an async runtime. Calls wait on the calling thread, while a small runtime that is
//! shared by the process, and made anew after a fork, does their I/O.

use std::error::Error;

use bytes::Bytes;
use http::HeaderMap;

use crate::client::{RequestBuilder, Response, request_methods};
use crate::error::{ConfigError, ErrorCode, RequestError, SignwireError};
use crate::runtime::{self, CannotBlock};
use crate::{
    CancelToken, Delivery, DeliveryOptions, DeliveryPage, DeliveryQuery, Headers, JournalEntry, Profile,
    Receipt, Verifier, VerifyOptions, Webhook,
};

/// The same as [`crate::Client`], but it blocks. Build it with
/// [`ClientBuilder::build_blocking`](crate::ClientBuilder::build_blocking).
#[derive(Clone, Debug)]
pub struct Client(pub(crate) crate::Client);

/// The same as [`crate::Inbox`], but it blocks. Build it with
/// [`InboxBuilder::build_blocking`](crate::InboxBuilder::build_blocking).
#[derive(Clone, Debug)]
pub struct Inbox(pub(crate) crate::Inbox);

/// The same as [`crate::Sender`], but it blocks. Build it with
/// [`SenderBuilder::build_blocking`](crate::SenderBuilder::build_blocking).
#[derive(Clone, Debug)]
pub struct Sender(pub(crate) crate::Sender);

/// Methods that are the async type's own, and those that wait for the async type's.
macro_rules! forward {
    ($type:ident { $(fn $name:ident($($arg:ident: $kind:ty),*) -> $output:ty;)+ } $(wait fn $waits:ident($($with:ident: $of:ty),*) -> $gives:ty;)*) => {
        $(
            #[doc = concat!("See [`crate::", stringify!($type), "::", stringify!($name), "`].")]
            pub fn $name(&self, $($arg: $kind),*) -> $output {
                self.0.$name($($arg),*)
            }
        )+
        $(
            #[doc = concat!("See [`crate::", stringify!($type), "::", stringify!($waits), "`].")]
            pub fn $waits(&self, $($with: $of),*) -> Result<$gives, SignwireError> {
                wait(self.0.$waits($($with),*))?
            }
        )*
    };
}

impl Client {
    request_methods!();

    forward! {
        Client {
            fn profile() -> &Profile;
            fn derive_key(parts: impl IntoIterator<Item = impl AsRef<str>>) -> Result<String, ConfigError>;
            fn close() -> ();
        }
        wait fn unresolved() -> Vec<JournalEntry>;
        wait fn resolve(idempotency_key: &str, executed: bool) -> ();
        wait fn resolve_on(idempotency_key: &str, path: Option<&str>, executed: bool) -> ();
    }
}

impl RequestBuilder<Client> {
    /// Makes the call, with as many attempts as are safe and allowed. Anything but success is an error.
    pub fn send(self) -> Result<Response, RequestError> {
        let call = RequestBuilder { client: self.client.0, request: self.request }.send();
        runtime::block_on(call).unwrap_or_else(|error| {
            let code = match error {
                CannotBlock::InCallback => ErrorCode::InvalidRequest,
                CannotBlock::NoRuntime(_) => ErrorCode::Internal,
            };
            Err(RequestError::not_sent(code, error, None))
        })
    }
}

impl Inbox {
    /// See [`crate::Inbox::handle`].
    pub fn handle<B: AsRef<[u8]>, E: Into<Box<dyn Error + Send + Sync>>>(
        &self,
        body: B,
        headers: impl Headers,
        handler: impl FnOnce(Webhook<B>) -> Result<(), E>,
    ) -> Receipt {
        self.handle_with(body, headers, VerifyOptions::default(), handler)
    }

    /// See [`crate::Inbox::handle_with`].
    pub fn handle_with<B: AsRef<[u8]>, E: Into<Box<dyn Error + Send + Sync>>>(
        &self,
        body: B,
        headers: impl Headers,
        options: VerifyOptions<'_>,
        handler: impl FnOnce(Webhook<B>) -> Result<(), E>,
    ) -> Receipt {
        // The handler runs between two waits, so that it may make blocking calls of its own.
        let handled = wait(self.0.claim(body, headers, options)).and_then(|claimed| match claimed {
            Ok((hook, claim)) => wait(claim.settle(handler(hook).map_err(Into::into))),
            Err(receipt) => Ok(receipt),
        });
        handled.unwrap_or_else(Receipt::from)
    }

    forward! {
        Inbox {
            fn verifier() -> &Verifier;
            fn close() -> ();
        }
    }
}

impl Sender {
    forward! {
        Sender {
            fn sign(url: &str, body: impl Into<Bytes>) -> Result<HeaderMap, ConfigError>;
            fn sign_with(url: &str, body: impl Into<Bytes>, options: &DeliveryOptions) -> Result<HeaderMap, ConfigError>;
            fn profile() -> &Profile;
            fn close() -> ();
        }
        wait fn check_url(url: &str) -> ();
        wait fn enqueue(url: &str, body: impl Into<Bytes>) -> String;
        wait fn enqueue_with(url: &str, body: impl Into<Bytes>, options: &DeliveryOptions) -> String;
        wait fn run(stop: &CancelToken) -> ();
        wait fn drain() -> ();
        wait fn drain_until(stop: &CancelToken) -> ();
        wait fn deliveries(query: &DeliveryQuery) -> DeliveryPage;
        wait fn delivery(id: &str) -> Delivery;
        wait fn replay(id: &str) -> ();
    }
}

fn wait<F: Future>(future: F) -> Result<F::Output, SignwireError> {
    Ok(runtime::block_on(future)?)
}
