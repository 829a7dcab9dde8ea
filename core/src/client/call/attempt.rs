//! One attempt: signing, sending, and what its result means.

use std::sync::atomic::Ordering;
use std::time::Duration;

use http::{HeaderMap, StatusCode};
use tokio::time::Instant;
use tracing::Instrument;

use super::Call;
use super::admission::Ready;
use crate::client::failure::Failure;
use crate::client::prepare::Repeat;
use crate::error::ErrorCode;
use crate::event::{Event, EventKind};
use crate::input::text::{format_duration, printable};
use crate::policy::classify::{Classification, Exchange, classify};
use crate::policy::journal::KeyState;
use crate::policy::matching::Matcher;
use crate::policy::outcome::{AttemptResult, JournalAnswer};
use crate::policy::rate_limit::{Pause, Settlement};
use crate::policy::retry_after::retry_after;
use crate::policy::{millis, skew};
use crate::profile::Meaning;
use crate::result::Response;
use crate::scheme::SignedRequest;
use crate::system::random;
use crate::transport::{
    BRIEF_IDLE, LONG_IDLE, Progress, Reply, SendOptions, TransportError, TransportErrorKind,
};

/// How early a host's timer may end an attempt that was given all of the time to the deadline.
const TIMER_GRAIN: Duration = Duration::from_millis(5);

/// How one attempt went.
pub struct Attempt {
    pub classification: Classification,
    /// What to report if the call ends here without success.
    pub failure: Failure,
    pub status: Option<u16>,
    /// How long another attempt must wait: as long as the provider asked, or else a backoff.
    pub wait: Duration,
}

/// When an attempt left, by our clock, and the offset to the provider's that it was signed with.
#[derive(Clone, Copy)]
struct Sent {
    at: Duration,
    clock_offset: i64,
}

