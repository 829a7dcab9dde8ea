//! `signwire verify`

use std::time::{Duration, SystemTime};

use signwire::VerifyOptions;
use signwire::internal::limits;

use crate::capture::Capture;
use crate::failure::{Failure, Result};
use crate::input::{self, Content};
use crate::output::{self, Output};
use crate::receiving::{Receiving, explained, vouched};

#[derive(clap::Args)]
pub struct Args {
    /// A captured HTTP request (request line, headers, blank line, body), or - for standard input
    #[arg(value_name = "FILE", conflicts_with = "data")]
    capture: Option<String>,
    #[command(flatten)]
    content: Content,
    /// Show the signed string, and name the mistake behind a refusal
    #[arg(long)]
    explain: bool,
    /// The public URL that the provider sent to, for schemes that sign it [default: the capture's, with https]
    #[arg(long)]
    url: Option<String>,
    /// The delivery's method [default: the capture's, or POST]
    #[arg(long)]
    method: Option<String>,
    /// The address it came from, to check against the provider's or --allowed-ip
    #[arg(long, value_name = "ADDRESS")]
    remote_ip: Option<String>,
    /// An address or CIDR range that it must come from
    #[arg(long, value_name = "RANGE")]
    allowed_ip: Vec<String>,
    /// The time to check against, in Unix seconds, for a delivery captured earlier
    #[arg(long, value_name = "SECONDS")]
    now: Option<u32>,
    #[command(flatten)]
    receiving: Receiving,
}

pub fn run(args: Args, output: Output) -> Result {
    let verifier = args.receiving.verifier(&args.allowed_ip)?;
    let (mut method, mut url, mut headers) = (args.method, args.url, args.content.headers()?);
    let body = match &args.capture {
        Some(path) => {
            let capture = read_capture(path, verifier.max_body_bytes())?;
            capture.warning.iter().for_each(output::note);
            (method, url) = (method.or(Some(capture.method)), url.or(Some(capture.url)));
            headers.extend(capture.headers);
            capture.body
        }
        None if headers.is_empty() && !args.content.has_body() && url.is_none() => {
            return Err(Failure::usage(
                "give a captured request as FILE, or a delivery with --data and --header",
            ));
        }
        None => args.content.body(verifier.max_body_bytes())?,
    };

    let mut options = VerifyOptions::default();
    (options.url, options.method, options.remote_ip) =
        (url.as_deref(), method.as_deref(), args.remote_ip.as_deref());
    // One reading of the clock, so that the verdict and its explanation agree.
    options.now = Some(
        args.now.map_or_else(SystemTime::now, |now| SystemTime::UNIX_EPOCH + Duration::from_secs(now.into())),
    );
    let explanation = args.explain.then(|| verifier.explain_with(&body, &headers, options));
    if let Some(explanation) = explanation.as_ref().filter(|_| !output.json) {
        // The refusal itself is reported below, as it is without --explain.
        explanation.to_string().lines().filter(|line| !line.starts_with("Refused (")).for_each(output::line);
    }
    match verifier.verify_with(&body, &headers, options) {
        Ok(hook) => {
            let (text, mut value) = vouched(&hook);
            if let Some(explanation) = &explanation {
                value["explanation"] = explained(explanation);
            }
            output.result(text, value);
            Ok(())
        }
        Err(error) => Err(match &explanation {
            Some(explanation) => Failure::from(error).with("explanation", explained(explanation)),
            None => error.into(),
        }),
    }
}

fn read_capture(path: &str, max_body_bytes: usize) -> Result<Capture> {
    // Twice the size, for a file in UTF-16.
    let limit = 2 * (max_body_bytes + limits::REQUEST_HEADER_BYTES);
    let failure = |problem: String| Failure::usage(format!("cannot read the capture {path:?}: {problem}"));
    let file = input::read(path, limit).map_err(|error| failure(error.to_string()))?;
    if file.len() > limit {
        return Err(failure(format!("it is larger than the limit of {limit} bytes")));
    }
    Capture::parse(&file).map_err(failure)
}
