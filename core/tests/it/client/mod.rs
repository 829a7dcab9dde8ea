//! The request loop, against the sandbox and other servers.

mod inputs;
mod load;
mod pacing;
mod retries;
mod transport;
