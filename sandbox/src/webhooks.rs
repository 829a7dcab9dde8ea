//! A webhook for each operation that the sandbox executes.

use serde::Serialize;
use serde_json::value::RawValue;
use signwire::internal::runtime;
use signwire::{CancelToken, DeliveryOptions, Sender};
use tokio::sync::mpsc;

use crate::SandboxError;
use crate::visit::{Handling, Visit};

/// Sends until it is dropped.
pub struct Webhooks {
    events: mpsc::UnboundedSender<(String, String)>,
    /// Sets this run's ids apart, since an inbox with a durable store remembers an earlier run's.
    run: u32,
}

#[derive(Serialize)]
struct Event<'a> {
    id: &'a str,
    /// The id again, where some providers have it.
    idempotency_key: &'a str,
    r#type: &'a str,
    operation: &'a str,
    method: &'a str,
    target: &'a str,
    /// The request's body, if it is JSON of up to 4 KiB.
    data: Option<&'a RawValue>,
}

impl Webhooks {
    pub fn start(url: String, sender: Sender) -> Result<Self, SandboxError> {
        let checked = runtime::block_on(sender.check_url(&url)).unwrap_or_else(|error| Err(error.into()));
        checked.map_err(|error| SandboxError::Invalid(format!("cannot send webhooks: {error}")))?;
        let (events, mut waiting) = mpsc::unbounded_channel::<(String, String)>();
        runtime::handle()?.spawn(async move {
            let enqueue = async {
                while let Some((id, body)) = waiting.recv().await {
                    if let Err(error) =
                        sender.enqueue_with(&url, body, &DeliveryOptions::default().id(id)).await
                    {
                        tracing::warn!(target: "signwire", "the sandbox cannot send a webhook: {error}");
                    }
                }
            };
            let never = CancelToken::new();
            tokio::select! {
                () = enqueue => {}
                _ = sender.run(&never) => {}
            }
        });
        Ok(Self { events, run: fastrand::u32(..) })
    }

    pub fn announce(&self, visit: &Visit) {
        let Some(operation) = visit.operation.as_deref().filter(|_| visit.handling == Handling::Executed)
        else {
            return;
        };
        let id = format!("evt_{:08x}_{}", self.run, visit.number);
        let event = Event {
            id: &id,
            idempotency_key: &id,
            r#type: "operation.executed",
            operation,
            method: &visit.method,
            target: &visit.target,
            data: serde_json::from_str(&visit.body).ok(),
        };
        if let Ok(body) = serde_json::to_string(&event) {
            _ = self.events.send((id, body));
        }
    }
}
