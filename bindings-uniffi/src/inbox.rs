//! Having each webhook handled once. The JVM runs the handler, between `claim` and `settle`.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use signwire::internal::Given;
use signwire::{Claim, Inbox, InboxBuilder, Receipt, SignwireError};

use crate::failure::{Failure, Problem};
use crate::frame::{self, Incoming};
use crate::mailbox::{self, Ending, lock};
use crate::verifier::NativeVerifier;

type Claiming = std::pin::Pin<Box<dyn Future<Output = Result<Claim, Receipt>> + Send>>;

/// An [`Inbox`].
#[derive(uniffi::Object)]
pub struct NativeInbox(Inbox);

/// The options of an [`InboxBuilder`] that were given.
#[derive(uniffi::Record)]
pub struct InboxOptions {
    pub verifier: Arc<NativeVerifier>,
    #[uniffi(default)]
    pub store: Option<String>,
    #[uniffi(default)]
    pub name: Option<String>,
    #[uniffi(default)]
    pub lease: Option<Duration>,
    #[uniffi(default)]
    pub retention: Option<Duration>,
}

/// What the verifier made of a delivery.
#[derive(uniffi::Enum)]
pub enum Admission {
    Genuine { claim: Arc<NativeClaim> },
    Refused { answer: Answer },
}

/// A verified delivery on its way through the inbox. Dropping it releases any claim that it holds.
#[derive(uniffi::Object)]
pub struct NativeClaim {
    claiming: Mutex<Option<Claiming>>,
    held: Arc<Mutex<Option<Claim>>>,
}

/// A [`Receipt`], as data. A handler's own error stays in the JVM.
#[derive(uniffi::Record)]
pub struct Answer {
    pub status: u16,
    pub duplicate: bool,
    pub problem: Option<Problem>,
}

#[uniffi::export]
impl NativeInbox {
    #[uniffi::constructor]
    pub fn new(options: InboxOptions) -> Result<Self, Failure> {
        let builder = Inbox::builder(options.verifier.0.clone())
            .given(options.store, InboxBuilder::store)
            .given(options.name, InboxBuilder::name)
            .given(options.lease, InboxBuilder::lease)
            .given(options.retention, InboxBuilder::retention);
        Ok(Self(builder.build()?))
    }

    /// Verifies the delivery in `frame` and, if it is genuine, writes the findings over it.
    pub fn admit(&self, frame: &mut [u8]) -> Admission {
        let Incoming { options, headers, body } = Incoming::read(frame);
        let (hook, admitted) = match self.0.admit(body, headers, options) {
            Ok((hook, admitted)) => (hook.map_body(drop), admitted),
            Err(receipt) => return Admission::Refused { answer: receipt.into() },
        };
        frame::write(frame, &hook);
        let claiming = Mutex::new(Some(Box::pin(admitted.claim()) as Claiming));
        Admission::Genuine { claim: Arc::new(NativeClaim { claiming, held: Arc::default() }) }
    }

    /// The core's `close`, a name that uniffi keeps for itself.
    pub fn shut(&self) {
        self.0.close();
    }
}

#[uniffi::export]
impl NativeClaim {
    /// Ends in `Done` if the handler is to run, and otherwise in the answer.
    pub fn claim(&self, ticket: i64) {
        let claiming = lock(&self.claiming).take().expect("a delivery is claimed once");
        let held = self.held.clone();
        mailbox::start(ticket, |_| async move {
            match claiming.await {
                Ok(claim) => *lock(&held) = Some(claim),
                Err(receipt) => return Ok(Ending::Answered { answer: receipt.into() }),
            }
            Ok(Ending::Done)
        });
    }

    pub fn settle(&self, ticket: i64, handled: bool) {
        let claim = lock(&self.held).take().expect("a claim is settled once");
        mailbox::start(ticket, |_| async move {
            let receipt =
                if handled { claim.commit().await } else { claim.release("the handler failed").await };
            Ok(Ending::Answered { answer: receipt.into() })
        });
    }
}

impl From<Receipt> for Answer {
    fn from(receipt: Receipt) -> Self {
        let error = receipt.error().and_then(|error| error.downcast_ref::<SignwireError>());
        Self {
            status: receipt.status(),
            duplicate: receipt.duplicate(),
            problem: error.cloned().map(Into::into),
        }
    }
}
