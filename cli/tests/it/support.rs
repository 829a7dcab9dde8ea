//! Running the command.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::Value;

/// What SIGNWIRE_SECRET holds unless a test sets another. No output may have it.
pub const SECRET: &str = "canary0canary0canary0ca0";

/// A finished run.
#[derive(Debug)]
pub struct Run {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

/// A command that keeps running, until it is dropped.
pub struct Server {
    child: Child,
    stdout: BufReader<ChildStdout>,
}

/// The command, with none of the developer's own settings.
pub fn signwire(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_signwire"));
    command.args(arguments).env_clear().env("SIGNWIRE_SECRET", SECRET);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

pub fn run(arguments: &[&str]) -> Run {
    Run::of(&mut signwire(arguments), b"")
}

impl Run {
    pub fn of(command: &mut Command, stdin: &[u8]) -> Self {
        let mut child = command.spawn().unwrap();
        // It may have ended without reading.
        _ = child.stdin.take().unwrap().write_all(stdin);
        let output = child.wait_with_output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(!stdout.contains(SECRET) && !stderr.contains(SECRET), "{stdout}{stderr}");
        Self { code: output.status.code().unwrap(), stdout, stderr }
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("{self:?}"))
    }
}

impl Server {
    pub fn start(arguments: &[&str]) -> Self {
        let mut child =
            signwire(arguments).arg("--until-stdin-closes").stderr(Stdio::inherit()).spawn().unwrap();
        Self { stdout: BufReader::new(child.stdout.take().unwrap()), child }
    }

    /// Waits for its next line.
    pub fn line(&mut self) -> String {
        let mut line = String::new();
        assert_ne!(self.stdout.read_line(&mut line).unwrap(), 0, "the command has ended");
        assert!(!line.contains(SECRET), "{line}");
        line
    }

    pub fn json(&mut self) -> Value {
        serde_json::from_str(&self.line()).unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Waiting closes its standard input first.
        _ = self.child.wait();
    }
}

/// A signed delivery as it is on the wire.
pub fn delivery(profile: &str, url: &str, body: &str) -> String {
    let headers = signwire::Sender::builder(profile)
        .secret(SECRET)
        .build()
        .unwrap()
        .sign(url, body.to_owned())
        .unwrap();
    let lines: String =
        headers.iter().map(|(name, value)| format!("{name}: {}\r\n", value.to_str().unwrap())).collect();
    let uri: http::Uri = url.parse().unwrap();
    let (target, host) = (uri.path_and_query().unwrap(), uri.authority().unwrap());
    format!(
        "POST {target} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n{lines}Content-Length: {}\r\n\r\n{body}",
        body.len()
    )
}
