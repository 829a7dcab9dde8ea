//! `Signer` and `SignedRequest`.

use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::{self, Given, Object, Problem};
use crate::errors::{guard, raise};
use crate::profile::{self, Profile};
use crate::{records, secret};

/// Signs requests and sends nothing, for those who keep their own HTTP client.
#[pyclass(frozen, module = "signwire")]
pub struct Signer(signwire::Signer);

/// A request as it was signed. Send exactly this URL, these headers and this body.
#[pyclass(frozen, module = "signwire")]
pub struct SignedRequest(signwire::SignedRequest);

#[pymethods]
impl Signer {
    #[new]
    #[pyo3(
        signature = (profile, **options),
        text_signature = "(profile, *, secret, key_id=None, params=None, sign_query=None)"
    )]
    fn new(py: Python<'_>, profile: &Object<'_>, options: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        guard(py, || {
            let builder = signwire::Signer::builder(profile::source(profile)?);
            let builder = Given::Option.apply(builder, options, |builder, name, value| match name {
                "key_id" => Ok(builder.key_id(convert::text(value)?)),
                "secret" => Ok(builder.secret(secret::one(value)?)),
                "params" => secret::params(builder, value, |builder, name, value| builder.param(name, value)),
                "sign_query" => Ok(builder.sign_query(convert::flag(value)?)),
                _ => Err(Problem::NoSuchOption),
            })?;
            py.detach(|| builder.build()).map(Self).map_err(|error| raise(py, error))
        })
    }

    /// Signs a request to an absolute URL. A signature is good for one attempt: sign again to retry.
    #[pyo3(
        signature = (method, url, **options),
        text_signature = "($self, method, url, *, headers=None, body=None, timestamp=None, nonce=None)"
    )]
    fn sign(
        &self,
        py: Python<'_>,
        method: &Object<'_>,
        url: &Object<'_>,
        options: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<SignedRequest> {
        guard(py, || {
            let given = Given::Argument;
            let (method, url) =
                (given.read("method", method, convert::text)?, given.read("url", url, convert::text)?);
            let request =
                given.apply(self.0.request(method, url), options, |request, name, value| match name {
                    "headers" => Ok(request.headers(convert::headers(value)?)),
                    "body" => Ok(request.body(convert::owned_bytes(value)?)),
                    "timestamp" => Ok(request.timestamp(convert::scalar(value)?)),
                    "nonce" => Ok(request.nonce(convert::scalar(value)?)),
                    _ => Err(Problem::NoSuchOption),
                })?;
            // The GIL is kept, so that no other thread can fork while the signer's lock is held.
            request.sign().map(SignedRequest).map_err(|error| raise(py, error))
        })
    }

    #[getter]
    fn profile(&self) -> Profile {
        Profile(self.0.profile().clone())
    }

    fn __repr__(&self) -> String {
        format!("<Signer {}>", self.0.profile().name())
    }
}

#[pymethods]
impl SignedRequest {
    #[getter]
    fn method(&self) -> &str {
        self.0.method.as_str()
    }

    #[getter]
    fn url(&self) -> &str {
        self.0.url.as_str()
    }

    #[getter]
    fn headers<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        records::headers(py, &self.0.headers)
    }

    #[getter]
    fn body(&self) -> &[u8] {
        &self.0.body
    }

    fn __repr__(&self) -> String {
        format!("<SignedRequest {} {}>", self.0.method, self.0.url.path())
    }
}
