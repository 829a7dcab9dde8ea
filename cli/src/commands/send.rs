//! `signwire send`

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use serde_json::json;
use signwire::internal::limits;
use signwire::internal::profile::spec;
use signwire::{DeliveryOptions, ErrorCode, Profile, Sender, SignedRequest, Verifier, VerifyOptions};

use crate::credentials::Credentials;
use crate::failure::{Failure, Result, wait};
use crate::input::Content;
use crate::output::{self, Output};

/// Characters of a body, from its end, that are tried for a change that its signature covers.
const TAMPER_TRIES: usize = 256;

#[derive(clap::Args)]
#[command(
    after_help = "It exits with 1 if the endpoint refuses a good delivery, or accepts a stale or tampered one."
)]
pub struct Args {
    /// The endpoint
    url: String,
    #[command(flatten)]
    content: Content,
    /// The delivery's id [default: a random one]
    #[arg(long)]
    id: Option<String>,
    /// Send it a second time, as a provider does when an answer is lost
    #[arg(long)]
    twice: bool,
    /// Sign it with a time that is past the profile's tolerance
    #[arg(long)]
    stale: bool,
    /// Change a character of the body after signing
    #[arg(long)]
    tampered: bool,
    /// Allow an endpoint on loopback, and http:// there
    #[arg(long)]
    allow_loopback: bool,
    /// A PEM file of the only roots to trust
    #[arg(long, value_name = "PATH")]
    ca_file: Option<PathBuf>,
    #[command(flatten)]
    credentials: Credentials,
}

pub fn run(args: Args, output: Output) -> Result {
    let (profile, secrets) = (args.credentials.profile()?, args.credentials.secrets()?);
    let mut sender = Sender::builder(&profile).secrets(secrets.clone()).allow_loopback(args.allow_loopback);
    let mut verifier = Verifier::builder(&profile).secrets(secrets);
    for (name, value) in args.credentials.params(&profile)? {
        (sender, verifier) = (sender.param(&name, value.clone()), verifier.param(name, value));
    }
    let (sender, verifier) = (
        args.ca_file.into_iter().fold(sender, |sender, path| sender.ca_file(path)).build()?,
        verifier.build()?,
    );

    let now = SystemTime::now();
    let id = args.id.unwrap_or_else(|| {
        format!("test_{:x}", now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_nanos())
    });
    let body = match args.content.has_body() {
        true => args.content.body(limits::DELIVERY_BODY_BYTES)?,
        false => json!({ "id": id, "type": "signwire.test" }).to_string().into(),
    };
    let signed_at = if args.stale { now - tolerance(&profile) - Duration::from_secs(60) } else { now };
    let mut options = DeliveryOptions::default().id(&id).now(signed_at);
    options.headers = args.content.headers()?;
    let mut request = sender.signed_request(&args.url, body.into(), &options)?;
    if args.stale && accepts(&verifier, &request, now) {
        return Err(Failure::usage(format!(
            "`{}` signs no time, so none of its deliveries is stale",
            profile.name()
        )));
    }
    if args.tampered {
        request = tampered(&verifier, request, signed_at)?;
    }

    let flaws = [("stale", args.stale), ("tampered", args.tampered)]
        .into_iter()
        .filter(|flaw| flaw.1)
        .map(|flaw| flaw.0);
    let flaws = flaws.collect::<Vec<_>>().join(" and ");
    let kind = if flaws.is_empty() { "good" } else { &flaws };
    let mut statuses = Vec::new();
    for turn in ["sent", "sent again"].into_iter().take(1 + usize::from(args.twice)) {
        let status = wait(sender.send_once(request.clone()))?;
        statuses.push(status.as_u16());
        if !output.json {
            output::line(format_args!("{kind} delivery {id} {turn}: {status}"));
        }
        if status.is_success() != flaws.is_empty() {
            let (verb, code) = if status.is_success() {
                ("accepted", ErrorCode::SignatureMismatch)
            } else {
                ("refused", ErrorCode::ClientError)
            };
            return Err(Failure::check(code, format!("the endpoint {verb} a {kind} delivery"))
                .with("statuses", json!(statuses)));
        }
    }
    if output.json {
        output::line(json!({ "id": id, "statuses": statuses }));
    }
    Ok(())
}

/// `request` with one letter or digit of its body changed, where its signature covers that.
fn tampered(verifier: &Verifier, request: SignedRequest, signed_at: SystemTime) -> Result<SignedRequest> {
    let places = (0..request.body.len()).rev().filter(|&at| request.body[at].is_ascii_alphanumeric());
    let changed = |at: usize| {
        let (mut copy, mut body) = (request.clone(), request.body.to_vec());
        // A digit stays a digit and a letter a letter, so that JSON stays JSON.
        body[at] = match body[at] {
            b'9' => b'8',
            b'0'..=b'8' => b'9',
            b'x' => b'y',
            _ => b'x',
        };
        copy.body = body.into();
        copy
    };
    places.take(TAMPER_TRIES).map(changed).find(|copy| !accepts(verifier, copy, signed_at)).ok_or_else(|| {
        Failure::usage(format!(
            "`{}` does not sign this body, so no endpoint could tell that it was changed",
            verifier.profile().name()
        ))
    })
}

fn accepts(verifier: &Verifier, request: &SignedRequest, now: SystemTime) -> bool {
    verifier
        .verify_with(
            &request.body,
            &request.headers,
            VerifyOptions::default().url(request.url.as_str()).now(now),
        )
        .is_ok()
}

fn tolerance(profile: &Profile) -> Duration {
    spec(profile).webhook.as_ref().map(|scheme| scheme.tolerance).unwrap_or_default()
}
