//! The command's tests, in one binary so that they link once.

mod listen;
mod profiles;
mod sign;
mod support;
mod verify;
