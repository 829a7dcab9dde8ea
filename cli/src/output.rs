//! Writing to the terminal. A closed pipe is no error: the exit status must still tell the outcome.

use std::fmt::Display;
use std::io::{IsTerminal, Write, stderr, stdout};
use std::time::SystemTime;

use http::HeaderMap;
use serde_json::{Map, Value, json};
use signwire::internal::profile::TimeFormat;
use signwire::internal::scheme::since_epoch;
use signwire::internal::text::printable;
use signwire::{Event, Response};

/// Whether results are for a person or for a program.
#[derive(Clone, Copy)]
pub struct Output {
    pub json: bool,
}

impl Output {
    /// Prints a result in whichever form was asked for.
    pub fn result(self, text: impl Display, value: Value) {
        if self.json { line(value) } else { line(text) }
    }

    /// Reports a retry or a wait on stderr.
    pub fn event(self, event: &Event) {
        if !self.json {
            return note(event);
        }
        note(json!({
            "event": event.kind.as_str(),
            "message": event.message,
            "attempt": event.attempt,
            "delivery_id": event.delivery_id,
            "status": event.status,
            "code": event.code.map(|code| code.as_str()),
            "wait": event.wait.map(|wait| wait.as_secs_f64()),
        }));
    }
}

/// A line on stdout.
pub fn line(text: impl Display) {
    _ = writeln!(stdout(), "{text}");
}

/// A line on stderr.
pub fn note(text: impl Display) {
    _ = writeln!(stderr(), "{text}");
}

/// Rows under their titles, in columns, with controls escaped.
pub fn table<const N: usize>(titles: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let escaped = rows.map(|row| row.map(|cell| printable(cell, 500)));
    let rows: Vec<_> = std::iter::once(titles.map(String::from)).chain(escaped).collect();
    let widths: [usize; N] =
        std::array::from_fn(|at| rows.iter().map(|row| row[at].chars().count()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        cells.trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// A time in UTC, as RFC 3339 has it.
pub fn time(time: SystemTime) -> String {
    TimeFormat::Rfc3339.write(since_epoch(time))
}

/// A reply's body: byte for byte into a pipe or a file, and with controls escaped on a terminal.
pub fn body(bytes: &[u8]) {
    if stdout().is_terminal() {
        String::from_utf8_lossy(bytes)
            .lines()
            .for_each(|text| line(printable(text.replace('\t', "    "), usize::MAX)));
    } else {
        _ = stdout().write_all(bytes).and_then(|()| stdout().flush());
    }
}

/// Headers as `name: value` lines.
pub fn header_lines(headers: &HeaderMap) -> String {
    headers
        .iter()
        .map(|(name, value)| format!("{name}: {}", printable(value, usize::MAX)))
        .collect::<Vec<_>>()
        .join("\n")
}

/// Headers as a JSON object, with repeats joined by commas.
pub fn headers(headers: &HeaderMap) -> Map<String, Value> {
    let joined = |name| {
        headers
            .get_all(name)
            .iter()
            .map(|value| String::from_utf8_lossy(value.as_bytes()))
            .collect::<Vec<_>>()
            .join(", ")
    };
    headers.keys().map(|name| (name.to_string(), joined(name).into())).collect()
}

/// A reply as JSON. The body stays text, so that no digit of it is lost.
pub fn response(response: &Response) -> Value {
    json!({
        "status": response.status().as_u16(),
        "headers": headers(response.headers()),
        "body": response.text(),
        "attempts": response.attempts(),
        "idempotency_key": response.idempotency_key(),
        "rate_limit": response.rate_limit().map(|limit| json!({
            "limit": limit.limit,
            "remaining": limit.remaining,
            "reset": limit.reset.map(|reset| reset.as_secs_f64()),
        })),
    })
}
