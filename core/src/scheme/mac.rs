//! Keyed MACs, and signatures as text.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_PAD_INDIFFERENT};
use hmac::{Hmac, KeyInit, Mac as _};
use sha1::Sha1;
use sha2::{Sha256, Sha512};
use subtle::ConstantTimeEq;

use crate::profile::{Algorithm, Encoding};

const MAX_TAG: usize = 64;

/// An HMAC with its key absorbed. Clone it for each message. Its state is wiped on drop.
#[derive(Clone)]
pub enum Mac {
    Sha1(Hmac<Sha1>),
    Sha256(Hmac<Sha256>),
    Sha512(Hmac<Sha512>),
}

/// A signature's bytes.
#[derive(Clone, Copy)]
pub struct Tag {
    bytes: [u8; MAX_TAG],
    length: usize,
}

impl Mac {
    pub fn new(algorithm: Algorithm, key: &[u8]) -> Self {
        match algorithm {
            Algorithm::HmacSha1 => Hmac::new_from_slice(key).map(Self::Sha1),
            Algorithm::HmacSha256 => Hmac::new_from_slice(key).map(Self::Sha256),
            Algorithm::HmacSha512 => Hmac::new_from_slice(key).map(Self::Sha512),
        }
        .expect("HMAC takes a key of any length")
    }

    pub fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Sha1(mac) => mac.update(bytes),
            Self::Sha256(mac) => mac.update(bytes),
            Self::Sha512(mac) => mac.update(bytes),
        }
    }

    pub fn finish(self) -> Tag {
        match self {
            Self::Sha1(mac) => Tag::new(&mac.finalize().into_bytes()),
            Self::Sha256(mac) => Tag::new(&mac.finalize().into_bytes()),
            Self::Sha512(mac) => Tag::new(&mac.finalize().into_bytes()),
        }
    }

    /// The length of its tags.
    pub fn length(&self) -> usize {
        match self {
            Self::Sha1(_) => 20,
            Self::Sha256(_) => 32,
            Self::Sha512(_) => 64,
        }
    }
}

impl Tag {
    fn new(source: &[u8]) -> Self {
        let mut bytes = [0; MAX_TAG];
        bytes[..source.len()].copy_from_slice(source);
        Self { bytes, length: source.len() }
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.length]
    }

    /// Compares in constant time.
    pub fn matches(&self, other: &Self) -> bool {
        let words = |tag: &Self| -> [u128; MAX_TAG / 16] {
            std::array::from_fn(|at| u128::from_ne_bytes(tag.bytes.as_chunks().0[at]))
        };
        self.length == other.length && bool::from(words(self).ct_eq(&words(other)))
    }

    pub fn encode(&self, encoding: Encoding) -> String {
        match encoding {
            Encoding::Hex => const_hex::encode(self.as_bytes()),
            Encoding::Base64 => STANDARD.encode(self.as_bytes()),
            Encoding::Base64OfHex => STANDARD.encode(self.encode(Encoding::Hex)),
        }
    }

    /// Reads a signature of exactly `length` bytes.
    pub fn decode(text: &[u8], encoding: Encoding, length: usize) -> Option<Self> {
        if encoding == Encoding::Hex {
            let mut bytes = [0; MAX_TAG];
            // The length check also rules out the `0x` prefix that the decoder would skip.
            let decoded =
                text.len() == 2 * length && const_hex::decode_to_slice(text, &mut bytes[..length]).is_ok();
            return decoded.then_some(Self { bytes, length });
        }
        let mut buffer = [0; 2 * MAX_TAG + 3];
        let size = STANDARD_PAD_INDIFFERENT.decode_slice(text, &mut buffer).ok()?;
        match encoding {
            Encoding::Base64OfHex => Self::decode(&buffer[..size], Encoding::Hex, length),
            _ => (size == length).then(|| Self::new(&buffer[..size])),
        }
    }
}
