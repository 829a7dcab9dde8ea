//! The options that name a profile and its credentials. No secret is ever an argument.

use std::path::PathBuf;

use signwire::internal::profile::spec;
use signwire::{Profile, Secret};

use crate::failure::{Failure, Result};
use crate::input;

const SECRET_VARIABLE: &str = "SIGNWIRE_SECRET";

#[derive(clap::Args)]
#[command(next_help_heading = "Profile and credentials")]
pub struct Credentials {
    /// A built-in profile's name, or the path of a .toml file
    #[arg(short, long, env = "SIGNWIRE_PROFILE")]
    profile: String,
    /// The API key or user name
    #[arg(long, env = "SIGNWIRE_KEY_ID", hide_env_values = true)]
    pub key_id: Option<String>,
    /// Read the secret from this variable, and not from SIGNWIRE_SECRET. Repeat it to verify with several
    #[arg(long, value_name = "VARIABLE")]
    secret_env: Vec<String>,
    /// Read the secret from this file. Repeat it to verify with several
    #[arg(long, value_name = "PATH")]
    secret_file: Vec<PathBuf>,
    /// A further value that the profile asks for
    #[arg(long, value_name = "NAME=VALUE", value_parser = input::pair)]
    param: Vec<(String, String)>,
    /// The same, read from a variable, as a secret param must be
    #[arg(long, value_name = "NAME=VARIABLE", value_parser = input::pair)]
    param_env: Vec<(String, String)>,
}

impl Credentials {
    pub fn profile(&self) -> Result<Profile> {
        Ok(Profile::load(&self.profile)?)
    }

    /// Whether a secret was given in any of the three ways.
    pub fn has_secret(&self) -> bool {
        !self.secret_env.is_empty()
            || !self.secret_file.is_empty()
            || std::env::var_os(SECRET_VARIABLE).is_some()
    }

    /// The secrets from variables, and then those from files.
    pub fn secrets(&self) -> Result<Vec<Secret>> {
        if !self.has_secret() {
            return Err(Failure::usage(format!(
                "no secret was given; set {SECRET_VARIABLE}, or use --secret-file"
            )));
        }
        if self.secret_env.is_empty() && self.secret_file.is_empty() {
            return Ok(vec![Secret::from_env(SECRET_VARIABLE)?]);
        }
        // A variable that is not set may be the secret itself, typed here by mistake, so it is not named.
        if self.secret_env.iter().any(|name| std::env::var_os(name).is_none()) {
            return Err(Failure::usage(
                "--secret-env names a variable that is not set; give its name, not its value",
            ));
        }
        let secrets = self
            .secret_env
            .iter()
            .map(|name| Secret::from_env(name))
            .chain(self.secret_file.iter().map(Secret::from_file));
        Ok(secrets.collect::<std::result::Result<_, _>>()?)
    }

    pub fn secret(&self) -> Result<Secret> {
        let [secret] = self
            .secrets()?
            .try_into()
            .map_err(|_| Failure::usage("signing takes one secret, and several were given"))?;
        Ok(secret)
    }

    pub fn params(&self, profile: &Profile) -> Result<Vec<(String, Secret)>> {
        let mut params = Vec::new();
        for (name, value) in &self.param {
            if spec(profile).params.iter().any(|param| param.secret && param.name == *name) {
                return Err(Failure::usage(format!(
                    "the param `{name}` is a secret; give it with --param-env {name}=VARIABLE"
                )));
            }
            params.push((name.clone(), value.into()));
        }
        for (name, variable) in &self.param_env {
            params.push((name.clone(), Secret::from_env(variable)?));
        }
        Ok(params)
    }
}
