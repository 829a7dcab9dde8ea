//! What `Client` and `AsyncClient` share: the core's client, whose calls become jobs.

use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyInt};
use signwire::{Client, ClientBuilder, RequestBuilder};

use crate::convert::{self, Converted, Given, Object, Problem, expected};
use crate::errors::{guard, raise};
use crate::job::{Job, nothing, plain};
use crate::news::Reporter;
use crate::profile::{self, Profile};
use crate::response::Response;
use crate::{json, records, secret};

#[pyclass(frozen, module = "signwire._native")]
pub struct Caller(Client, Reporter);

#[pymethods]
impl Caller {
    #[new]
    #[pyo3(signature = (profile, **options))]
    fn new(py: Python<'_>, profile: &Object<'_>, options: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        guard(py, || {
            let reporter = Reporter::default();
            let builder = Client::builder(profile::source(profile)?).on_event(reporter.callback());
            let builder = Given::Option.apply(builder, options, client_option)?;
            Ok(Self(py.detach(|| builder.build()).map_err(|error| raise(py, error))?, reporter))
        })
    }

    fn request(&self, method: &Object<'_>, path: &Object<'_>, options: &Bound<'_, PyDict>) -> PyResult<Job> {
        guard(options.py(), || {
            let given = Given::Request;
            let (method, path) =
                (given.read("method", method, convert::text)?, given.read("path", path, convert::text)?);
            let request = given.apply(self.0.request(method, path), Some(options), request_option)?;
            let reporter = self.1.clone();
            let call = |token| {
                let call = request.cancel_token(token).send();
                async move {
                    reporter.catch_up();
                    call.await.map(|reply| Response::from(&reply))
                }
            };
            Ok(Job::stoppable(call, |py, response| plain(py, response)))
        })
    }

    fn derive_key(&self, py: Python<'_>, parts: Vec<Object<'_>>) -> PyResult<String> {
        // A float or a Decimal has several spellings, and so would give several keys.
        let id = |part: &Object<'_>| match part.is_instance_of::<PyInt>() && !part.is_instance_of::<PyBool>()
        {
            true => convert::scalar(part),
            false => convert::key(part).map_err(|_| expected("a str, an int or a UUID", part)),
        };
        let parts: PyResult<Vec<_>> =
            parts.iter().map(|part| Given::Argument.read("each part", part, id)).collect();
        guard(py, || self.0.derive_key(parts?).map_err(|error| raise(py, error)))
    }

    fn unresolved(&self) -> Job {
        let client = self.0.clone();
        Job::new(async move { client.unresolved().await }, records::journal)
    }

    fn resolve(&self, key: &Object<'_>, executed: &Object<'_>, path: Option<&Object<'_>>) -> PyResult<Job> {
        let (client, given) = (self.0.clone(), Given::Argument);
        let key = given.read("idempotency_key", key, convert::key)?;
        let executed = given.read("executed", executed, convert::flag)?;
        let path = path.map(|path| given.read("path", path, convert::text).map(str::to_owned)).transpose()?;
        Ok(Job::new(async move { client.resolve_on(&key, path.as_deref(), executed).await }, nothing))
    }

    fn close(&self) {
        self.0.close();
    }

    #[getter]
    fn profile(&self) -> Profile {
        Profile(self.0.profile().clone())
    }
}

fn client_option(builder: ClientBuilder, name: &str, value: &Object<'_>) -> Converted<ClientBuilder> {
    Ok(match name {
        "base_url" => builder.base_url(convert::text(value)?),
        "key_id" => builder.key_id(convert::text(value)?),
        "secret" => builder.secret(secret::one(value)?),
        "params" => secret::params(builder, value, |builder, name, value| builder.param(name, value))?,
        "headers" => builder.headers(convert::headers(value)?),
        "store" => builder.store(convert::text(value)?),
        "timeout" => builder.timeout(convert::duration(value)?),
        "deadline" => builder.deadline(convert::duration(value)?),
        "max_attempts" => builder.max_attempts(convert::count(value)?),
        "backoff" => builder.backoff(convert::duration(value)?),
        "max_backoff" => builder.max_backoff(convert::duration(value)?),
        "max_retry_after" => builder.max_retry_after(convert::duration(value)?),
        "rate_limit" if value.is(PyBool::new(value.py(), false)) => builder.no_rate_limit(),
        "rate_limit" if convert::is_list(value) && value.len()? == 2 => {
            builder.rate_limit(convert::count(&value.get_item(0)?)?, convert::duration(&value.get_item(1)?)?)
        }
        "rate_limit" => return Err(expected("(count, seconds) or False", value)),
        "sign_query" => builder.sign_query(convert::flag(value)?),
        "breaker" => builder.breaker(convert::flag(value)?),
        "max_response_bytes" => builder.max_response_bytes(convert::count(value)?),
        "proxy" => builder.proxy(convert::text(value)?),
        "ca_file" => builder.ca_file(convert::path(value)?),
        "client_cert" => builder.client_cert(convert::path(value)?),
        "client_key" => builder.client_key(convert::path(value)?),
        "allow_http" => builder.allow_http(convert::flag(value)?),
        _ => return Err(Problem::NoSuchOption),
    })
}

fn request_option(
    request: RequestBuilder<Client>,
    name: &str,
    value: &Object<'_>,
) -> Converted<RequestBuilder<Client>> {
    Ok(match name {
        "json" => request.raw_json(json::encode(value)?),
        "form" => request.form(convert::parameters(value)?),
        "body" => request.body(convert::owned_bytes(value)?),
        "query" => request.query(convert::parameters(value)?),
        "headers" => request.headers(convert::headers(value)?),
        "idempotency_key" => request.idempotency_key(convert::key(value)?),
        "timeout" => request.timeout(convert::duration(value)?),
        "deadline" => request.deadline(convert::duration(value)?),
        _ => return Err(Problem::NoSuchOption),
    })
}
