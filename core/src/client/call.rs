//! The request loop. For each attempt: wait for a permit, then take the time, sign, send and classify.

use std::future::pending;
use std::sync::atomic::Ordering;
use std::time::Duration;

use bytes::Bytes;
use http::HeaderMap;
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tracing::Instrument;

use super::ending::{Ending, Progress};
use super::event::{Event, EventKind, spoken};
use super::pacer::Ticket;
use super::prepare::{Prepared, Repeat};
use super::request::CancelToken;
use super::response::Response;
use super::transport::{Failure, FailureKind};
use super::{Live, Shared};
use crate::error::{ErrorCode, Outcome, RequestError};
use crate::policy::breaker::{Change, Pass};
use crate::policy::classify::{Verdict, classify};
use crate::policy::gate::{Hold, Settlement};
use crate::policy::retry::{Failed, History, Stop};
use crate::policy::retry_after::retry_after;
use crate::policy::single_use::Window;
use crate::policy::{limit_headers, millis, skew};
use crate::profile::Meaning;
use crate::random;
use crate::scheme::since_epoch;

/// Runs a call to its end, its deadline or its cancellation.
pub async fn run(
    client: &Shared,
    live: &Live,
    prepared: &Prepared,
    cancel: Option<CancelToken>,
) -> Result<Response, RequestError> {
    let scheme = &client.settings.scheme;
    let span = tracing::info_span!(
        target: "signwire",
        "call",
        profile = scheme.profile.name(),
        method = prepared.draft.method.as_str(),
        path = prepared.draft.url.path(),
        idempotency_key = prepared.idempotency_key,
    );
    let deadline = prepared.deadline.map(|deadline| Instant::now() + deadline);
    let mut call = Call { client, live, prepared, deadline, progress: Progress::default() };
    let cancelled = async {
        match &cancel {
            Some(token) => token.0.cancelled().await,
            None => pending().await,
        }
    };
    let expired = async {
        match deadline {
            Some(deadline) => sleep_until(deadline).await,
            None => pending().await,
        }
    };
    let ending = tokio::select! {
        biased;
        () = cancelled => Some(Ending::new(ErrorCode::Cancelled, "it was cancelled")),
        () = expired => Some(call_expired(prepared)),
        result = call.attempts().instrument(span) => result.err(),
    };
    // A success that has arrived stands, even if the call was stopped while it was being recorded.
    match (call.progress.response.take_if(|_| call.progress.succeeded), ending) {
        (Some(response), _) => Ok(response),
        (None, ending) => {
            let ending = ending.unwrap_or_else(|| Ending::new(ErrorCode::Internal, "it ended with no reply"));
            Err(ending.into_error(scheme, prepared, call.progress))
        }
    }
}

struct Call<'a> {
    client: &'a Shared,
    live: &'a Live,
    prepared: &'a Prepared,
    deadline: Option<Instant>,
    progress: Progress,
}

/// How one attempt went.
struct Attempt {
    verdict: Verdict,
    cause: String,
    status: Option<u16>,
    retry_after: Option<Duration>,
    /// How long another attempt must wait: `retry_after`, or else a backoff.
    wait: Duration,
}

