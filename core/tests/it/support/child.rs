use std::io::{BufRead, BufReader, Lines};
use std::process::{ChildStdout, Command, Stdio};

use serde_json::Value;

const JOB: &str = "SIGNWIRE_TEST_JOB";
const SAID: &str = "child says: ";

/// The running test again, in a process of its own, where `Child::job` tells it what to do.
pub struct Child {
    process: std::process::Child,
    output: Lines<BufReader<ChildStdout>>,
}

impl Child {
    pub fn spawn(job: Value) -> Self {
        Self::spawn_with(job, &[])
    }

    pub fn spawn_with(job: Value, variables: &[(&str, &str)]) -> Self {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["--exact", std::thread::current().name().unwrap(), "--nocapture"]);
        command.env(JOB, job.to_string()).envs(variables.iter().copied()).stdout(Stdio::piped());
        let mut process = command.spawn().unwrap();
        Self { output: BufReader::new(process.stdout.take().unwrap()).lines(), process }
    }

    /// In a child, what it was started for.
    pub fn job() -> Option<Value> {
        Some(std::env::var(JOB).ok()?.parse().unwrap())
    }

    /// In a child, tells the parent.
    pub fn say(news: impl std::fmt::Display) {
        println!("\n{SAID}{news}");
    }

    /// The next thing that it says. `None` once it has ended.
    pub fn hear(&mut self) -> Option<String> {
        self.output.find_map(|line| Some(line.unwrap().strip_prefix(SAID)?.to_owned()))
    }

    /// Waits for it to succeed, and gives all that it said.
    pub fn finish(mut self) -> Vec<String> {
        let said = std::iter::from_fn(|| self.hear()).collect();
        assert!(self.process.wait().unwrap().success(), "{said:?}");
        said
    }

    /// Sends SIGKILL, and gives all that it had said. It must not have ended by itself.
    pub fn kill(mut self) -> Vec<String> {
        self.process.kill().unwrap();
        assert_eq!(self.process.wait().unwrap().code(), None);
        std::iter::from_fn(|| self.hear()).collect()
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
