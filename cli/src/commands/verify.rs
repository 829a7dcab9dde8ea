//! `signwire verify`

use std::time::{Duration, SystemTime};

use serde_json::json;
use signwire::internal::scheme::since_epoch;
use signwire::internal::text::printable;
use signwire::{Verifier, VerifyOptions};

use crate::credentials::Credentials;
use crate::failure::Result;
use crate::input::{self, Content};
use crate::output::Output;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    content: Content,
    /// The public URL that the provider sent to, for schemes that sign it
    #[arg(long)]
    url: Option<String>,
    /// The delivery's method [default: POST]
    #[arg(long)]
    method: Option<String>,
    /// The address it came from, to check against the provider's or --allowed-ip
    #[arg(long, value_name = "ADDRESS")]
    remote_ip: Option<String>,
    /// An address or CIDR range that it must come from
    #[arg(long, value_name = "RANGE")]
    allowed_ip: Vec<String>,
    /// How far the signed time may be from now [default: the profile's]
    #[arg(long, value_parser = input::duration)]
    tolerance: Option<Duration>,
    /// The time to check against, in Unix seconds, for a delivery captured earlier
    #[arg(long, value_name = "SECONDS")]
    now: Option<u32>,
    #[command(flatten)]
    credentials: Credentials,
}

pub fn run(args: Args, output: Output) -> Result {
    let profile = args.credentials.profile()?;
    let mut builder = Verifier::builder(&profile).secrets(args.credentials.secrets()?);
    builder = args
        .credentials
        .params(&profile)?
        .into_iter()
        .fold(builder, |builder, (name, value)| builder.param(name, value));
    if let Some(tolerance) = args.tolerance {
        builder = builder.tolerance(tolerance);
    }
    if !args.allowed_ip.is_empty() {
        builder = builder.allowed_ips(&args.allowed_ip);
    }
    let verifier = builder.build()?;

    let mut options = VerifyOptions::default();
    (options.url, options.method, options.remote_ip) =
        (args.url.as_deref(), args.method.as_deref(), args.remote_ip.as_deref());
    options.now = args.now.map(|now| SystemTime::UNIX_EPOCH + Duration::from_secs(now.into()));
    let hook = verifier.verify_with(
        args.content.body(verifier.max_body_bytes())?,
        args.content.headers()?,
        options,
    )?;

    let signed = |yes: bool| if yes { "signed" } else { "NOT signed" };
    let timestamp = hook.timestamp().map(|time| since_epoch(time).as_secs_f64());
    let text = format!(
        "verified with secret {}\nbody: {}\ntime: {}\nid:   {}",
        hook.secret_index(),
        signed(hook.body_authenticated()),
        timestamp.map_or(signed(false).to_owned(), |time| format!("{time}, signed")),
        hook.id().map_or("none".to_owned(), |id| format!(
            "{}, {}",
            printable(&*id, 200),
            signed(hook.id_authenticated())
        )),
    );
    let value = json!({
        "verified": true,
        "id": hook.id(),
        "id_authenticated": hook.id_authenticated(),
        "timestamp": timestamp,
        "secret_index": hook.secret_index(),
        "body_authenticated": hook.body_authenticated(),
    });
    output.result(text, value);
    Ok(())
}
