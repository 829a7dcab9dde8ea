//! Making calls.

use std::sync::Arc;

use signwire_bridge::Client;

use crate::credentials::NativeProfile;
use crate::direct::{self, direct, read};
use crate::frame::Reader;
use crate::options::{OptionValue, Setting, apply};
use crate::output::NativeError;
use crate::queue::{NativeResult, submit, submit_from};

/// A [`Client`].
#[derive(uniffi::Object)]
pub struct NativeClient(pub(crate) Client);

/// One call.
#[derive(uniffi::Record)]
pub struct Call {
    pub method: String,
    pub path: String,
    pub options: Vec<Setting>,
}

#[uniffi::export]
impl NativeClient {
    #[uniffi::constructor]
    pub fn new(
        profile: Arc<NativeProfile>,
        options: Vec<Setting>,
        report_events: bool,
    ) -> Result<Self, NativeError> {
        Ok(Self(Client::new(apply(signwire::Client::builder(&profile.0), options)?, report_events)?))
    }

    pub fn address(&self) -> i64 {
        direct::address(self)
    }

    pub fn derive_key(&self, parts: Vec<String>) -> Result<String, NativeError> {
        Ok(self.0.core.derive_key(parts)?)
    }

    pub fn unresolved(&self, id: i64, blocking: bool) -> Option<NativeResult> {
        submit(id, blocking, self.0.unresolved())
    }

    pub fn resolve(
        &self,
        id: i64,
        blocking: bool,
        key: String,
        path: Option<String>,
        executed: bool,
    ) -> Option<NativeResult> {
        submit(id, blocking, self.0.resolve(key, path, executed))
    }

    /// The core's `close`, a name that uniffi keeps for itself.
    pub fn shut(&self) {
        self.0.core.close();
    }
}

direct! {
    /// Takes an operation's id, whether its caller blocks, whether that caller has a thread of the system's to itself,
    /// whether a summary is wanted, a [`Call`], and the name of any option whose bytes are the rest. It answers with the result, if there is one yet.
    fn signwire_jvm_send(client: &NativeClient, frame, answer) {
        let frame = &mut { frame };
        let (id, blocking, own_thread, summarised) = (read(frame), read(frame), read(frame), read(frame));
        let mut call: Call = read(frame);
        let mut rest = Reader(frame);
        if let Some(name) = rest.text() {
            call.options.push(Setting { name: name.into(), value: OptionValue::Binary { bytes: rest.0.into() } });
        }
        let key = call.options.iter().find_map(|setting| match &setting.value {
            OptionValue::Text { text } if setting.name == "idempotency_key" => Some(text.clone()),
            _ => None,
        });
        let request = apply(client.0.request(call.method, call.path), call.options)?;
        let operation = if summarised { request.summarised() } else { request }.send().into_call(key);
        direct::write(answer, submit_from(id, blocking, own_thread, operation));
        Ok(())
    }
}
