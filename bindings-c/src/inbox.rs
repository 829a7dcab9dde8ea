//! Having each webhook handled once.

use std::convert::identity;
use std::ffi::c_void;
use std::ptr;
use std::sync::{Arc, Mutex, PoisonError};

use signwire::{Claim, Inbox, InboxBuilder, Receipt, SignwireError};

use crate::abi::{Foreign, given, handle, produce, sized};
use crate::cancel::Cancel;
use crate::error::{Failure, Result, signwire_error};
use crate::log;
use crate::options::{Setting, adjust, signwire_options};
use crate::record::{self, Keep};
use crate::verifier::{signwire_message, signwire_verifier};
use crate::wait::{block, signwire_control, wait_for};
use crate::webhook::{signwire_webhook, signwire_webhook_free};

/// A handle that verifies deliveries and has each handled once, however often and to however many workers it
/// is sent. If a process dies after its handler has run and before that is recorded, the handler runs again.
pub struct signwire_inbox(Inbox);

/// A result: what became of a delivery.
#[repr(C)]
pub struct signwire_receipt {
    /// What to answer with: 200 if it was handled, now or before; 401 or 413 if it was refused; 500 if the
    /// handler failed; 503 if another worker has it, the store is down or the inbox is closed.
    status: u32,
    /// Whether it had been handled before, so that the handler did not run.
    duplicate: bool,
    /// What went wrong, unless that was the handler; or NULL. It is freed with the receipt.
    error: *const signwire_error,
}

/// A result: either a delivery to handle and then settle, or what to answer with at once.
#[repr(C)]
pub struct signwire_claim {
    /// The delivery, or NULL. No other worker gets it until the claim is settled or freed.
    webhook: *const signwire_webhook,
    /// The answer, if there is no delivery; or NULL.
    receipt: *const signwire_receipt,
}

/// Makes an inbox for the deliveries that `verifier` accepts. `options` may be NULL.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_inbox_new(
    verifier: Option<&signwire_verifier>,
    options: Option<&signwire_options>,
    out: Option<&mut *mut signwire_inbox>,
) -> *mut signwire_error {
    produce(out, || {
        log::start();
        let builder = Inbox::builder(given(verifier, "verifier")?.0.clone());
        Ok(handle(signwire_inbox(adjust(options, "an inbox", builder, apply)?.build()?)))
    })
}

/// Verifies a delivery and, unless it has been or is being handled, runs `handler` on this thread. The handler
/// returns whether it succeeded; unlike a callback, it may take its time and make blocking calls. A refusal
/// is no error here: it is in the receipt.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn signwire_inbox_handle(
    inbox: Option<&signwire_inbox>,
    message: *const signwire_message,
    handler: Option<unsafe extern "C" fn(user_data: *mut c_void, webhook: *const signwire_webhook) -> bool>,
    user_data: *mut c_void,
    out: Option<&mut *mut signwire_receipt>,
) -> *mut signwire_error {
    produce(out, || {
        let handler = given(handler, "handler")?;
        // SAFETY: the struct is as long as it says, and zeros are NULLs.
        let claiming = take(inbox, unsafe { sized(message, "message") }?)?;
        Ok(new_receipt(match block(async { Ok(claiming.await) })? {
            Ok((hook, claim)) => {
                // SAFETY: the caller's own function, with its own data and a webhook that outlives the call.
                let handled = unsafe { handler(user_data, hook.0.get()) };
                block(settle(claim, handled))?
            }
            Err(receipt) => receipt,
        }))
    })
}

/// The first half of `signwire_inbox_handle`, for an event loop or a handler that finishes later.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn signwire_inbox_claim(
    inbox: Option<&signwire_inbox>,
    message: *const signwire_message,
    control: *const signwire_control,
    out: *mut *mut signwire_claim,
) -> *mut signwire_error {
    // SAFETY: the struct is as long as it says, and zeros are NULLs.
    let begin = |cancel: Cancel| Ok(cancel.race(take(inbox, unsafe { sized(message, "message") }?)?));
    let convert = |taken: Taken| {
        record::new(|keep| match taken {
            Ok((hook, claim)) => {
                keep.hold(Slot::new(Mutex::new(Some(claim))));
                signwire_claim { webhook: keep.hold(hook).0.get(), receipt: ptr::null() }
            }
            Err(answer) => {
                signwire_claim { webhook: ptr::null(), receipt: keep.nested(|keep| receipt(answer, keep)) }
            }
        })
    };
    // SAFETY: both are the caller's, under the rules.
    unsafe { wait_for(control, out, begin, convert, identity) }
}

