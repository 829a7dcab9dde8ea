//! Verifying webhooks.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use http::HeaderName;

use super::address::{AddressCheck, FORWARDED_FOR};
use super::hook::Webhook;
use crate::error::{ConfigError, ErrorCode, VerificationError};
use crate::input::limits;
use crate::input::secret::Secret;
use crate::profile::{Direction, Profile, ProfileSource};
use crate::result::SignwireError;
use crate::scheme::{Credentials, Headers, Lengths, Message, Scheme, same_name, since_epoch};

/// Verifies a provider's webhooks. Build it once and share it: cloning it is cheap.
///
/// ```
/// let verifier = signwire::Verifier::builder("ranex").secrets(["new", "old"]).build()?;
/// let headers = [("X-Webhook-Signature", "00".repeat(32))];
/// let error = verifier.verify(b"{}", &headers).unwrap_err();
/// assert_eq!(error.code(), signwire::ErrorCode::SignatureMismatch);
/// # Ok::<(), signwire::ConfigError>(())
/// ```
#[derive(Clone)]
pub struct Verifier(Arc<Inner>);

struct Inner {
    scheme: Scheme,
    /// The other schemes that a delivery may follow.
    forms: Vec<Scheme>,
    addresses: AddressCheck,
    max_body_bytes: usize,
    header_names: Vec<HeaderName>,
    lengths: Lengths,
}

/// The options of a [`Verifier`].
#[derive(Clone, Debug)]
#[must_use]
pub struct VerifierBuilder {
    profile: ProfileSource,
    credentials: Credentials,
    tolerance: Option<Duration>,
    allowed_ips: Option<Vec<String>>,
    trusted_proxies: Vec<String>,
    max_body_bytes: usize,
}

/// What some schemes and options need to know about a delivery, beside its body and headers.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct VerifyOptions<'a> {
    /// The public URL that the provider sent to. Its path and query alone do if the host is not signed.
    pub url: Option<&'a str>,
    /// The method. The default is `POST`.
    pub method: Option<&'a str>,
    /// The address of the connection's other end, with or without a port. If it is given, it is checked
    /// against `allowed_ips` or, without that option, against the addresses that the profile lists.
    pub remote_ip: Option<&'a str>,
    /// The time to check against, in place of the clock.
    pub now: Option<SystemTime>,
}

impl Verifier {
    /// Starts on a verifier for a built-in profile's name, a `.toml` path or a [`Profile`].
    pub fn builder(profile: impl Into<ProfileSource>) -> VerifierBuilder {
        VerifierBuilder {
            profile: profile.into(),
            credentials: Credentials::default(),
            tolerance: None,
            allowed_ips: None,
            trusted_proxies: Vec::new(),
            max_body_bytes: limits::WEBHOOK_BODY_BYTES,
        }
    }

    /// Verifies a delivery. `body` must be the bytes as they arrived, not parsed and written again.
    ///
    /// A refusal is [`SignwireError::Verification`]. [`SignwireError::Config`] means that the scheme
    /// signs the URL: use [`verify_with`](Self::verify_with).
    pub fn verify<B: AsRef<[u8]>>(
        &self,
        body: B,
        headers: impl Headers,
    ) -> Result<Webhook<B>, SignwireError> {
        self.verify_with(body, headers, VerifyOptions::default())
    }

    /// Verifies a delivery, given its URL, method, source address or time.
    pub fn verify_with<B: AsRef<[u8]>>(
        &self,
        body: B,
        headers: impl Headers,
        options: VerifyOptions<'_>,
    ) -> Result<Webhook<B>, SignwireError> {
        Ok(self.check(body.as_ref(), &headers, options, None)?.map_body(|()| body))
    }

    /// The profile that it verifies for.
    pub fn profile(&self) -> &Profile {
        &self.0.scheme.profile
    }

    /// The largest body that it accepts. A server can stop reading after that many bytes and one more.
    pub fn max_body_bytes(&self) -> usize {
        self.0.max_body_bytes
    }

    /// Whether `allowed_ips` was set, so that `remote_ip` must be given.
    pub fn needs_remote_ip(&self) -> bool {
        self.0.addresses.required
    }

    /// For bindings: the lower-case names of the only headers that verifying and an inbox read.
    #[doc(hidden)]
    pub fn header_names(&self) -> &[HeaderName] {
        &self.0.header_names
    }

