//! A sender's stored deliveries.

use std::convert::identity;
use std::ffi::c_char;

use signwire::{Delivery, DeliveryAttempt, DeliveryPage, DeliveryQuery};

use crate::abi::{given, instant_ms, signwire_bytes, sized, span_ms};
use crate::cancel::Cancel;
use crate::error::{Result, signwire_error};
use crate::record::{self, Keep};
use crate::sender::signwire_sender;
use crate::wait::{signwire_control, wait, wait_for};

/// Which deliveries to list.
#[repr(C)]
pub struct signwire_delivery_query {
    size: usize,
    /// Only those in this state.
    state: signwire_bytes,
    /// The `next_cursor` of the page before.
    cursor: signwire_bytes,
    /// How many, from 1 to 200. The default is 20.
    limit: i64,
}

/// One attempt at a delivery.
#[repr(C)]
pub struct signwire_delivery_attempt {
    /// When it began.
    at_ms: i64,
    duration_ms: i64,
    /// Why it failed, or NULL if it was accepted.
    error: *const c_char,
    /// The receiver's status.
    status: i32,
}

/// A result: a stored delivery.
#[repr(C)]
pub struct signwire_delivery {
    /// The same on every attempt.
    id: *const c_char,
    url: *const c_char,
    body: signwire_bytes,
    /// "pending", "delivered", "dead" or "skipped".
    state: *const c_char,
    created_at_ms: i64,
    /// If it is pending, the earliest time of its next attempt.
    next_attempt_at_ms: i64,
    /// Its audit trail, oldest first.
    attempts: *const *const signwire_delivery_attempt,
    attempt_count: usize,
}

/// A result: some deliveries, newest first.
#[repr(C)]
pub struct signwire_delivery_page {
    items: *const *const signwire_delivery,
    count: usize,
    /// What to ask for the next page with. Absent on the last.
    next_cursor: signwire_bytes,
}

/// One page of deliveries. `query` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn signwire_sender_deliveries(
    sender: Option<&signwire_sender>,
    query: *const signwire_delivery_query,
    control: *const signwire_control,
    out: *mut *mut signwire_delivery_page,
) -> *mut signwire_error {
    let begin = |cancel: Cancel| {
        let sender = given(sender, "sender")?.0.clone();
        // SAFETY: the struct is as long as it says, and zeros are NULLs.
        let query = (!query.is_null()).then(|| unsafe { sized(query, "query") }?.read());
        let query = query.transpose()?.unwrap_or_default();
        Ok(async move { Ok(cancel.race(sender.deliveries(&query)).await??) })
    };
    let convert = |page: DeliveryPage| {
        record::new(|keep| {
            let (items, count) = keep.nested_list(page.items, delivery);
            signwire_delivery_page { items, count, next_cursor: keep.maybe_copy(page.next_cursor) }
        })
    };
    // SAFETY: both are the caller's, under the rules.
    unsafe { wait_for(control, out, begin, convert, identity) }
}

/// The delivery with this id.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn signwire_sender_delivery(
    sender: Option<&signwire_sender>,
    id: signwire_bytes,
    control: *const signwire_control,
    out: *mut *mut signwire_delivery,
) -> *mut signwire_error {
    let begin = |cancel: Cancel| {
        let (sender, id) = (given(sender, "sender")?.0.clone(), id.text("id")?.to_owned());
        Ok(async move { Ok(cancel.race(sender.delivery(&id)).await??) })
    };
    // SAFETY: both are the caller's, under the rules.
    unsafe { wait_for(control, out, begin, |found| record::new(|keep| delivery(found, keep)), identity) }
}

/// Makes a delivery pending again, whatever its state: due now, under its id, with a whole new schedule.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn signwire_sender_replay(
    sender: Option<&signwire_sender>,
    id: signwire_bytes,
    control: *const signwire_control,
) -> *mut signwire_error {
    let begin = |cancel: Cancel| {
        let (sender, id) = (given(sender, "sender")?.0.clone(), id.text("id")?.to_owned());
        Ok(async move {
            cancel.check()?;
            Ok(sender.replay(&id).await?)
        })
    };
    // SAFETY: it is the caller's, under the rules.
    unsafe { wait(control, begin, identity) }
}

/// Frees a page, and the deliveries in it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn signwire_delivery_page_free(page: *mut signwire_delivery_page) {
    // SAFETY: the caller gives back a result, once.
    unsafe { record::free(page) }
}

/// Frees a delivery that is not part of a page.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn signwire_delivery_free(delivery: *mut signwire_delivery) {
    // SAFETY: the caller gives back a result, once.
    unsafe { record::free(delivery) }
}

impl signwire_delivery_query {
    fn read(&self) -> Result<DeliveryQuery> {
        let mut query = DeliveryQuery::default();
        query.state = self.state.optional_text("state")?.map(str::parse).transpose()?;
        query.cursor = self.cursor.optional_text("cursor")?.map(str::to_owned);
        // A negative limit becomes one that the core refuses.
        query.limit = (self.limit != 0).then(|| self.limit.try_into().unwrap_or(0));
        Ok(query)
    }
}

fn delivery(delivery: Delivery, keep: &mut Keep) -> signwire_delivery {
    let (attempts, attempt_count) = keep.nested_list(delivery.attempts, attempt);
    signwire_delivery {
        id: keep.string(&delivery.id),
        url: keep.string(&delivery.url),
        body: signwire_bytes::of(&keep.hold(delivery.body)),
        state: keep.string(delivery.state.as_str()),
        created_at_ms: instant_ms(Some(delivery.created_at)),
        next_attempt_at_ms: instant_ms(delivery.next_attempt_at),
        attempts,
        attempt_count,
    }
}

fn attempt(attempt: DeliveryAttempt, keep: &mut Keep) -> signwire_delivery_attempt {
    signwire_delivery_attempt {
        at_ms: instant_ms(Some(attempt.at)),
        duration_ms: span_ms(Some(attempt.duration)),
        error: keep.maybe_string(attempt.error.as_deref()),
        status: attempt.status.map_or(-1, i32::from),
    }
}
