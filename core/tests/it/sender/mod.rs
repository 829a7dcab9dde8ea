//! Sending webhooks.

mod fleet;
mod safety;
mod schedules;