impl Call<'_> {
    pub(super) async fn attempt(&mut self, ready: Ready<'_>, sent_at: Duration) -> Result<Attempt, Failure> {
        let Ready { mut permits, time, clock_offset, turn, with_token } = ready;
        self.with_token = with_token;
        let (settings, timeout) = (&self.client.settings, self.prepared.timeout);
        let mut request = self.prepared.draft.copy_to_sign();
        let unused = self.attempts.is_empty().then_some(self.prepared.first_nonce);
        let mut stamp = settings.scheme.stamp(time, || unused.unwrap_or_else(random::bytes));
        if let Some((_, nonce)) = &turn {
            stamp.nonce = settings.scheme.stamp(*nonce, random::bytes).nonce;
        }
        if let Some(key) = self.prepared.idempotency_key.as_ref().filter(|_| self.prepared.honoured) {
            let spec = &settings.scheme.profile.spec.idempotency;
            if spec.as_nonce {
                stamp.nonce.clone_from(key);
            }
            let is_known = matches!(self.journal, JournalAnswer::State(state) if state != KeyState::Free);
            if is_known || !self.attempts.is_empty() {
                request.headers.extend(spec.repeat_headers.iter().cloned());
            }
        }
        self.scheme().sign(&mut request, &stamp)?;
        // The timer has a millisecond's grain, and must not let a late request leave.
        if self.time_left().is_some_and(|left| left.is_zero()) {
            return Err(Failure::deadline_passed(self.prepared));
        }
        let admission = self.live.health.admit(timeout)?;

        let number = self.attempt_count() + 1;
        let can_repeat = self.prepared.repeat != Repeat::Never && number < settings.limits.max_attempts;
        let max_idle = if can_repeat { LONG_IDLE } else { BRIEF_IDLE };
        permits.sending();
        self.owes_journal = true;
        self.waited = (self.waited(), None);
        let sending = self.send(request, SendOptions { timeout, max_idle, body_timeout: None });
        let result = sending.instrument(tracing::debug_span!(target: "signwire", "attempt", number)).await?;

        let (attempt, settlement) = match result {
            Ok(reply) => self.answered(reply, Sent { at: sent_at, clock_offset }),
            Err(error) => self.unanswered(error),
        };
        let (cause, outage) = (&attempt.failure.cause, attempt.classification.is_outage());
        if let Some(change) = self.live.health.record(admission, outage) {
            self.emit(Event::of_breaker(change, cause, |kind, text| self.event(kind, text)));
        }
        if let Some(calls) = settlement.paused_calls() {
            let text = format!("{cause}; {calls} waits {}", format_duration(attempt.wait));
            let (status, code, wait) = (attempt.status, Some(ErrorCode::RateLimited), Some(attempt.wait));
            self.emit(Event { status, code, wait, ..self.event(EventKind::RateLimited, &text) });
        }
        permits.settle(settlement, self.pacing_alone()).await;
        if let Some((turn, _)) = turn {
            turn.end(self.pacing_alone()).await;
        }
        Ok(attempt)
    }

    /// Sends an attempt. If the deadline ends it, it stays in flight.
    async fn send(
        &mut self,
        request: SignedRequest,
        options: SendOptions,
    ) -> Result<Result<Reply, TransportError>, Failure> {
        let (http, time_left) = (&self.live.http, self.time_left());
        let (progress, _) = self.in_flight.insert((Progress::default(), Instant::now() + options.timeout));
        let mut result = match &self.prepared.host {
            None => http.send(request, options, progress).await,
            Some(host) => {
                let timeout = options.timeout.min(time_left.unwrap_or(Duration::MAX));
                let terms = (timeout, self.prepared.repeat == Repeat::Always);
                http.send_through(host, request, terms, progress).await
            }
        };
        if let Err(error) | Ok(Reply { body: Err(error), .. }) = &mut result {
            // Another HTTP client's words may quote the request.
            error.detail = printable(self.scheme().redact(&error.detail), 600);
            let is_late = self.time_left().is_some_and(|left| left < TIMER_GRAIN);
            if self.prepared.host.is_some() && error.kind == TransportErrorKind::Timeout && is_late {
                return Err(Failure::deadline_passed(self.prepared));
            }
        }
        self.in_flight = None;
        Ok(result)
    }

    /// Records an attempt that got no reply.
    fn unanswered(&mut self, error: TransportError) -> (Attempt, Settlement) {
        let (classification, arrived) = (error.classification(), error.may_have_arrived());
        self.attempts.push(if arrived { AttemptResult::MaybeDone } else { AttemptResult::NotProcessed });
        let failure = Failure::new(classification.code, error.detail);
        let attempt = Attempt { classification, failure, status: None, wait: self.backoff() };
        (attempt, Settlement::unanswered(arrived))
    }

    /// Records an attempt whose reply's head came, with or without its body.
    fn answered(&mut self, reply: Reply, sent: Sent) -> (Attempt, Settlement) {
        let mut classification = self.classify(&reply);
        let Reply { status, headers, body } = reply;
        let meaning = classification.meaning;
        self.attempts.push(if meaning.may_be_done() {
            AttemptResult::MaybeDone
        } else {
            AttemptResult::Refused
        });
        self.succeeded = meaning == Meaning::Success;

        let spec = &self.client.settings.scheme.profile.spec;
        let (received, fresh) = (self.local_time(), !skew::is_cached(&headers));
        let clock_offset = self.follow_clock(fresh.then_some(&headers), sent.at, received, meaning);
        // Not every provider refuses a wrong time with a 401, and a HEAD has no body to say so in.
        if meaning == Meaning::Rejected
            && matches!(status, StatusCode::BAD_REQUEST | StatusCode::FORBIDDEN)
            && skew::is_past_tolerance(clock_offset - sent.clock_offset, &self.client.settings.scheme.spec)
        {
            classification.meaning = Meaning::Unauthorized;
        }
        let now = skew::shifted(received, clock_offset);
        let charges = &self.prepared.charges;
        let reports =
            if fresh { charges.read_reports(&spec.rate_limit, &headers, now) } else { Settlement::default() };
        let report = reports.tightest_report();
        let asked = (!self.succeeded || report.is_some()).then(|| retry_after(&headers, now)).flatten();
        let asked = asked.or(classification.ban);
        let wait = if self.succeeded { Duration::ZERO } else { asked.unwrap_or_else(|| self.backoff()) };
        // A 429 holds the other calls back even where part of this one's work was done.
        let pauses = meaning == Meaning::RateLimited
            || status == StatusCode::TOO_MANY_REQUESTS && meaning.may_be_done();
        let pause = if classification.ban.is_some() { Pause::Ban } else { Pause::OverLimit };
        let (counted, pause) = (meaning != Meaning::RateLimited, pauses.then(|| pause(millis(wait))));
        let settlement = charges.settle(&spec.rate_limit, reports, counted, asked, pause);

        let cause = describe(meaning, status, body.as_ref().err());
        let failure =
            Failure { retry_after: asked, answered: true, ..Failure::new(classification.code, cause) };
        let request_id = Matcher::new(&headers, body.as_deref().ok(), &[]).request_id(&spec.retry.request_id);
        // Part of an error's body is no use, but its head is. Of a success, nothing short may be seen.
        self.response = (body.is_ok() || !status.is_success()).then(|| Response {
            status,
            headers,
            body: body.unwrap_or_default(),
            attempts: self.attempt_count(),
            idempotency_key: self.prepared.idempotency_key.clone(),
            rate_limit: report,
            elapsed: self.began.elapsed(),
            request_id,
        });
        (Attempt { classification, failure, status: Some(status.as_u16()), wait }, settlement)
    }

    fn classify(&self, reply: &Reply) -> Classification {
        let (settings, prepared) = (&self.client.settings, self.prepared);
        let exchange = Exchange {
            call: settings.base.request_line(&prepared.draft.method, &prepared.draft.url),
            keyed: prepared.idempotency_key.is_some(),
            honoured: prepared.honoured,
            status: reply.status.as_u16(),
            headers: &reply.headers,
            body: reply.body.as_deref().ok(),
        };
        let by_head = classify(&settings.scheme.profile.spec, exchange);
        match &reply.body {
            Err(error) if reply.status.is_success() => error.classification(),
            Err(error)
                if error.kind == TransportErrorKind::TooLarge && by_head.meaning == Meaning::Rejected =>
            {
                Classification { code: ErrorCode::ResponseTooLarge, ..by_head }
            }
            _ => by_head,
        }
    }

    fn backoff(&self) -> Duration {
        self.client.settings.limits.backoff(self.attempt_count(), random::fraction())
    }

    /// Corrects the offset to the provider's clock by a fresh reply's `headers`, and gives it.
    fn follow_clock(
        &self,
        headers: Option<&HeaderMap>,
        sent: Duration,
        received: Duration,
        meaning: Meaning,
    ) -> i64 {
        let (shared, refused) = (&self.client.clock_offset, meaning == Meaning::Unauthorized);
        let known = shared.load(Ordering::Relaxed);
        let Some(offset) =
            headers.and_then(|headers| skew::corrected(known, headers, sent, received, refused))
        else {
            return known;
        };
        shared.store(offset, Ordering::Relaxed);
        let side = if offset < 0 { "behind" } else { "ahead of" };
        let gap = format_duration(Duration::from_millis(offset.unsigned_abs()));
        let text = format!("the provider's clock is {gap} {side} ours; signing with its time");
        self.emit(self.event(EventKind::ClockCorrected, &text));
        offset
    }
}

/// The cause of a failure, in words. A success needs none.
fn describe(meaning: Meaning, status: StatusCode, unreadable: Option<&TransportError>) -> String {
    let detail = match (meaning, unreadable) {
        (Meaning::Success, _) => return String::new(),
        (_, Some(error)) => &format!(", but {error}"),
        (Meaning::InProgress, _) => ", so another request with this key may be running",
        (Meaning::Unknown, _) if status.is_success() => ", with a body that does not show that all was done",
        _ if status.is_success() => " with an error in the body",
        _ => "",
    };
    let reason = status.canonical_reason().filter(|_| !status.is_success());
    let reason = reason.map(|reason| format!(" {reason}")).unwrap_or_default();
    format!("the provider answered {}{reason}{detail}", status.as_u16())
}
