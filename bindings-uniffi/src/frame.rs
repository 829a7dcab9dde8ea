//! A delivery in one borrowed buffer. `Frame.kt` is the other half.
//!
//! Numbers are big-endian, as uniffi's are. A text is a 32-bit length, or -1 for none, and then UTF-8. A time is 64-bit
//! seconds and 32-bit nanoseconds, which are -1 for none.
//!
//! - In: the time, the URL, the method, the address, a count of headers, each name and value, the body.
//! - Out, over the same bytes: the time, the secret's index, two flags of a byte each, the id.

use std::io::Write;
use std::time::{Duration, SystemTime};

use signwire::{VerifyOptions, Webhook};

/// A delivery, borrowed from its frame.
pub struct Incoming<'a> {
    pub options: VerifyOptions<'a>,
    pub headers: Vec<(&'a [u8], &'a [u8])>,
    pub body: &'a [u8],
}

/// Reads a frame from its start.
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Incoming<'a> {
    pub fn read(frame: &'a [u8]) -> Self {
        let (mut reader, mut options) = (Reader(frame), VerifyOptions::default());
        options.now = reader.time();
        (options.url, options.method, options.remote_ip) = (reader.text(), reader.text(), reader.text());
        Self { options, headers: reader.headers(), body: reader.0 }
    }
}

/// Writes what was verified. An id that is in the body is left to be looked up if it is wanted.
pub fn write(mut frame: impl Write, hook: &Webhook<()>) {
    let time = hook.timestamp().and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok());
    let id = hook.header_id();
    let parts: [&[u8]; 6] = [
        &time.map_or(0, |time| time.as_secs()).to_be_bytes(),
        &time.map_or(-1, |time| time.subsec_nanos() as i32).to_be_bytes(),
        &(hook.secret_index() as i32).to_be_bytes(),
        &[hook.body_authenticated().into(), hook.id_authenticated().into()],
        &id.map_or(-1, |id| id.len() as i32).to_be_bytes(),
        id.unwrap_or_default(),
    ];
    for part in parts {
        frame.write_all(part).expect("the id came from this frame, so it fits");
    }
}

impl<'a> Reader<'a> {
    fn array<const N: usize>(&mut self) -> [u8; N] {
        let (head, rest) = self.0.split_first_chunk().expect("the JVM side writes whole frames");
        self.0 = rest;
        *head
    }

    pub fn int(&mut self) -> i32 {
        i32::from_be_bytes(self.array())
    }

    fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = usize::try_from(self.int()).ok()?;
        self.0.split_off(..length)
    }

    pub fn headers(&mut self) -> Vec<(&'a [u8], &'a [u8])> {
        let count = self.int();
        let mut part = || self.bytes().unwrap_or_default();
        (0..count).map(|_| (part(), part())).collect()
    }

    pub fn text(&mut self) -> Option<&'a str> {
        self.bytes().map(|bytes| str::from_utf8(bytes).expect("the JVM side writes UTF-8"))
    }

    fn time(&mut self) -> Option<SystemTime> {
        let seconds = u64::try_from(i64::from_be_bytes(self.array())).unwrap_or(0);
        Some(SystemTime::UNIX_EPOCH + Duration::new(seconds, u32::try_from(self.int()).ok()?))
    }
}
