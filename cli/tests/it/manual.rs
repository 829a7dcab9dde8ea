//! The command as it is documented.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::support::{Run, run};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

#[test]
fn the_manuals_session_runs() {
    let page = std::fs::read_to_string(format!("{ROOT}/docs/cli.md")).unwrap();
    let session: String =
        page.split("```sh\n").skip(1).map(|block| block.split_once("```").unwrap().0).collect();
    // Each server gets a free port, and is waited for as a person would wait.
    let mut script = String::from("trap 'kill $(jobs -p)' EXIT\n");
    for line in session.lines() {
        let port = line.strip_suffix(" &").map(|line| line.split_once("--port ").unwrap().1[..4].to_owned());
        let line = line.replace("127.0.0.1:880", "127.0.0.1:$P880");
        script += &match port {
            None => format!("{line}\n"),
            Some(port) => format!(
                "mkfifo {port}\n{} >{port} &\nexec {{fd}}<{port}\nread -r -u $fd first\nP{port}=${{first##*:}}\n",
                line.replace(&format!("--port {port}"), "").trim_end_matches('&')
            ),
        };
    }
    let (folder, binaries) =
        (tempfile::tempdir().unwrap(), Path::new(env!("CARGO_BIN_EXE_signwire")).parent().unwrap());
    let mut shell = Command::new("bash");
    shell
        .args(["-ec", &script])
        .current_dir(&folder)
        .env_clear()
        .env("PATH", format!("{}:/usr/bin:/bin", binaries.display()));
    let ran = Run::of(shell.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()), b"");
    assert!(
        ran.code == 0 && ran.stdout.contains("recorded as executed") && ran.stdout.contains("no deliveries"),
        "{ran:?}"
    );
}

/// A command's usage and options, and then those of its subcommands.
fn surface(command: &[&str]) -> String {
    let help = run(&[command, &["-h"]].concat()).stdout;
    let usage = help.lines().find_map(|line| line.strip_prefix("Usage: ")).unwrap();
    let entries = |text: &str| {
        let own = text.lines().filter(|line| line.starts_with("  ") && !line.starts_with("        "));
        own.map(|line| line.trim().split("  ").next().unwrap().to_owned()).collect::<Vec<_>>()
    };
    let options: String = entries(&help)
        .iter()
        .filter(|entry| entry.starts_with('-'))
        .map(|option| format!("    {option}\n"))
        .collect();
    let subcommands =
        entries(help.split_once("Commands:\n").map_or("", |(_, rest)| rest.split("\n\n").next().unwrap()));
    let below =
        subcommands.iter().filter(|name| *name != "help").map(|name| surface(&[command, &[name]].concat()));
    format!("{usage}\n{options}{}", below.collect::<String>())
}

#[test]
fn its_commands_and_options_match_the_snapshot() {
    let (path, found) = (format!("{ROOT}/tests/surface/cli.txt"), surface(&[]));
    if std::env::var_os("SIGNWIRE_UPDATE_SNAPSHOTS").is_some() {
        std::fs::write(&path, &found).unwrap();
    }
    assert_eq!(
        found,
        std::fs::read_to_string(path).unwrap(),
        "if it has only grown, set SIGNWIRE_UPDATE_SNAPSHOTS=1"
    );
}