    /// For bindings: whether the sender chooses which headers are signed, so that verifying needs all.
    #[doc(hidden)]
    pub fn reads_any_header(&self) -> bool {
        self.0.scheme.reads_any_header()
    }

    /// For bindings: whether verifying reads the header `name`, in any of its spellings.
    #[doc(hidden)]
    #[inline]
    pub fn reads_header(&self, name: &[u8]) -> bool {
        let Inner { scheme, header_names, lengths, .. } = &*self.0;
        scheme.reads_any_header()
            || lengths.admit(name) && header_names.iter().any(|wanted| same_name(name, wanted))
    }

    /// For bindings: one bit for each length, modulo 64, that a name can have if verifying reads its header.
    #[doc(hidden)]
    pub fn header_name_lengths(&self) -> u64 {
        if self.reads_any_header() { u64::MAX } else { self.0.lengths.0 }
    }

    /// For bindings: the id in a verified body, where the profile puts it there.
    #[doc(hidden)]
    pub fn body_id<'a>(&self, body: &'a [u8]) -> Option<std::borrow::Cow<'a, str>> {
        self.0.scheme.body_id()?.find(body)
    }

    pub(super) fn scheme(&self) -> &Scheme {
        &self.0.scheme
    }

    /// The profile's own scheme, and then its other forms.
    pub(super) fn schemes(&self) -> impl Iterator<Item = &Scheme> {
        std::iter::once(&self.0.scheme).chain(&self.0.forms)
    }

    /// The scheme that `message` seems to be meant for. Forms may differ in the unit of their time alone, so of
    /// those under which it is genuine, this is the one that puts its time nearest to `now`.
    pub(super) fn scheme_for(&self, message: &Message<'_>, now: Duration) -> &Scheme {
        if self.0.forms.is_empty() {
            return &self.0.scheme;
        }
        let times =
            self.schemes().filter_map(|scheme| Some((scheme, scheme.authenticate(message).ok()?.timestamp)));
        let genuine =
            times.min_by_key(|(_, time)| time.map(|time| time.abs_diff(now))).map(|(scheme, _)| scheme);
        genuine.or_else(|| self.schemes().find(|scheme| scheme.is_offered(message))).unwrap_or(&self.0.scheme)
    }

    /// Verifies a delivery whose time may be as old as `max_age`, where the tolerance is shorter.
    pub(super) fn check(
        &self,
        body: &[u8],
        headers: &dyn Headers,
        options: VerifyOptions<'_>,
        max_age: Option<Duration>,
    ) -> Result<Webhook<()>, SignwireError> {
        let Inner { scheme, forms, addresses, max_body_bytes, .. } = &*self.0;
        addresses.check(options.remote_ip, headers)?;
        if body.len() > *max_body_bytes {
            let message = format!("the body is larger than max_body_bytes, which is {max_body_bytes}");
            return Err(VerificationError::new(ErrorCode::BodyTooLarge, message).into());
        }
        let lower = options.method.filter(|method| method.bytes().any(|byte| byte.is_ascii_lowercase()));
        let upper = lower.map(str::to_ascii_uppercase);
        let method = upper.as_deref().or(options.method).unwrap_or("POST");
        let message = Message { method, url: options.url, headers, body };
        let now = since_epoch(options.now.unwrap_or_else(SystemTime::now));
        match scheme.verify_within(&message, now, max_age) {
            Ok(verified) => Ok(Webhook::new((), &verified, scheme.body_id())),
            Err(error) if forms.is_empty() => Err(error),
            Err(error) => self.check_forms(&message, now, max_age, error),
        }
    }

    /// For a delivery that the profile's own scheme refused with `error`.
    #[inline(never)]
    fn check_forms(
        &self,
        message: &Message<'_>,
        now: Duration,
        max_age: Option<Duration>,
        mut error: SignwireError,
    ) -> Result<Webhook<()>, SignwireError> {
        let untimely = |error: &SignwireError| {
            matches!(error.code(), ErrorCode::TimestampExpired | ErrorCode::TimestampInFuture)
        };
        let mut offered = self.0.scheme.is_offered(message);
        for (number, form) in (1..).zip(&self.0.forms) {
            match form.verify_within(message, now, max_age) {
                Ok(verified) => {
                    let mut hook = Webhook::new((), &verified, form.body_id());
                    hook.form = number;
                    return Ok(hook);
                }
                // The refusal that says most: of a genuine signature, or else of the first one that came.
                Err(other) if untimely(&other) || !offered && form.is_offered(message) => {
                    (error, offered) = (other, true);
                }
                Err(_) => {}
            }
        }
        if untimely(&error) {
            error = self.scheme_for(message, now).verify_within(message, now, max_age).err().unwrap_or(error);
        }
        Err(error)
    }
}

