//! Verifying webhooks.

use std::sync::Arc;

use signwire::Verifier;

use crate::credentials::NativeProfile;
use crate::direct::{self, direct};
use crate::frame::{self, Incoming};
use crate::options::{Setting, apply};
use crate::output::{NativeError, NativeOutput, convert};
use crate::webhook;

/// A [`Verifier`].
#[derive(uniffi::Object)]
pub struct NativeVerifier(pub Verifier);

#[uniffi::export]
impl NativeVerifier {
    #[uniffi::constructor]
    pub fn new(profile: Arc<NativeProfile>, options: Vec<Setting>) -> Result<Self, NativeError> {
        Ok(Self(apply(Verifier::builder(&profile.0), options)?.build()?))
    }

    pub fn address(&self) -> i64 {
        direct::address(self)
    }

    /// See [`Verifier::header_name_lengths`].
    pub fn header_name_lengths(&self) -> i64 {
        self.0.header_name_lengths() as i64
    }

    /// The key and headers of a delivery that `verify` accepted. It keeps nothing, so this verifies again.
    pub fn identify(&self, frame: &[u8]) -> Result<NativeOutput, NativeError> {
        let Incoming { options, headers, body } = Incoming::read(frame);
        let hook = self.0.verify_with(body, &headers, options)?;
        Ok(convert(webhook::identity(&self.0.identify(hook, &headers, options)?)))
    }

    pub fn explain(&self, frame: &[u8]) -> NativeOutput {
        let Incoming { options, headers, body } = Incoming::read(frame);
        convert(self.0.explain_with(body, headers, options))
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

direct! {
    /// Verifies a delivery, and answers with the webhook.
    fn signwire_jvm_verify(verifier: &NativeVerifier, frame, answer) {
        let Incoming { options, headers, body } = Incoming::read(frame);
        frame::write(answer, &verifier.0.verify_with(body, headers, options)?.map_body(drop));
        Ok(())
    }
}
