//! An endpoint for webhooks that answers as its URL says, and keeps what it was sent.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::{Mutex, PoisonError};

use bytes::Bytes;
use http::{Request, Response, StatusCode};
use serde::Serialize;
use serde_json::json;

use crate::provider::target;
use crate::reply;

const KEPT: usize = 10_000;

#[derive(Default)]
pub struct Receiver(Mutex<State>);

#[derive(Default)]
struct State {
    counts: HashMap<String, usize>,
    received: VecDeque<Received>,
}

#[derive(Serialize)]
struct Received {
    target: String,
    headers: BTreeMap<String, String>,
    body: String,
    status: u16,
}

impl Receiver {
    /// Answers a request to one of its routes. `None` for any other request.
    pub fn handle(&self, request: &Request<Bytes>) -> Option<Response<Bytes>> {
        let rest = request.uri().path().strip_prefix("/_sandbox/hooks")?;
        let mut state = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let script = match (request.method().as_str(), rest) {
            ("GET", "") => return Some(reply::json(StatusCode::OK, &state.received)),
            ("POST", _) => rest.strip_prefix('/')?,
            _ => return None,
        };
        let parse = |text: &str| text.parse().ok().filter(|status: &StatusCode| !status.is_informational());
        let Some(statuses) = script.split(',').map(parse).collect::<Option<Vec<_>>>() else {
            let error = "end the path with the statuses to answer with, such as /_sandbox/hooks/503,200";
            return Some(reply::json(StatusCode::BAD_REQUEST, &json!({ "error": error })));
        };
        if state.received.len() == KEPT {
            state.received.pop_front();
        }
        let count = state.counts.entry(target(request).to_owned()).or_default();
        let status = statuses[(*count).min(statuses.len() - 1)];
        *count += 1;
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        state.received.push_back(Received {
            target: target(request).to_owned(),
            headers: request
                .headers()
                .iter()
                .map(|(name, value)| (name.to_string(), text(value.as_bytes())))
                .collect(),
            body: text(request.body()),
            status: status.as_u16(),
        });
        Some(reply::json(status, &json!({})))
    }
}
