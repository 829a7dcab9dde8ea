//! Running whatever waits: on the caller's thread, or on the library's with a callback.

use std::ffi::c_void;
use std::future::poll_fn;
use std::pin::pin;
use std::ptr;
use std::task::Poll;

use signwire::internal::runtime;

use crate::abi::{Foreign, given, sized};
use crate::cancel::{Cancel, signwire_cancel_token};
use crate::error::{Failure, Result, caught, guard, signwire_error};
use crate::threads;

/// How to run a function that waits. Without one, or without `on_done`, the function blocks.
#[repr(C)]
pub struct signwire_control {
    size: usize,
    /// Stops the work. A change to the store that has begun runs to its end, within the store's time limit.
    cancel: *const signwire_cancel_token,
    /// Makes the function return at once. If it returns NULL, this is called exactly once, on one of the
    /// library's threads and perhaps before that return, with an error that you own or NULL. `out` is
    /// written just before, so it must stay valid until then. If it returns an error, this is not called.
    on_done: Option<unsafe extern "C" fn(user_data: *mut c_void, error: *mut signwire_error)>,
    /// Passed to `on_done`, and as `call_data` in the call's events.
    user_data: *mut c_void,
}

tokio::task_local! {
    static CALL_DATA: Foreign;
}

/// The `user_data` of the work that this thread is doing, or NULL.
pub fn call_data() -> *mut c_void {
    CALL_DATA.try_with(Foreign::get).unwrap_or(ptr::null_mut())
}

/// The body of a function that waits, and gives its result in `out`. `begin` reads the arguments, `convert`
/// makes the result, and every failure goes through `blame`.
///
/// # Safety
/// `control` and `out` are as the ABI's rules say.
pub unsafe fn wait_for<T: 'static, V: 'static, F: Future<Output = Result<T>> + Send + 'static>(
    control: *const signwire_control,
    out: *mut *mut V,
    begin: impl FnOnce(Cancel) -> Result<F>,
    convert: fn(T) -> *mut V,
    blame: fn(Failure) -> Failure,
) -> *mut signwire_error {
    let out = Foreign::new(out);
    let begin = |cancel| {
        // SAFETY: `out` is NULL or a place for a pointer.
        *given(unsafe { out.get().as_mut() }, "out")? = ptr::null_mut();
        let work = begin(cancel)?;
        Ok(async move {
            let value = work.await?;
            // SAFETY: `out` stays valid until the work ends.
            unsafe { out.get().write(convert(value)) };
            Ok(())
        })
    };
    // SAFETY: this function's own condition.
    unsafe { wait(control, begin, blame) }
}

/// The same for a function with no result.
///
/// # Safety
/// `control` is as the ABI's rules say.
pub unsafe fn wait<F: Future<Output = Result<()>> + Send + 'static>(
    control: *const signwire_control,
    begin: impl FnOnce(Cancel) -> Result<F>,
    blame: fn(Failure) -> Failure,
) -> *mut signwire_error {
    let run = || {
        // SAFETY: the struct is as long as it says, and zeros are NULLs.
        let control = (!control.is_null()).then(|| unsafe { sized(control, "control") }).transpose();
        let given = control.as_ref().ok().and_then(Option::as_ref);
        // SAFETY: `cancel` is NULL or a handle.
        let cancel = given.and_then(|control| unsafe { control.cancel.as_ref() });
        // This comes before any refusal of `control`, because it clears `out`.
        let work = begin(Cancel::new(cancel))?;
        let (on_done, user_data) =
            control?.map_or((None, ptr::null_mut()), |control| (control.on_done, control.user_data));
        let work = CALL_DATA.scope(Foreign::new(user_data), work);
        let Some(on_done) = on_done else { return block(work) };
        let user_data = Foreign::new(user_data);
        threads::runtime()?.spawn(async move {
            let result = catching(work).await;
            // SAFETY: the caller's own function, with its own data.
            unsafe { on_done(user_data.get(), guard(|| result.map_err(blame))) };
        });
        Ok(())
    };
    guard(|| caught(run).map_err(blame))
}

/// Waits for `work`. It runs on the library's threads, since on the caller's it could raise SIGPIPE.
pub fn block<T: Send + 'static>(work: impl Future<Output = Result<T>> + Send + 'static) -> Result<T> {
    let runtime = threads::runtime()?;
    let ended = runtime::block_on(async { runtime.spawn(catching(work)).await })?;
    ended.map_err(|error| Failure::internal(error.to_string()))?
}

async fn catching<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let mut work = pin!(work);
    poll_fn(|context| caught(|| Ok(work.as_mut().poll(context))).unwrap_or_else(|bug| Poll::Ready(Err(bug))))
        .await
}
