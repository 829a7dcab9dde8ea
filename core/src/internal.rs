//! What the sandbox, the command, the bridge and the tests share with the core, item by item. It is no part
//! of the public API, and changes without notice. Bindings use the bridge, and nothing here.

#![allow(missing_docs)]

#[cfg(feature = "client")]
pub use crate::system::random::set_jitter;

#[cfg(feature = "client")]
pub mod client {
    pub use crate::client::{Field, File, PageRequest, Pager};
    pub use crate::input::number::plain_digits;
}

pub mod json {
    pub use crate::json::parse;
}

pub mod limits {
    #[cfg(feature = "client")]
    pub use crate::input::limits::FIELD_DEPTH;
    pub use crate::input::limits::{DELIVERY_BODY_BYTES, REQUEST_BODY_BYTES, REQUEST_HEADER_BYTES};
}

pub mod profile {
    pub use crate::profile::{
        ALGORITHMS, Algorithm, Bucket, Direction, IdempotencySpec, KeyScope, KnownAnswer, LimitHeaders,
        Location, MAX_DURATION, Meaning, NonceFormat, PageRule, PageStyle, Param, RateLimitSpec, RequestLine,
        ResetUnit, Route, Rule, SchemeSpec, Selector, Source, Spec, TimeFormat, TokenSpec, parse_duration,
    };

    /// Everything that a profile says.
    pub fn spec(profile: &crate::Profile) -> &Spec {
        &profile.spec
    }
}

pub mod scheme {
    pub use crate::scheme::{Credentials, Message, Scheme, Stamp, since_epoch, unsigned};
}

pub mod text {
    pub use crate::input::text::{decode, printable, read_file, replace, unix_lines, visible};

    /// The text of a URL that was given as a secret, because it holds a password.
    pub fn reveal(secret: &crate::Secret) -> Option<&str> {
        str::from_utf8(secret.expose()).ok()
    }
}

#[cfg(feature = "client")]
pub mod runtime {
    pub use crate::system::local_runtime::{LocalRuntime, Reservation, block_on_with_io};
    pub use crate::system::runtime::{CannotBlock, PerProcess, block_on, handle, unparker};

    /// Ends when `token` is cancelled.
    pub async fn cancelled(token: &crate::CancelToken) {
        token.0.cancelled().await;
    }
}

#[cfg(feature = "client")]
pub mod transport {
    pub use crate::transport::{Clock, Host, HostAttempt, Sent};
}

#[cfg(feature = "client")]
pub mod store {
    pub use crate::client::{Account, Journal};
    pub use crate::store::{Backend, Change, FORMAT, Key, Location, Pending, Record, Scope, Store, Write};
    pub use crate::webhook::{InboxWorker, Job, Queue, Unqueued};
}
