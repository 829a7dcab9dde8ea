//! How the runtime's threads wake an event loop without entering the interpreter.

use std::io::Write;
#[cfg(windows)]
use std::net::TcpStream as Socket;
#[cfg(windows)]
use std::os::windows::io::RawSocket;
#[cfg(unix)]
use std::os::{fd::RawFd as RawSocket, unix::net::UnixStream as Socket};
use std::sync::{Arc, Mutex};

use pyo3::prelude::*;

use crate::news::lock;

/// The numbers of the jobs that have news for one event loop.
#[pyclass(frozen, module = "signwire._native")]
pub struct Mailbox(pub Arc<Slot>);

pub struct Slot {
    jobs: Mutex<Vec<u64>>,
    /// One end of a socket pair. The loop listens at the other.
    bell: Socket,
}

#[pymethods]
impl Mailbox {
    /// Takes over a non-blocking socket that Python has detached.
    #[new]
    #[allow(unsafe_code)]
    fn new(socket: RawSocket) -> Self {
        // SAFETY: the one caller passes the result of `socket.detach()`, so it is open and has no other owner.
        #[cfg(unix)]
        let bell = unsafe { std::os::fd::FromRawFd::from_raw_fd(socket) };
        // SAFETY: as above.
        #[cfg(windows)]
        let bell = unsafe { std::os::windows::io::FromRawSocket::from_raw_socket(socket) };
        Self(Arc::new(Slot { jobs: Mutex::default(), bell }))
    }

    /// Empties it. Read the socket first, or a later ring may be lost.
    fn take(&self) -> Vec<u64> {
        std::mem::take(&mut lock(&self.0.jobs))
    }
}

impl Slot {
    /// Adds a job. Only the first of a batch rings.
    pub fn post(&self, job: u64) {
        let mut jobs = lock(&self.jobs);
        jobs.push(job);
        let first = jobs.len() == 1;
        drop(jobs);
        if first {
            // It fails only if the loop has closed, or has rings yet to hear.
            _ = (&self.bell).write(&[0]);
        }
    }
}
