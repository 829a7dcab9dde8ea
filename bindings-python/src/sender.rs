//! What `Sender` and `AsyncSender` share: the core's sender, whose operations become jobs.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use signwire::{DeliveryOptions, DeliveryQuery, Sender, SenderBuilder};

use crate::convert::{self, Converted, Given, Object, Problem};
use crate::errors::{guard, raise};
use crate::job::{Job, nothing, plain};
use crate::news::Reporter;
use crate::profile::{self, Profile};
use crate::{records, secret};

#[pyclass(frozen, module = "signwire._native")]
pub struct Courier(Sender, Reporter);

#[pymethods]
impl Courier {
    #[new]
    #[pyo3(signature = (profile, **options))]
    fn new(py: Python<'_>, profile: &Object<'_>, options: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        guard(py, || {
            let reporter = Reporter::default();
            let builder = Sender::builder(profile::source(profile)?).on_event(reporter.callback());
            let builder = Given::Option.apply(builder, options, sender_option)?;
            Ok(Self(py.detach(|| builder.build()).map_err(|error| raise(py, error))?, reporter))
        })
    }

    #[pyo3(signature = (url, body, **options))]
    fn sign<'py>(
        &self,
        url: &Object<'py>,
        body: &Object<'_>,
        options: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Object<'py>> {
        let py = url.py();
        guard(py, || {
            let (url, body, options) = delivery(url, body, options)?;
            records::headers(py, &self.0.sign_with(&url, body, &options).map_err(|error| raise(py, error))?)
        })
    }

    #[pyo3(signature = (url, body, **options))]
    fn enqueue(
        &self,
        url: &Object<'_>,
        body: &Object<'_>,
        options: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Job> {
        let (sender, (url, body, options)) =
            (self.0.clone(), guard(url.py(), || delivery(url, body, options))?);
        Ok(Job::new(async move { sender.enqueue_with(&url, body, &options).await }, |py, id| plain(py, id)))
    }

    fn check_url(&self, url: &Object<'_>) -> PyResult<Job> {
        let (sender, url) = (self.0.clone(), Given::Argument.read("url", url, convert::text)?.to_owned());
        Ok(Job::new(async move { sender.check_url(&url).await }, nothing))
    }

    /// `run`, or `drain`.
    fn work(&self, drain: bool) -> Job {
        let (sender, reporter) = (self.0.clone(), self.1.clone());
        let work = |stop| async move {
            let _listening = reporter.listen();
            if drain { sender.drain_until(&stop).await } else { sender.run(&stop).await }
        };
        Job::stoppable(work, nothing)
    }

    #[pyo3(signature = (**options))]
    fn deliveries(&self, py: Python<'_>, options: Option<&Bound<'_, PyDict>>) -> PyResult<Job> {
        let query =
            Given::Argument.apply(DeliveryQuery::default(), options, |query, name, value| match name {
                "state" => Ok(query.state(
                    convert::text(value)?.parse().map_err(|error: signwire::ConfigError| raise(py, error))?,
                )),
                "limit" => Ok(query.limit(convert::count(value)?)),
                "cursor" => Ok(query.cursor(convert::text(value)?)),
                _ => Err(Problem::NoSuchOption),
            })?;
        let sender = self.0.clone();
        Ok(Job::new(async move { sender.deliveries(&query).await }, records::page))
    }

    fn delivery(&self, id: &Object<'_>) -> PyResult<Job> {
        let (sender, id) = (self.0.clone(), Given::Argument.read("id", id, convert::key)?);
        Ok(Job::new(async move { sender.delivery(&id).await }, records::delivery))
    }

    fn replay(&self, id: &Object<'_>) -> PyResult<Job> {
        let (sender, id) = (self.0.clone(), Given::Argument.read("id", id, convert::key)?);
        Ok(Job::new(async move { sender.replay(&id).await }, nothing))
    }

    fn close(&self) {
        self.0.close();
    }

    #[getter]
    fn profile(&self) -> Profile {
        Profile(self.0.profile().clone())
    }
}

fn sender_option(builder: SenderBuilder, name: &str, value: &Object<'_>) -> Converted<SenderBuilder> {
    Ok(match name {
        "secrets" => builder.secrets(secret::several(value)?),
        "params" => secret::params(builder, value, |builder, name, value| builder.param(name, value))?,
        "store" => builder.store(convert::text(value)?),
        "name" => builder.name(convert::text(value)?),
        "retention" => builder.retention(convert::duration(value)?),
        "concurrency" => builder.concurrency(convert::count(value)?),
        "breaker" => builder.breaker(convert::flag(value)?),
        "allow_loopback" => builder.allow_loopback(convert::flag(value)?),
        "ca_file" => builder.ca_file(convert::path(value)?),
        _ => return Err(Problem::NoSuchOption),
    })
}

fn delivery(
    url: &Object<'_>,
    body: &Object<'_>,
    options: Option<&Bound<'_, PyDict>>,
) -> PyResult<(String, bytes::Bytes, DeliveryOptions)> {
    let given = Given::Argument;
    let options =
        given.apply(DeliveryOptions::default(), options, |mut options, name, value| match name {
            "id" => Ok(options.id(convert::key(value)?)),
            "now" => Ok(options.now(convert::time(value)?)),
            "headers" => {
                let text = |bytes: &[u8]| {
                    String::from_utf8(bytes.into()).map_err(|_| Problem::Unusable("must be UTF-8".into()))
                };
                for (name, value) in convert::headers(value)? {
                    options = options.header(text(&name)?, text(&value)?);
                }
                Ok(options)
            }
            _ => Err(Problem::NoSuchOption),
        })?;
    Ok((
        given.read("url", url, convert::text)?.into(),
        given.read("body", body, convert::owned_bytes)?,
        options,
    ))
}
