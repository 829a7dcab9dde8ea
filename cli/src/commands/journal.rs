//! `signwire journal`

use serde_json::{Value, json};
use signwire::JournalEntry;
use signwire::internal::store::{Account, Journal, Location};
use signwire::internal::text::printable;

use crate::failure::{Failure, Result, wait};
use crate::output::{self, Output};
use crate::store::StoreOption;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    store: StoreOption,
    /// Only the calls to this provider, with --key-id [default: every call in the store]
    #[arg(long, value_name = "URL", global = true)]
    base_url: Option<String>,
    /// The API key or user name that they were made with
    #[arg(long, global = true)]
    key_id: Option<String>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List the calls that may or may not have been done, oldest first. This is the default
    List,
    /// Settle a call with what the provider's records say
    Resolve {
        /// Its idempotency key
        key: String,
        #[command(flatten)]
        finding: Finding,
        /// Its path, if the key was used on several
        #[arg(long)]
        path: Option<String>,
    },
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Finding {
    /// The provider did the work
    #[arg(long)]
    executed: bool,
    /// The provider did not, so the key may be sent again
    #[arg(long)]
    not_executed: bool,
}

pub fn run(args: Args, output: Output) -> Result {
    let journal = Journal::new(Location::parse(args.store.existing()?)?.open());
    let account = match (&args.base_url, &args.key_id) {
        (None, None) => None,
        (Some(url), Some(key_id)) => Some(Account::new(
            &url.parse().map_err(|_| Failure::usage("--base-url is not a whole URL"))?,
            key_id,
        )),
        _ => return Err(Failure::usage("give --base-url and --key-id together")),
    };
    let Some(Action::Resolve { key, finding, path }) = args.action else {
        let entries = wait(journal.unresolved(account.as_ref()))?;
        let table = output::table(["SENT", "STATE", "STATUS", "KEY", "CALL"], entries.iter().map(row));
        let text = if entries.is_empty() { "no unresolved calls" } else { &table };
        output.result(text, entries.iter().map(value).collect());
        return Ok(());
    };
    wait(journal.resolve(account.as_ref(), &key, path.as_deref(), finding.executed))?;
    let consequence = if finding.executed { "executed" } else { "not executed, and may be sent again" };
    output.result(
        format_args!("{} is recorded as {consequence}", printable(&key, 300)),
        json!({ "idempotency_key": key, "executed": finding.executed }),
    );
    Ok(())
}

fn row(entry: &JournalEntry) -> [String; 5] {
    [
        output::time(entry.sent_at),
        (if entry.in_flight { "in flight" } else { "unknown" }).into(),
        entry.status.map_or("-".into(), |status| status.to_string()),
        entry.idempotency_key.clone(),
        format!("{} {}{}", entry.method, entry.origin, entry.path),
    ]
}

fn value(entry: &JournalEntry) -> Value {
    json!({
        "idempotency_key": entry.idempotency_key,
        "origin": entry.origin,
        "method": entry.method,
        "path": entry.path,
        "sent_at": output::time(entry.sent_at),
        "in_flight": entry.in_flight,
        "status": entry.status,
    })
}
