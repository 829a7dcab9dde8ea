//! The kinds of values that options take, and their checks.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use signwire::internal::client::{Field, File};
use signwire::internal::text::reveal;
use signwire::{CallSummary, Event, Secret};

use crate::error::{Error, Result};

type Listener<T> = Arc<dyn Fn(&T) + Send + Sync>;

/// What an option takes. A language without static types picks its reader by this.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// [`Value::Text`].
    Text,
    /// Text, or the language's URL type.
    Url,
    /// The same, or a secret, since it may hold a password.
    SecretUrl,
    /// Text, or the language's UUID type.
    Id,
    /// Text, or a number as its text.
    Scalar,
    /// [`Value::Texts`].
    Texts,
    /// [`Value::Path`] or text.
    Path,
    /// [`Value::Flag`].
    Flag,
    /// An integer of 32 bits, not negative.
    Count,
    /// A number of bytes.
    Size,
    /// [`Value::Duration`].
    Duration,
    /// [`Value::Time`].
    Time,
    /// [`Value::Secret`].
    Secret,
    /// [`Value::Secrets`], or one secret to add.
    Secrets,
    /// [`Value::Params`].
    Params,
    /// [`Value::Headers`], or fields.
    Headers,
    /// Headers that are stored as text, as fields.
    TextHeaders,
    /// A query or a form: [`Value::Nested`], [`Value::Fields`] if it is flat, or a JSON object as bytes.
    Fields,
    /// [`Value::Files`].
    Files,
    /// [`Value::Bytes`].
    Bytes,
    /// JSON that the binding has serialised, as bytes.
    Json,
    /// [`Value::RateLimit`].
    RateLimit,
    /// [`Value::Listener`] or [`Value::CallListener`]. Only C gives one: the other hosts collect events from a queue.
    Listener,
}

/// An option's value, converted from the host's.
#[derive(Clone)]
#[allow(missing_docs)]
pub enum Value {
    Text(String),
    Texts(Vec<String>),
    Path(PathBuf),
    Flag(bool),
    Integer(i64),
    Duration(Duration),
    Time(SystemTime),
    Secret(Secret),
    Secrets(Vec<Secret>),
    Params(Vec<(String, Secret)>),
    Headers(Vec<(Vec<u8>, Vec<u8>)>),
    Fields(Vec<(String, String)>),
    Nested(Vec<(String, Field)>),
    Files(Vec<File>),
    Bytes(Bytes),
    /// A count and its window, or no pacing.
    RateLimit(Option<(i64, Duration)>),
    Listener(Listener<Event>),
    CallListener(Listener<CallSummary>),
}

/// A value and its option's name. Each method refuses a value of another kind, which is a binding's bug.
pub struct Setting(pub &'static str, pub Value);

impl Setting {
    pub fn text(self) -> Result<String> {
        if let Value::Text(text) = self.1 { Ok(text) } else { Err(self.wrong_kind()) }
    }

    pub fn secret_url(self) -> Result<String> {
        let Value::Secret(secret) = &self.1 else { return self.text() };
        reveal(secret)
            .map(Into::into)
            .ok_or_else(|| Error::argument(format!("{} is not valid UTF-8", self.0)))
    }

    pub fn texts(self) -> Result<Vec<String>> {
        if let Value::Texts(texts) = self.1 { Ok(texts) } else { Err(self.wrong_kind()) }
    }

    pub fn path(self) -> Result<PathBuf> {
        if let Value::Path(path) = self.1 { Ok(path) } else { self.text().map(Into::into) }
    }

    pub fn flag(self) -> Result<bool> {
        if let Value::Flag(flag) = self.1 { Ok(flag) } else { Err(self.wrong_kind()) }
    }

    pub fn integer<T: TryFrom<i64>>(self) -> Result<T> {
        let Value::Integer(number) = self.1 else { return Err(self.wrong_kind()) };
        number.try_into().map_err(|_| Error::argument(format!("{} cannot be {number}", self.0)))
    }

    pub fn duration(self) -> Result<Duration> {
        if let Value::Duration(span) = self.1 { Ok(span) } else { Err(self.wrong_kind()) }
    }

    pub fn time(self) -> Result<SystemTime> {
        if let Value::Time(time) = self.1 { Ok(time) } else { Err(self.wrong_kind()) }
    }

    pub fn secret(self) -> Result<Secret> {
        if let Value::Secret(secret) = self.1 { Ok(secret) } else { Err(self.wrong_kind()) }
    }

    pub fn secrets(self) -> Result<Vec<Secret>> {
        if let Value::Secrets(secrets) = self.1 { Ok(secrets) } else { Ok(vec![self.secret()?]) }
    }

    /// Gives `builder` each param.
    pub fn params<B>(self, builder: B, add: fn(B, String, Secret) -> B) -> Result<B> {
        let Value::Params(params) = self.1 else { return Err(self.wrong_kind()) };
        Ok(params.into_iter().fold(builder, |builder, (name, value)| add(builder, name, value)))
    }

    pub fn headers(self) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
        match self.1 {
            Value::Headers(headers) => Ok(headers),
            _ => Ok(self.fields()?.into_iter().map(|(name, value)| (name.into(), value.into())).collect()),
        }
    }

    pub fn fields(self) -> Result<Vec<(String, String)>> {
        if let Value::Fields(fields) = self.1 { Ok(fields) } else { Err(self.wrong_kind()) }
    }

    /// The inner error is JSON that is no object, which the call reports.
    pub fn nested(self) -> Result<std::result::Result<Vec<(String, Field)>, String>> {
        Ok(match self.1 {
            Value::Nested(fields) => Ok(fields),
            Value::Bytes(json) => Field::entries_of_json(&json),
            _ => Ok(self.fields()?.into_iter().map(|(name, text)| (name, Field::Text(text))).collect()),
        })
    }

    pub fn files(self) -> Result<Vec<File>> {
        if let Value::Files(files) = self.1 { Ok(files) } else { Err(self.wrong_kind()) }
    }

    pub fn bytes(self) -> Result<Bytes> {
        if let Value::Bytes(bytes) = self.1 { Ok(bytes) } else { Err(self.wrong_kind()) }
    }

    pub fn rate_limit(self) -> Result<Option<(u32, Duration)>> {
        let Value::RateLimit(limit) = self.1 else { return Err(self.wrong_kind()) };
        limit.map(|(count, window)| Ok((Self(self.0, Value::Integer(count)).integer()?, window))).transpose()
    }

    pub fn listener(self) -> Result<impl Fn(&Event) + Send + Sync + 'static> {
        let Value::Listener(listener) = self.1 else { return Err(self.wrong_kind()) };
        Ok(move |event: &Event| listener(event))
    }

    pub fn call_listener(self) -> Result<impl Fn(&CallSummary) + Send + Sync + 'static> {
        let Value::CallListener(listener) = self.1 else { return Err(self.wrong_kind()) };
        Ok(move |summary: &CallSummary| listener(summary))
    }

    #[cold]
    fn wrong_kind(&self) -> Error {
        Error::internal(format!("a bug in signwire: {} was given a value of the wrong kind", self.0))
    }
}
