//! The core's benchmarks. `run`, beside this crate, starts what they need.

mod accept;
mod idle;
mod pacing;
mod requests;
mod stores;
mod throughput;
mod verify;

use std::time::Instant;

use serde_json::json;

const ROUNDS: usize = 11;

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["verify"] => verify::run(),
        ["requests"] => requests::rate(&runtime),
        ["idle"] => runtime.block_on(idle::run()),
        ["accept", folder] => accept::run(folder.as_ref()),
        ["memory"] => runtime.block_on(requests::memory()),
        ["stores", folder] => runtime.block_on(stores::run(folder.as_ref())),
        ["throughput", folder] => runtime.block_on(throughput::run(folder.as_ref())),
        ["store-worker", kind, round, share] => {
            runtime.block_on(throughput::work(kind, round, share.parse().unwrap()))
        }
        ["pacing", folder] => runtime.block_on(pacing::run(folder.as_ref())),
        ["pacing-worker", url, limit] => runtime.block_on(pacing::work(url, limit.parse().unwrap())),
        _ => panic!(
            "use: verify | requests | idle | memory | accept FOLDER | stores FOLDER | throughput FOLDER | pacing FOLDER"
        ),
    }
}

/// Times `ours` and `theirs`, which each do `count` operations, in alternating rounds, and prints the medians.
fn compare(
    work: &str,
    peer: &str,
    target: Option<f64>,
    count: usize,
    mut ours: impl FnMut(),
    mut theirs: impl FnMut(),
) {
    let time = |run: &mut dyn FnMut()| {
        let began = Instant::now();
        run();
        began.elapsed().as_secs_f64() * 1e6 / count as f64
    };
    let times = (0..=ROUNDS).map(|_| (time(&mut ours), time(&mut theirs))).skip(1).collect();
    print_medians(work, peer, target, times);
}

/// Prints a row from each round's microseconds: ours, and theirs.
fn print_medians(work: &str, peer: &str, target: Option<f64>, times: Vec<(f64, f64)>) {
    let (ours, theirs): (Vec<_>, Vec<_>) = times.into_iter().unzip();
    let (ours, theirs) = (median(ours), median(theirs));
    let ratio = theirs / ours;
    println!(
        "{}",
        json!({ "work": work, "peer": peer, "ours": ours, "theirs": theirs, "unit": "us", "ratio": ratio, "target": target })
    );
}

fn figure(work: &str, ours: f64, unit: &str) {
    println!("{}", json!({ "work": work, "ours": ours, "unit": unit }));
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// JSON of exactly `size` bytes.
fn body(size: usize) -> bytes::Bytes {
    let head = r#"{"id":"evt_1","type":"charge.succeeded","pad":""#;
    format!("{head}{}\"}}", "x".repeat(size - head.len() - 2)).into()
}
