//! One module for each subcommand.

pub mod deliveries;
pub mod demo;
pub mod journal;
pub mod listen;
pub mod profiles;
pub mod request;
pub mod sandbox;
pub mod send;
pub mod sign;
pub mod verify;
