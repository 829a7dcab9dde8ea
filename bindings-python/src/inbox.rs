//! The core's inbox in its two halves, between which `signwire.Inbox` runs the handler.

use std::sync::Mutex;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use signwire::{Inbox, SignwireError};

use crate::convert::{self, Given, Object, Problem, expected};
use crate::errors::{guard, raise};
use crate::incoming::{self, Held};
use crate::job::Job;
use crate::news::lock;
use crate::records;
use crate::verifier::{Verifier, Webhook};

#[pyclass(frozen, module = "signwire._native")]
pub struct Intake(Inbox);

#[pyclass(frozen, module = "signwire._native")]
pub struct Claim(Mutex<Option<signwire::Claim>>);

#[pymethods]
impl Intake {
    #[new]
    #[pyo3(signature = (verifier, **options))]
    fn new(py: Python<'_>, verifier: &Object<'_>, options: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        guard(py, || {
            let verifier = Given::Option.read("verifier", verifier, |value| {
                value.cast::<Verifier>().map_err(|_| expected("a Verifier", value))
            })?;
            let builder = Inbox::builder(verifier.get().0.clone());
            let builder = Given::Option.apply(builder, options, |builder, name, value| match name {
                "store" => Ok(builder.store(convert::text(value)?)),
                "name" => Ok(builder.name(convert::text(value)?)),
                "lease" => Ok(builder.lease(convert::duration(value)?)),
                "retention" => Ok(builder.retention(convert::duration(value)?)),
                _ => Err(Problem::NoSuchOption),
            })?;
            py.detach(|| builder.build()).map(Self).map_err(|error| raise(py, error))
        })
    }

    /// Verifies a delivery. The result is a receipt, or the webhook and a job that gives a receipt or a claim.
    fn admit<'py>(
        &self,
        body: &Object<'py>,
        headers: &Object<'_>,
        url: Option<&Object<'_>>,
        method: Option<&Object<'_>>,
        remote_ip: Option<&Object<'_>>,
        now: Option<&Object<'_>>,
    ) -> PyResult<Object<'py>> {
        let py = body.py();
        guard(py, || {
            let (body, options) = (incoming::body(body)?, incoming::options([url, method, remote_ip, now])?);
            let held = Held::new(headers, |name| self.0.verifier().reads_header(name))?;
            let headers = held.pairs();
            let (hook, admitted) =
                match incoming::hash(py, &body, || self.0.admit(&*body, &headers[..], options)) {
                    Ok((hook, admitted)) => (hook.map_body(drop), admitted),
                    Err(receipt) => return records::receipt(py, receipt),
                };
            let job = Job::new(infallible(admitted.claim()), |py, claimed| match claimed {
                Ok(claim) => Claim(Mutex::new(Some(claim))).into_bound_py_any(py),
                Err(receipt) => records::receipt(py, receipt),
            });
            (Webhook::new(py, hook, body)?, job).into_bound_py_any(py)
        })
    }

    fn close(&self) {
        self.0.close();
    }
}

#[pymethods]
impl Claim {
    /// Commits or releases it. Even a cancelled caller waits a moment for that.
    fn settle(&self, handled: bool) -> Option<Job> {
        let claim = lock(&self.0).take()?;
        let settling =
            async move { if handled { claim.commit().await } else { claim.release("it failed").await } };
        Some(Job::stoppable(|_| infallible(settling), records::receipt))
    }

    /// Releases it without waiting, unless it is settled.
    fn abandon(&self) {
        lock(&self.0).take();
    }
}

async fn infallible<T>(work: impl Future<Output = T>) -> Result<T, SignwireError> {
    Ok(work.await)
}
