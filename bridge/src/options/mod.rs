//! Options. A binding passes on only those that were given, so that ranges and defaults stay in the core.

mod spec;
mod tables;
mod value;

#[cfg(feature = "testing")]
pub(crate) use spec::option;
pub use spec::{Options, Spec};
pub use tables::SignOptions;
pub use value::{Kind, Value};