/// The second half: records that the delivery was `handled`, or gives it up so that the provider's next
/// attempt is. It cannot be cancelled. The claim must still be freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn signwire_claim_settle(
    claim: *const signwire_claim,
    handled: bool,
    control: *const signwire_control,
    out: *mut *mut signwire_receipt,
) -> *mut signwire_error {
    let begin = |_| {
        // SAFETY: the caller passes a result that it has not freed.
        let slot: Option<&Slot> = unsafe { record::held(claim) };
        let slot = slot.cloned().ok_or_else(|| Failure::argument("claim is NULL, or has no delivery"))?;
        // Taken only once the work runs, so that a refusal to wait does not lose it.
        Ok(async move {
            let claim = slot.lock().unwrap_or_else(PoisonError::into_inner).take();
            settle(claim.ok_or_else(|| Failure::argument("the claim is already settled"))?, handled).await
        })
    };
    // SAFETY: both are the caller's, under the rules.
    unsafe { wait_for(control, out, begin, new_receipt, identity) }
}

/// Lets go of the store once the running handlers end. Further deliveries get the status 503.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_inbox_close(inbox: Option<&signwire_inbox>) {
    if let Some(inbox) = inbox {
        inbox.0.close();
    }
}

/// Frees an inbox.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_inbox_free(inbox: Option<Box<signwire_inbox>>) {
    drop(inbox);
}

/// Frees a claim. If it is not settled, the delivery is given up.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn signwire_claim_free(claim: *mut signwire_claim) {
    // SAFETY: the caller gives back a result, once.
    unsafe { record::free(claim) }
}

/// Frees a receipt.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn signwire_receipt_free(receipt: *mut signwire_receipt) {
    // SAFETY: the caller gives back a result, once.
    unsafe { record::free(receipt) }
}

type Taken = std::result::Result<(Hook, Claim), Receipt>;
type Slot = Arc<Mutex<Option<Claim>>>;

struct Hook(Foreign<signwire_webhook>);

impl Drop for Hook {
    fn drop(&mut self) {
        // SAFETY: this is its only owner.
        unsafe { signwire_webhook_free(self.0.get()) }
    }
}

/// Verifies now, while the message is there, and claims later.
fn take(
    inbox: Option<&signwire_inbox>,
    message: signwire_message,
) -> Result<impl Future<Output = Taken> + use<>> {
    let (body, headers, options) = message.parts()?;
    let admitted = given(inbox, "inbox")?.0.admit(body, headers, options).map(|(hook, admitted)| {
        (Hook(Foreign::new(signwire_webhook::new(hook.map_body(|_| message.body)))), admitted)
    });
    Ok(async move {
        let (hook, admitted) = admitted?;
        Ok((hook, admitted.claim().await?))
    })
}

async fn settle(claim: Claim, handled: bool) -> Result<Receipt> {
    Ok(if handled { claim.commit().await } else { claim.release("the handler failed").await })
}

fn new_receipt(answer: Receipt) -> *mut signwire_receipt {
    record::new(|keep| receipt(answer, keep))
}

fn receipt(receipt: Receipt, keep: &mut Keep) -> signwire_receipt {
    let (status, duplicate) = (receipt.status().into(), receipt.duplicate());
    let error = receipt.into_error().and_then(|error| error.downcast::<SignwireError>().ok());
    let error = error.map_or(ptr::null(), |error| keep.nested(|keep| Failure::from(*error).view(keep)));
    signwire_receipt { status, duplicate, error }
}

fn apply(builder: InboxBuilder, setting: Setting) -> Option<InboxBuilder> {
    Some(match setting {
        Setting::Store(url) => builder.store(url),
        Setting::Name(name) => builder.name(name),
        Setting::Lease(span) => builder.lease(span),
        Setting::Retention(span) => builder.retention(span),
        _ => return None,
    })
}
