//! Errors. Each has a stable [`ErrorCode`] and a message that says what to do. None holds a secret.

mod code;
#[cfg(feature = "client")]
mod request;

pub use code::ErrorCode;
#[cfg(feature = "client")]
pub(crate) use request::RequestFailure;
#[cfg(feature = "client")]
pub use request::{Outcome, RequestError};

/// Any error of this crate.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SignwireError {
    /// The program or its configuration is wrong.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// A delivery was refused.
    #[error(transparent)]
    Verification(#[from] VerificationError),
    /// A call did not end in success.
    #[cfg(feature = "client")]
    #[error(transparent)]
    Request(#[from] RequestError),
    /// The store could not be used.
    #[cfg(feature = "client")]
    #[error(transparent)]
    Store(#[from] StoreError),
    /// A body is not the JSON that was asked for.
    #[error(transparent)]
    Json(#[from] JsonError),
}

impl SignwireError {
    /// The stable code.
    pub fn code(&self) -> ErrorCode {
        match self {
            Self::Config(error) => error.code(),
            Self::Verification(error) => error.code(),
            #[cfg(feature = "client")]
            Self::Request(error) => error.code(),
            #[cfg(feature = "client")]
            Self::Store(error) => error.code(),
            Self::Json(error) => error.code(),
        }
    }
}

macro_rules! coded_error {
    ($(#[$doc:meta])+ $name:ident) => {
        $(#[$doc])+
        #[derive(Clone, Debug, thiserror::Error)]
        #[error("{message}")]
        pub struct $name {
            code: ErrorCode,
            message: String,
        }

        impl $name {
            /// The stable code.
            pub fn code(&self) -> ErrorCode {
                self.code
            }

            pub(crate) fn new(code: ErrorCode, message: impl Into<String>) -> Self {
                Self { code, message: message.into() }
            }
        }
    };
}

coded_error! {
    /// A profile, secret, option or argument is wrong. Trying again will not help.
    ConfigError
}

coded_error! {
    /// A delivery was refused. Do not act on it.
    VerificationError
}

coded_error! {
    /// A body is not the JSON that was asked for.
    JsonError
}

#[cfg(feature = "client")]
coded_error! {
    /// The store could not be used.
    StoreError
}

impl ConfigError {
    pub(crate) fn option(message: impl Into<String>) -> Self {
        Self::new(ErrorCode::InvalidOption, message)
    }

    pub(crate) fn argument(message: impl Into<String>) -> Self {
        Self::new(ErrorCode::InvalidArgument, message)
    }

    pub(crate) fn secret(message: impl Into<String>) -> Self {
        Self::new(ErrorCode::InvalidSecret, message)
    }
}
