//! One module for each subcommand.

pub mod demo;
pub mod listen;
pub mod profiles;
pub mod request;
pub mod sandbox;
pub mod sign;
pub mod verify;
