//! `signwire profiles`

use std::path::PathBuf;

use serde_json::{Value, json};
use signwire::Profile;
use signwire::internal::profile::{SchemeSpec, Source, spec};

use crate::failure::Result;
use crate::output::{self, Output};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List the built-in profiles (the default)
    List,
    /// Print a profile's TOML
    Show {
        /// A built-in profile's name, or the path of a .toml file
        profile: String,
    },
    /// Check a profile file, and say what it signs
    Check {
        /// The file
        path: PathBuf,
    },
}

pub fn run(args: Args, output: Output) -> Result {
    match args.action.unwrap_or(Action::List) {
        Action::List => {
            let profiles =
                Profile::builtin_names().map(Profile::load).collect::<std::result::Result<Vec<_>, _>>()?;
            let width = profiles.iter().map(|profile| profile.name().len()).max().unwrap_or_default();
            let lines: Vec<_> = profiles
                .iter()
                .map(|profile| format!("{:width$}  {}", profile.name(), summary(profile)))
                .collect();
            output.result(lines.join("\n"), profiles.iter().map(describe).collect());
        }
        Action::Show { profile } => {
            let profile = Profile::load(profile)?;
            if output.json {
                let mut value = describe(&profile);
                value["toml"] = profile.toml().into();
                output::line(value);
            } else {
                output::body(profile.toml().as_bytes());
            }
        }
        Action::Check { path } => {
            let profile = Profile::load(path)?;
            output.result(
                format_args!("{} is valid: {}", profile.name(), summary(&profile)),
                describe(&profile),
            );
        }
    }
    Ok(())
}

fn summary(profile: &Profile) -> String {
    let directions = [("requests", &spec(profile).request), ("webhooks", &spec(profile).webhook)];
    let parts = directions.iter().filter_map(|(name, scheme)| {
        Some(format!("{name} sign {}", signed_parts(scheme.as_ref()?).join(", ")))
    });
    parts.collect::<Vec<_>>().join("; ")
}

fn describe(profile: &Profile) -> Value {
    let spec = spec(profile);
    let signs =
        |scheme: &Option<SchemeSpec>| scheme.as_ref().map(|scheme| json!({ "signs": signed_parts(scheme) }));
    json!({
        "name": spec.name,
        "title": spec.title,
        "request": signs(&spec.request),
        "webhook": signs(&spec.webhook),
        "params": spec.params.iter().map(|param| &param.name).collect::<Vec<_>>(),
        "source": spec.sources,
        "unconfirmed": spec.unconfirmed,
        "notes": spec.notes,
    })
}

fn signed_parts(scheme: &SchemeSpec) -> Vec<&'static str> {
    let parts: [(&str, &[Source]); 7] = [
        ("method", &[Source::Method]),
        ("path", &[Source::Path, Source::Target, Source::Url]),
        ("query", &[Source::Query, Source::Target, Source::Url]),
        ("body", &[Source::Body]),
        ("time", &[Source::Timestamp]),
        ("nonce", &[Source::Nonce]),
        ("id", &[Source::Id]),
    ];
    let signed = parts.iter().filter(|(name, sources)| {
        (*name != "query" || scheme.sign_query) && sources.iter().any(|source| scheme.signs(source))
    });
    signed.map(|(name, _)| *name).collect()
}