impl VerifierBuilder {
    /// Adds a secret.
    pub fn secret(self, secret: impl Into<Secret>) -> Self {
        self.secrets([secret])
    }

    /// Adds several secrets. During a rotation, give the new one and the old one.
    pub fn secrets(mut self, secrets: impl IntoIterator<Item = impl Into<Secret>>) -> Self {
        self.credentials.secrets.extend(secrets.into_iter().map(Into::into));
        self
    }

    /// A further value that the profile asks for.
    pub fn param(mut self, name: impl Into<String>, value: impl Into<Secret>) -> Self {
        self.credentials.params.insert(name.into(), value.into());
        self
    }

    /// How far the signed time may be from now, either way. The default is the profile's.
    pub fn tolerance(mut self, tolerance: Duration) -> Self {
        self.tolerance = Some(tolerance);
        self
    }

    /// The addresses and CIDR ranges that deliveries must come from. The entry `"provider"` stands for
    /// those that the profile lists. With this set, a delivery without `remote_ip` is refused.
    pub fn allowed_ips(mut self, allowed: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.allowed_ips = Some(allowed.into_iter().map(Into::into).collect());
        self
    }

    /// Your own proxies. `X-Forwarded-For` is believed only as far back as they wrote it.
    pub fn trusted_proxies(mut self, proxies: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.trusted_proxies = proxies.into_iter().map(Into::into).collect();
        self
    }

    /// The largest body to accept. The default is 25 MiB.
    pub fn max_body_bytes(mut self, max_body_bytes: usize) -> Self {
        self.max_body_bytes = max_body_bytes;
        self
    }

    /// Loads the profile and checks the secrets and the address lists.
    pub fn build(self) -> Result<Verifier, ConfigError> {
        let mut scheme = Scheme::new(Profile::load(self.profile)?, Direction::Webhook, self.credentials)?;
        let mut forms = scheme.forms()?;
        if let Some(tolerance) = self.tolerance {
            for Scheme { spec, .. } in forms.iter_mut().chain([&mut scheme]) {
                (spec.tolerance, spec.future_tolerance) = (tolerance, tolerance);
            }
        }
        let addresses =
            AddressCheck::new(self.allowed_ips.as_deref(), &self.trusted_proxies, &scheme.spec.source_ips)?;
        let mut header_names = scheme.header_names();
        let of_rules =
            forms.iter().chain([&scheme]).flat_map(|form| form.spec.receiving.header_names().cloned());
        let forwarded = (!addresses.trusted_proxies.is_empty()).then_some(FORWARDED_FOR);
        for name in forms.iter().flat_map(Scheme::header_names).chain(of_rules).chain(forwarded) {
            if !header_names.contains(&name) {
                header_names.push(name);
            }
        }
        let (lengths, max_body_bytes) = (Lengths::of(&header_names), self.max_body_bytes);
        Ok(Verifier(Arc::new(Inner { scheme, forms, addresses, max_body_bytes, header_names, lengths })))
    }
}

impl<'a> VerifyOptions<'a> {
    /// Sets [`url`](Self::url).
    #[must_use]
    pub fn url(self, url: &'a str) -> Self {
        Self { url: Some(url), ..self }
    }

    /// Sets [`method`](Self::method).
    #[must_use]
    pub fn method(self, method: &'a str) -> Self {
        Self { method: Some(method), ..self }
    }

    /// Sets [`remote_ip`](Self::remote_ip).
    #[must_use]
    pub fn remote_ip(self, remote_ip: &'a str) -> Self {
        Self { remote_ip: Some(remote_ip), ..self }
    }

    /// Sets [`now`](Self::now).
    #[must_use]
    pub fn now(self, now: SystemTime) -> Self {
        Self { now: Some(now), ..self }
    }
}

impl fmt::Debug for Verifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Verifier").field(self.profile()).finish()
    }
}
