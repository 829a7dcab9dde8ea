//! Options: recorded as they are set, and given to the core's builder by a constructor.

mod common;

mod client;

mod webhook;

use std::sync::Arc;
use std::time::Duration;

use signwire::{ErrorCode, ProfileSource, Secret};

use crate::abi::{given, handle};
use crate::error::{Failure, Result, caught};
use crate::event::Listener;

/// A handle: the options of a client, a signer, a verifier, an inbox or a sender. One thread at a time may
/// change it. A setter never fails: the `_new` that is given the options reports the first that was wrong,
/// or that is not one of its own.
#[derive(Default)]
pub struct signwire_options {
    profile: Option<ProfileSource>,
    settings: Vec<(&'static str, Setting)>,
    problem: Option<Failure>,
}

/// Options with nothing set.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_new() -> *mut signwire_options {
    handle(signwire_options::default())
}

/// Frees options, and wipes their copy of any secret.
#[unsafe(no_mangle)]
pub extern "C" fn signwire_options_free(options: Option<Box<signwire_options>>) {
    drop(options);
}

#[derive(Clone)]
pub enum Setting {
    KeyId(String),
    Secret(Secret),
    Param(String, Secret),
    SignQuery(bool),
    BaseUrl(String),
    Header(Vec<u8>, Vec<u8>),
    Timeout(Duration),
    Deadline(Duration),
    MaxAttempts(u32),
    Backoff(Duration),
    MaxBackoff(Duration),
    MaxRetryAfter(Duration),
    RateLimit(u32, Duration),
    NoRateLimit,
    Breaker(bool),
    MaxResponseBytes(usize),
    Proxy(String),
    CaFile(String),
    ClientCert(String),
    ClientKey(String),
    AllowHttp(bool),
    OnEvent(Arc<Listener>),
    Tolerance(Duration),
    AllowedIps(Vec<String>),
    TrustedProxies(Vec<String>),
    MaxBodyBytes(usize),
    Store(String),
    Name(String),
    Lease(Duration),
    Retention(Duration),
    Concurrency(usize),
    AllowLoopback(bool),
}

/// Gives each setting to a builder, which `start` makes from the profile. `apply` returns `None` for a
/// setting that `noun` does not have.
pub fn configure<B>(
    options: Option<&signwire_options>,
    noun: &str,
    start: impl FnOnce(ProfileSource) -> B,
    apply: impl Fn(B, Setting) -> Option<B>,
) -> Result<B> {
    let options = given(options, "options")?.checked()?;
    let profile = options.profile.clone().ok_or_else(|| refusal("profile is required".into()))?;
    options.apply(noun, start(profile), apply)
}

/// The same for an inbox, whose profile is its verifier's, and which needs no options.
pub fn adjust<B>(
    options: Option<&signwire_options>,
    noun: &str,
    builder: B,
    apply: impl Fn(B, Setting) -> Option<B>,
) -> Result<B> {
    match options.map(signwire_options::checked).transpose()? {
        None => Ok(builder),
        Some(options) if options.profile.is_some() => {
            Err(refusal(format!("profile is not an option of {noun}")))
        }
        Some(options) => options.apply(noun, builder, apply),
    }
}

impl signwire_options {
    fn checked(&self) -> Result<&Self> {
        self.problem.clone().map_or(Ok(self), Err)
    }

    fn apply<B>(&self, noun: &str, builder: B, apply: impl Fn(B, Setting) -> Option<B>) -> Result<B> {
        self.settings.iter().try_fold(builder, |builder, (name, setting)| {
            apply(builder, setting.clone())
                .ok_or_else(|| refusal(format!("{name} is not an option of {noun}")))
        })
    }

    /// What `read` gives, or `None` with its failure kept for the constructor.
    fn attempt<T>(&mut self, read: impl FnOnce() -> Result<T>) -> Option<T> {
        caught(read).map_err(|failure| _ = self.problem.get_or_insert(failure.in_option())).ok()
    }
}

fn set(
    options: Option<&mut signwire_options>,
    name: &'static str,
    read: impl FnOnce(&str) -> Result<Setting>,
) {
    if let Some(options) = options
        && let Some(setting) = options.attempt(|| read(name))
    {
        options.settings.push((name, setting));
    }
}

fn count<T: TryFrom<i64>>(count: i64, name: &str) -> Result<T> {
    count.try_into().map_err(|_| refusal(format!("{name} cannot be {count}")))
}

fn refusal(message: String) -> Failure {
    Failure::config(ErrorCode::InvalidOption, message)
}