impl Call<'_> {
    async fn attempts(&mut self) -> Result<(), Ending> {
        let health = &self.live.health;
        let _caller = health.begin();
        let mut history = History::default();
        let mut paid_retry = None;
        // When the first attempt that is in doubt left, and how the latest one ended.
        let mut doubt: Option<(Duration, Ending)> = None;
        loop {
            health.check()?;
            let (ticket, time) = self.wait_for_turn().await?;
            let sent = self.local_time();
            if let Some((_, ending)) =
                doubt.take_if(|(since, _)| self.key_may_be_forgotten(sent.saturating_sub(*since)))
            {
                return Err(Ending { stop: Some(Stop::KeyExpired), ..ending });
            }
            let attempt = self.attempt(ticket, time, sent).await?;
            drop(paid_retry.take());
            let Attempt { verdict, cause, status, retry_after, wait } = attempt;
            if verdict.meaning == Meaning::Success {
                return Ok(());
            }
            let ending = Ending { code: verdict.code, cause, retry_after, stop: None };
            let failed = Failed {
                verdict,
                attempts: self.progress.attempts,
                repeatable: self.prepared.repeat != Repeat::Never,
                wait,
                asked: retry_after.is_some(),
                time_left: self.time_left(),
            };
            let limits = &self.client.settings.limits;
            let wait =
                history.next(failed, limits).map_err(|stop| Ending { stop: Some(stop), ..ending.clone() })?;
            health.check()?;
            let news = format!(
                "{}; attempt {} of {} in {}",
                ending.cause,
                failed.attempts + 1,
                limits.max_attempts,
                spoken(wait)
            );
            self.emit(Event {
                status,
                code: Some(verdict.code),
                wait: Some(wait),
                ..self.event(EventKind::Retry, &news)
            });
            sleep(wait).await;
            if verdict.is_outage() {
                let paid = health.pay_for_retry(self.prepared.timeout).await;
                paid_retry =
                    Some(paid.ok_or_else(|| Ending { stop: Some(Stop::BudgetSpent), ..ending.clone() })?);
            }
            if self.progress.outcome == Outcome::Unknown {
                doubt = Some((doubt.map_or(sent, |(since, _)| since), ending));
            }
        }
    }

    /// Waits for a permit, and then picks the time to sign with.
    async fn wait_for_turn(&self) -> Result<(Ticket, Duration), Ending> {
        let (scheme, pacer) = (&self.client.settings.scheme, &self.live.pacer);
        let _place = pacer.join()?;
        let turn = match scheme.spec.single_use {
            true => Some(self.live.stamper.turn(&scheme.fingerprint(&self.prepared.draft)?).await),
            false => None,
        };
        loop {
            let ticket = pacer.acquire(self.prepared.timeout, |hold| self.approve(hold)).await?;
            let now = self.provider_time(self.local_time());
            let Some(turn) = &turn else { return Ok((ticket, now)) };
            let wait = match turn.take(now, Window::of(&scheme.spec)).await {
                Ok(Ok(time)) => return Ok((ticket, time)),
                Ok(Err(wait)) => wait,
                // The worst that a repeated signature can cost is a 401.
                Err(error) => {
                    self.emit(self.event(
                        EventKind::StoreDegraded,
                        &format!("signing without the used timestamps: {error}"),
                    ));
                    return Ok((ticket, now));
                }
            };
            ticket.settle(Settlement::default()).await;
            self.announce_wait(wait, "an unused timestamp")?;
            sleep(wait).await;
        }
    }

    async fn attempt(
        &mut self,
        mut ticket: Ticket,
        time: Duration,
        sent: Duration,
    ) -> Result<Attempt, Ending> {
        let (scheme, limit) = (&self.client.settings.scheme, self.prepared.timeout);
        let mut request = self.prepared.draft.clone();
        scheme.sign(&mut request, &scheme.stamp(time, random::bytes))?;
        // The timer has a millisecond's grain, and must not let a late request leave.
        if self.time_left().is_some_and(|left| left.is_zero()) {
            return Err(call_expired(self.prepared));
        }
        let pass = self.live.health.admit(limit)?;

        ticket.sending();
        self.progress.attempts += 1;
        self.progress.in_flight = true;
        let span = tracing::debug_span!(target: "signwire", "attempt", number = self.progress.attempts);
        let result = timeout(limit, self.live.transport.send(request).instrument(span)).await;
        let result = result.unwrap_or_else(|_| {
            Err(Failure::new(
                FailureKind::Timeout,
                format!("no complete reply came within {}", spoken(limit)),
            ))
        });

        let (attempt, settlement) = self.record(result, sent);
        self.progress.in_flight = false;
        self.tell_health(pass, &attempt);
        if attempt.verdict.meaning == Meaning::RateLimited {
            let news = format!("{}; every call on this key waits {}", attempt.cause, spoken(attempt.wait));
            let (status, code, wait) = (attempt.status, Some(attempt.verdict.code), Some(attempt.wait));
            self.emit(Event { status, code, wait, ..self.event(EventKind::RateLimited, &news) });
        }
        ticket.settle(settlement).await;
        Ok(attempt)
    }

    /// Works out what an attempt's result means, and adds it to the call's progress.
    fn record(
        &mut self,
        result: Result<http::Response<Bytes>, Failure>,
        sent: Duration,
    ) -> (Attempt, Settlement) {
        let settings = &self.client.settings;
        let spec = &settings.scheme.profile.spec;
        let reached = result.as_ref().err().is_none_or(Failure::reached);
        let (verdict, cause, headers, reply) = match result {
            Ok(reply) => {
                let (head, body) = reply.into_parts();
                let keyed = self.prepared.idempotency_key.is_some();
                let verdict = classify(spec, &self.prepared.draft.method, keyed, head.status, &body);
                (verdict, answer(verdict, head.status), head.headers, Some((head.status, body)))
            }
            Err(failure) => (
                failure.verdict(),
                failure.detail,
                failure.headers.map_or_else(HeaderMap::new, |headers| *headers),
                None,
            ),
        };
        let (received, fresh) = (self.local_time(), !skew::is_cached(&headers));
        if fresh {
            self.follow_clock(&headers, sent, received, verdict.meaning == Meaning::Unauthorized);
        }
        let now = self.provider_time(received);
        let report = fresh.then(|| limit_headers::read(&headers, &spec.rate_limit, now)).flatten();
        let failed = verdict.meaning != Meaning::Success;
        let retry_after = failed.then(|| retry_after(&headers, now)).flatten();
        let backoff = || settings.limits.backoff(self.progress.attempts, random::fraction());
        let wait = retry_after.or_else(|| failed.then(backoff)).unwrap_or_default();

        let progress = &mut self.progress;
        progress.outcome = progress.outcome.max(match verdict.meaning {
            Meaning::Success | Meaning::Doubtful | Meaning::Unknown => Outcome::Unknown,
            _ if reached => Outcome::Rejected,
            _ => Outcome::NotSent,
        });
        (progress.succeeded, progress.answered) = (!failed, reply.is_some());
        let status = reply.as_ref().map(|(status, _)| status.as_u16());
        if let Some((status, body)) = reply {
            let (attempts, idempotency_key) = (progress.attempts, self.prepared.idempotency_key.clone());
            progress.response =
                Some(Response { status, headers, body, attempts, idempotency_key, rate_limit: report });
        }
        let limited = verdict.meaning == Meaning::RateLimited;
        let settlement =
            Settlement { counted: reached && !limited, report, pause: limited.then(|| millis(wait)) };
        (Attempt { verdict, cause, status, retry_after, wait }, settlement)
    }

    fn follow_clock(&self, headers: &HeaderMap, sent: Duration, received: Duration, refused: bool) {
        let shared = &self.client.clock_offset;
        let Some(offset) = skew::corrected(shared.load(Ordering::Relaxed), headers, sent, received, refused)
        else {
            return;
        };
        shared.store(offset, Ordering::Relaxed);
        let side = if offset < 0 { "behind" } else { "ahead of" };
        let news = format!(
            "the provider's clock is {} {side} ours; signing with its time",
            spoken(Duration::from_millis(offset.unsigned_abs()))
        );
        self.emit(self.event(EventKind::ClockCorrected, &news));
    }

    fn tell_health(&self, pass: Pass, attempt: &Attempt) {
        match self.live.health.record(pass, attempt.verdict.is_outage()) {
            Some(Change::Opened(period)) => {
                let wait = Duration::from_millis(period);
                let news = format!("{}; the circuit breaker is open for {}", attempt.cause, spoken(wait));
                self.emit(Event { wait: Some(wait), ..self.event(EventKind::BreakerOpened, &news) });
            }
            Some(Change::Closed) => {
                self.emit(self.event(EventKind::BreakerClosed, "the circuit breaker is closed again"))
            }
            None => {}
        }
    }

    /// Decides whether to sit out a hold of the rate limit.
    fn approve(&self, hold: Hold) -> Result<(), Ending> {
        let (Hold::Imposed(wait) | Hold::Paced(wait) | Hold::Pending(wait)) = hold;
        let wait = Duration::from_millis(wait);
        // The store's clock may have added a millisecond to a wait that was just allowed.
        let allowed = self.client.settings.limits.max_retry_after + Duration::from_millis(1);
        if matches!(hold, Hold::Imposed(_))
            && (wait > allowed || self.time_left().is_some_and(|left| wait >= left))
        {
            let cause = format!(
                "the provider wants no calls for {}, which is past max_retry_after or the deadline",
                spoken(wait)
            );
            return Err(Ending::new(ErrorCode::RateLimited, cause).after(wait));
        }
        self.announce_wait(wait, "the rate limit")
    }

    /// Reports a wait that is about to begin, or ends the call if the deadline comes first.
    fn announce_wait(&self, wait: Duration, reason: &str) -> Result<(), Ending> {
        const WORTH_REPORTING: Duration = Duration::from_millis(10);
        if self.time_left().is_some_and(|left| wait >= left) {
            let cause = format!("waiting {} for {reason} would pass the deadline", spoken(wait));
            return Err(Ending::new(ErrorCode::DeadlineExceeded, cause).after(wait));
        }
        if wait >= WORTH_REPORTING {
            self.emit(Event {
                wait: Some(wait),
                ..self.event(EventKind::Wait, &format!("waiting {} for {reason}", spoken(wait)))
            });
        }
        Ok(())
    }

    /// Whether a repeat, `age` after the attempt that is in doubt, could arrive when the key has expired.
    fn key_may_be_forgotten(&self, age: Duration) -> bool {
        let retention = self.client.settings.scheme.profile.spec.idempotency.retention;
        self.prepared.repeat == Repeat::ByKey && age + self.prepared.timeout.min(retention / 2) >= retention
    }

    fn time_left(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    fn local_time(&self) -> Duration {
        since_epoch((self.client.settings.clock)())
    }

    fn provider_time(&self, local: Duration) -> Duration {
        skew::shifted(local, self.client.clock_offset.load(Ordering::Relaxed))
    }

    fn event(&self, kind: EventKind, news: &str) -> Event {
        let (method, path) =
            (self.prepared.draft.method.to_string(), self.prepared.draft.url.path().to_owned());
        let (attempt, idempotency_key) = (self.progress.attempts, self.prepared.idempotency_key.clone());
        let message = format!("{method} {path}: {news}");
        Event { kind, message, method, path, attempt, idempotency_key, status: None, code: None, wait: None }
    }

    fn emit(&self, event: Event) {
        event.emit(self.client.settings.on_event.as_ref());
    }
}

fn call_expired(prepared: &Prepared) -> Ending {
    Ending::new(
        ErrorCode::DeadlineExceeded,
        format!("its deadline of {} passed", spoken(prepared.deadline.unwrap_or_default())),
    )
}

/// What a reply said, for a message. A success needs none.
fn answer(verdict: Verdict, status: http::StatusCode) -> String {
    match (verdict.meaning, status.canonical_reason()) {
        (Meaning::Success, _) => String::new(),
        _ if status.is_success() => {
            format!("the provider answered {} with an error in the body", status.as_u16())
        }
        (_, Some(reason)) => format!("the provider answered {} {reason}", status.as_u16()),
        (_, None) => format!("the provider answered {}", status.as_u16()),
    }
}
