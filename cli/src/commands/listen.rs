//! `signwire listen`

use std::convert::Infallible;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use http::request::Parts;
use http::{Request, Response, StatusCode};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use serde_json::{Value, json};
use signwire::internal::runtime;
use signwire::internal::text::{printable, visible};
use signwire::{Inbox, VerifyOptions};
use tokio::net::TcpListener;

use crate::failure::{Failure, Result};
use crate::output::Output;
use crate::receiving::{Receiving, explained, vouched};

/// How long a sender may take over a body.
const BODY_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub struct Args {
    /// The port on 127.0.0.1 [default: any free one]
    #[arg(long, default_value_t = 0, hide_default_value = true)]
    port: u16,
    /// The scheme and host that the provider sends to, such as a tunnel's. Each request's path is added to it
    #[arg(long, value_name = "URL", value_parser = origin)]
    public_url: Option<String>,
    /// Where deliveries are remembered: memory, sqlite:///absolute/path or redis://host
    #[arg(long, env = "SIGNWIRE_STORE", hide_env_values = true, default_value = "memory")]
    store: String,
    /// Stop when standard input closes, so that it never outlives the test that started it
    #[arg(long)]
    until_stdin_closes: bool,
    #[command(flatten)]
    receiving: Receiving,
}

struct Endpoint {
    inbox: Inbox,
    public_url: Option<String>,
    output: Output,
}

pub fn run(args: Args, output: Output) -> Result {
    // Its own name, so that watching deliveries never marks them as handled for a real inbox on the same store.
    let inbox =
        Inbox::builder(args.receiving.verifier(&[])?).store(&args.store).name("signwire listen").build()?;
    let runtime = runtime::handle()?;
    let listener = runtime
        .block_on(TcpListener::bind((Ipv4Addr::LOCALHOST, args.port)))
        .map_err(|error| Failure::usage(format!("cannot listen on port {}: {error}", args.port)))?;
    let (url, profile) = (format!("http://{}", listener.local_addr()?), inbox.verifier().profile().name());
    output.result(
        format_args!("listening for {profile} webhooks on {url}"),
        json!({ "url": url, "profile": profile }),
    );

    let server = accept(listener, Arc::new(Endpoint { inbox, public_url: args.public_url, output }));
    if args.until_stdin_closes {
        runtime.spawn(server);
        std::io::copy(&mut std::io::stdin(), &mut std::io::sink())?;
    } else {
        runtime.block_on(server);
    }
    Ok(())
}

async fn accept(listener: TcpListener, endpoint: Arc<Endpoint>) {
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors: some come back as connections end.
            tokio::time::sleep(Duration::from_millis(20)).await;
            continue;
        };
        let endpoint = endpoint.clone();
        tokio::spawn(async move {
            let service = service_fn(|request| endpoint.clone().serve(request));
            // An error here is a sender that went away, or that does not speak HTTP.
            _ = auto::Builder::new(TokioExecutor::new())
                .serve_connection(TokioIo::new(stream), service)
                .await;
        });
    }
}

impl Endpoint {
    async fn serve(
        self: Arc<Self>,
        request: Request<Incoming>,
    ) -> std::result::Result<Response<String>, Infallible> {
        let (head, body) = request.into_parts();
        let body =
            tokio::time::timeout(BODY_TIMEOUT, read(body, self.inbox.verifier().max_body_bytes())).await;
        let (status, result, details, mut value) = match body {
            Ok(Ok(body)) => self.receive(&head, body).await,
            _ => (400, "failed", "the body did not arrive in full".into(), json!({})),
        };
        // The query may hold a signature.
        let (method, path) = (head.method.as_str(), head.uri.path());
        for (name, field) in [
            ("result", json!(result)),
            ("status", json!(status)),
            ("method", json!(method)),
            ("path", json!(path)),
        ] {
            value[name] = field;
        }
        let details: String = details.lines().map(|line| format!("\n  {line}")).collect();
        self.output
            .result(format_args!("{result} {method} {} ({status}){details}", printable(path, 200)), value);

        // The explanation is for the terminal alone: the sender may be anybody.
        let mut response = Response::new(String::new());
        *response.status_mut() = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        Ok(response)
    }

    /// The status to answer with, a word for what happened, and the details for a person and as JSON.
    async fn receive(&self, head: &Parts, body: Vec<u8>) -> (u16, &'static str, String, Value) {
        let (url, now) = (self.url(head), SystemTime::now());
        let options = VerifyOptions::default().url(&url).method(head.method.as_str()).now(now);
        let Ok(hook) = self.inbox.verifier().verify_with(&body[..], &head.headers, options) else {
            let status = if body.len() > self.inbox.verifier().max_body_bytes() { 413 } else { 401 };
            let explain = || self.inbox.verifier().explain_with(&body, &head.headers, options);
            let explanation = tokio::task::block_in_place(explain);
            return (
                status,
                "refused",
                explanation.to_string(),
                json!({ "explanation": explained(&explanation) }),
            );
        };
        let handler = async |_| Ok::<(), Infallible>(());
        let receipt = self.inbox.handle_with(&body[..], &head.headers, options, handler).await;
        let (text, mut value) = vouched(&hook);
        match receipt.error() {
            Some(error) => {
                (receipt.status(), "failed", error.to_string(), json!({ "message": error.to_string() }))
            }
            None if receipt.duplicate() => (receipt.status(), "duplicate", text, value),
            None => {
                value["body"] = String::from_utf8_lossy(&body).into();
                (receipt.status(), "verified", format!("{text}\n{}", visible(&body)), value)
            }
        }
    }

    fn url(&self, head: &Parts) -> String {
        let target = head.uri.path_and_query().map_or("/", |target| target.as_str());
        let host = head.headers.get(http::header::HOST).and_then(|host| host.to_str().ok());
        match (&self.public_url, host.or(head.uri.authority().map(|authority| authority.as_str()))) {
            (Some(origin), _) => format!("{origin}{target}"),
            (None, host) => format!("http://{}{target}", host.unwrap_or("localhost")),
        }
    }
}

/// The body, or enough of it to be past `limit`.
async fn read(mut body: Incoming, limit: usize) -> hyper::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    while bytes.len() <= limit
        && let Some(frame) = body.frame().await
    {
        bytes.extend_from_slice(&frame?.into_data().unwrap_or_default());
    }
    Ok(bytes)
}

fn origin(text: &str) -> std::result::Result<String, &'static str> {
    let host = text.strip_prefix("https://").or(text.strip_prefix("http://"));
    host.filter(|host| !host.is_empty() && !host.contains(['?', '#', ' ']))
        .map(|_| text.trim_end_matches('/').to_owned())
        .ok_or("write a scheme and a host, such as https://hooks.example")
}
