//! What users hand us, and the checks on it: secrets, text files, the parts of a request, and size limits.

pub mod limits;
#[cfg(feature = "client")]
pub mod number;
pub mod secret;
pub mod text;
pub mod wire;
