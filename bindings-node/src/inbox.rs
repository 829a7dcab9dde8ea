//! `Inbox`, in three steps, so that the handler runs in JavaScript between the last two.

use std::sync::{Arc, Mutex};

use napi::bindgen_prelude::External;
use napi::{Either, Result};
use napi_derive::napi;
use serde_json::{Value, json};
use signwire::internal::Given;
use signwire::{Claim, Inbox, InboxBuilder, Receipt, SignwireError, Verifier};

use crate::convert::duration;
use crate::failure::{Failure, thrown};
use crate::headers::Packed;
use crate::mailbox::{Mailbox, lock};
use crate::verifier::{Arrival, Out, hand_over};

type Claiming = std::pin::Pin<Box<dyn Future<Output = std::result::Result<Claim, Receipt>> + Send>>;

/// One delivery on its way through. A worker thread that ends drops its tickets, which releases their claims.
pub struct Ticket {
    claiming: Mutex<Option<Claiming>>,
    claim: Arc<Mutex<Option<Claim>>>,
}

#[napi(object, object_to_js = false)]
pub struct InboxOptions {
    pub store: Option<String>,
    pub name: Option<String>,
    pub lease_ms: Option<f64>,
    pub retention_ms: Option<f64>,
}

#[napi(catch_unwind)]
pub fn new_inbox(verifier: &External<Verifier>, options: InboxOptions) -> Result<External<Inbox>> {
    let builder = Inbox::builder(Verifier::clone(verifier))
        .given(options.store, InboxBuilder::store)
        .given(options.name, InboxBuilder::name)
        .given(options.lease_ms.map(duration), InboxBuilder::lease)
        .given(options.retention_ms.map(duration), InboxBuilder::retention);
    builder.build().map(External::new).map_err(thrown)
}

/// Verifies as `verify` does. It gives a ticket and what `verify` gives, or else a receipt.
#[napi(catch_unwind)]
pub fn admit(
    inbox: &External<Inbox>,
    out: Out,
    body: &[u8],
    headers: String,
    arrival: Option<Arrival>,
) -> Either<(External<Ticket>, Option<String>), String> {
    match inbox.admit(body, Packed::new(headers), arrival.unwrap_or_default().options()) {
        Ok((hook, admitted)) => {
            let claiming: Claiming = Box::pin(admitted.claim());
            let ticket = Ticket { claiming: Mutex::new(Some(claiming)), claim: Arc::default() };
            Either::A((External::new(ticket), hand_over(&hook, out)))
        }
        Err(receipt) => Either::B(fields(receipt).to_string()),
    }
}

/// Answers with null if the handler is to run, or else with a receipt.
#[napi(catch_unwind)]
pub fn claim(mailbox: &External<Arc<Mailbox>>, ticket: &External<Ticket>, task: i64) {
    let claiming = lock(&ticket.claiming).take().expect("a ticket is claimed once");
    let slot = ticket.claim.clone();
    mailbox.start(task, |_| async move {
        let refusal = claiming.await.map(|claim| *lock(&slot) = Some(claim)).err();
        Ok(json!(refusal.map(fields)).into())
    });
}

/// Answers with the receipt. JavaScript keeps the handler's own error.
#[napi(catch_unwind)]
pub fn settle(mailbox: &External<Arc<Mailbox>>, ticket: &External<Ticket>, task: i64, handled: bool) {
    let claim = lock(&ticket.claim).take().expect("a claim is settled once");
    mailbox.start(task, |_| async move {
        let receipt = if handled { claim.commit().await } else { claim.release("the handler failed").await };
        Ok(fields(receipt).into())
    });
}

#[napi(catch_unwind)]
pub fn close_inbox(inbox: &External<Inbox>) {
    inbox.close();
}

fn fields(receipt: Receipt) -> Value {
    let (status, duplicate) = (receipt.status(), receipt.duplicate());
    let error = receipt.into_error().and_then(|error| error.downcast::<SignwireError>().ok());
    json!({"status": status, "duplicate": duplicate, "error": error.map(|error| Failure::from(*error).fields)})
}
