//! Starting the library's threads in a way that suits a C program.

use signwire::internal::runtime::{self, PerProcess};
use tokio::runtime::Handle;

use crate::error::Result;

/// This process's runtime.
pub fn runtime() -> Result<Handle> {
    static STARTED: PerProcess<Handle> = PerProcess::new();
    let started = STARTED.get(|| without_signals(runtime::handle));
    Ok(Handle::clone(&*started.map_err(runtime::CannotBlock::from)?))
}

/// Threads that `start` makes inherit a mask of every signal that is not a fault. Unlike a Rust program, a C
/// one dies of the SIGPIPE from a write to a closed socket, and it may wait for signals on a thread of its own.
#[cfg(unix)]
fn without_signals<T>(start: impl FnOnce() -> T) -> T {
    struct Restore(libc::sigset_t);

    impl Drop for Restore {
        fn drop(&mut self) {
            // SAFETY: the set is the one that `pthread_sigmask` wrote.
            unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, std::ptr::null_mut()) };
        }
    }

    // SAFETY: a `sigset_t` is plain bits, and each call gets pointers to these locals.
    let _restore = unsafe {
        let (mut blocked, mut before) = (std::mem::zeroed(), std::mem::zeroed());
        libc::sigfillset(&mut blocked);
        for fault in [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL] {
            libc::sigdelset(&mut blocked, fault);
        }
        libc::pthread_sigmask(libc::SIG_BLOCK, &blocked, &mut before);
        Restore(before)
    };
    start()
}

#[cfg(not(unix))]
fn without_signals<T>(start: impl FnOnce() -> T) -> T {
    start()
}
