//! The command's tests, in one binary so that they link once.

mod calls;
mod listen;
mod manual;
mod profiles;
mod sending;
mod sign;
mod support;
mod verify;
