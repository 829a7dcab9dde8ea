//! The runtime of blocking calls. A thread that waits drives it, which spares each call two switches
//! between threads. While none waits, a thread of its own stands in.

use std::io;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use signwire::internal::runtime::PerProcess;
use tokio::runtime::{Builder, Runtime};
use tokio::sync::Notify;

/// How long the stand-in keeps away after a caller came. The runtime may stand still for twice this.
const REST: Duration = Duration::from_millis(5);

pub struct Driver {
    runtime: Runtime,
    wanted: Notify,
}

/// Ends the stand-in of a runtime that lost the race to be the process's.
struct Owner(Arc<Driver>);

impl Driver {
    /// This process's, started on first use.
    pub fn get() -> io::Result<Arc<Self>> {
        static DRIVER: PerProcess<Owner> = PerProcess::new();
        Ok(DRIVER.get(Self::start)?.0.clone())
    }

    /// Runs `work` on whichever thread is driving. Call it inside [`drive`](Self::drive).
    pub fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.runtime.spawn(async {
            // A pooled connection may have closed while the runtime stood still. This lets that be seen
            // before the connection is reused, which would leave the call in doubt.
            tokio::task::yield_now().await;
            work.await;
        });
    }

    /// Drives the runtime, unless another caller does, until `until` ends.
    pub fn drive<F: Future>(&self, until: F) -> F::Output {
        self.wanted.notify_one();
        self.runtime.block_on(until)
    }

    fn start() -> io::Result<Owner> {
        let runtime = Builder::new_current_thread().thread_name("signwire").enable_all().build()?;
        let driver = Arc::new(Self { runtime, wanted: Notify::new() });
        let weak = Arc::downgrade(&driver);
        thread::Builder::new().name("signwire".into()).spawn(move || {
            while weak.upgrade().map(|driver| driver.runtime.block_on(driver.wanted.notified())).is_some() {
                thread::sleep(REST);
            }
        })?;
        Ok(Owner(driver))
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.0.wanted.notify_one();
    }
}
