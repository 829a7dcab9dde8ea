//! Verifying webhooks.

use std::sync::Arc;
use std::time::Duration;

use signwire::internal::Given;
use signwire::{Verifier, VerifierBuilder};

use crate::credentials::{NativeProfile, NativeSecret, Param};
use crate::failure::Failure;
use crate::frame::{self, Incoming};

/// A [`Verifier`].
#[derive(uniffi::Object)]
pub struct NativeVerifier(pub Verifier);

/// The options of a [`VerifierBuilder`] that were given.
#[derive(uniffi::Record)]
pub struct VerifierOptions {
    pub profile: Arc<NativeProfile>,
    #[uniffi(default)]
    pub secrets: Vec<Arc<NativeSecret>>,
    #[uniffi(default)]
    pub params: Vec<Param>,
    #[uniffi(default)]
    pub tolerance: Option<Duration>,
    #[uniffi(default)]
    pub allowed_ips: Option<Vec<String>>,
    #[uniffi(default)]
    pub trusted_proxies: Option<Vec<String>>,
    #[uniffi(default)]
    pub max_body_bytes: Option<u32>,
}

/// A [`signwire::Explanation`], as data.
#[derive(uniffi::Record)]
pub struct Diagnosis {
    pub cause: String,
    pub text: String,
}

#[uniffi::export]
impl NativeVerifier {
    #[uniffi::constructor]
    pub fn new(options: VerifierOptions) -> Result<Self, Failure> {
        let builder = Verifier::builder(&options.profile.0)
            .secrets(options.secrets.iter().map(|secret| secret.copy()))
            .each(options.params, |builder, param| builder.param(param.name, param.value.copy()))
            .given(options.tolerance, VerifierBuilder::tolerance)
            .given(options.allowed_ips, VerifierBuilder::allowed_ips)
            .given(options.trusted_proxies, VerifierBuilder::trusted_proxies)
            .given(options.max_body_bytes, |builder, bytes| builder.max_body_bytes(bytes as usize));
        Ok(Self(builder.build()?))
    }

    /// Verifies the delivery in `frame`, and writes the findings over it.
    pub fn verify(&self, frame: &mut [u8]) -> Result<(), Failure> {
        let Incoming { options, headers, body } = Incoming::read(frame);
        let hook = self.0.verify_with(body, headers, options)?.map_body(drop);
        frame::write(frame, &hook);
        Ok(())
    }

    pub fn explain(&self, frame: &[u8]) -> Diagnosis {
        let Incoming { options, headers, body } = Incoming::read(frame);
        let explanation = self.0.explain_with(body, headers, options);
        Diagnosis { cause: explanation.cause().as_str().into(), text: explanation.to_string() }
    }

    /// The id in the body of a delivery for which `verify` wrote none.
    pub fn id_in(&self, body: &[u8]) -> Option<String> {
        self.0.body_id(body).map(Into::into)
    }

    pub fn max_body_bytes(&self) -> u32 {
        self.0.max_body_bytes().try_into().unwrap_or(u32::MAX)
    }

    pub fn needs_remote_ip(&self) -> bool {
        self.0.needs_remote_ip()
    }
}
