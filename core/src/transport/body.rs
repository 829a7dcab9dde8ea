//! Reading a reply's body, within its limit, and inflating it if the request asked for that.

use std::future::poll_fn;
use std::io::Read;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_LENGTH, Entry, RANGE};
use http::response::Parts;
use http::{HeaderMap, HeaderValue, Method, StatusCode};

use super::{Progress, TransportError, TransportErrorKind};
use crate::scheme::SignedRequest;

/// The most that `Content-Length` alone can make us reserve.
const RESERVE_BYTES: usize = 1024 * 1024;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// How the reply to one request is to be read.
#[derive(Clone, Copy)]
pub struct BodyReader {
    limit: usize,
    timeout: Option<Duration>,
    accepts_gzip: bool,
    head_only: bool,
}

impl BodyReader {
    /// Asks for gzip, unless the caller chose an encoding, or wants a length or a range of the stored bytes.
    pub fn negotiate(request: &mut SignedRequest, limit: usize, timeout: Option<Duration>) -> Self {
        let head_only = request.method == Method::HEAD;
        let whole = !head_only && !request.headers.contains_key(RANGE);
        if let Entry::Vacant(entry) = request.headers.entry(ACCEPT_ENCODING) {
            entry.insert(if whole {
                const { HeaderValue::from_static("gzip") }
            } else {
                HeaderValue::from_static("identity")
            });
            return Self { limit, timeout, accepts_gzip: whole, head_only };
        }
        let lines = request.headers.get_all(ACCEPT_ENCODING).iter().filter_map(|line| line.to_str().ok());
        let accepts_gzip = lines.flat_map(|line| line.split(',')).any(|item| {
            let (coding, weight) = item.split_once(';').unwrap_or((item, ""));
            let refused = weight.split_once('=').is_some_and(|(_, q)| q.trim().parse() == Ok(0.0));
            (is_gzip(coding.as_bytes()) || coding.trim() == "*") && !refused
        });
        Self { limit, timeout, accepts_gzip, head_only }
    }

    /// Notes `head` in `progress`, and then reads the chunks that `next` gives.
    pub async fn read(
        self,
        head: Parts,
        progress: &mut Progress,
        next: impl FnMut(&mut Context<'_>) -> Poll<Option<Result<Bytes, TransportError>>>,
    ) -> Result<Bytes, TransportError> {
        let (status, headers) = progress.head.insert((head.status, head.headers));
        let bodiless = self.head_only || matches!(*status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED);
        let stated = headers.get(CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse().ok());
        let stated = stated.filter(|_| !bodiless);
        let inflates = self.accepts_gzip && is_whole_gzip(*status, headers);
        // Gzip makes what cannot be compressed a little larger.
        let wire_limit =
            if inflates { self.limit.saturating_add(self.limit / 100 + 1024) } else { self.limit };
        let collected = self.collect(stated, wire_limit, next);
        let body = match self.timeout {
            Some(limit) => {
                tokio::time::timeout(limit, collected).await.map_err(|_| TransportError::timeout(limit))??
            }
            None => collected.await?,
        };
        if !inflates || body.is_empty() {
            return Ok(body);
        }
        headers.remove(CONTENT_ENCODING);
        headers.remove(CONTENT_LENGTH);
        self.inflate(&body)
    }

    /// Holds a body that another HTTP client has read to the `limit`, and inflates it if that client did not.
    pub fn check(
        limit: usize,
        status: StatusCode,
        headers: &mut HeaderMap,
        body: Bytes,
    ) -> Result<Bytes, TransportError> {
        let reader = Self { limit, timeout: None, accepts_gzip: true, head_only: false };
        if body.len() > limit {
            return Err(reader.too_large());
        }
        // Some clients inflate a body and leave its header.
        if !(is_whole_gzip(status, headers) && body.starts_with(&GZIP_MAGIC)) {
            return Ok(body);
        }
        headers.remove(CONTENT_ENCODING);
        headers.remove(CONTENT_LENGTH);
        reader.inflate(&body)
    }

    async fn collect(
        self,
        stated: Option<usize>,
        limit: usize,
        mut next: impl FnMut(&mut Context<'_>) -> Poll<Option<Result<Bytes, TransportError>>>,
    ) -> Result<Bytes, TransportError> {
        if stated.is_some_and(|stated| stated > limit) {
            return Err(self.too_large());
        }
        let mut body = BytesMut::with_capacity(stated.unwrap_or(0).min(RESERVE_BYTES));
        while let Some(chunk) = poll_fn(&mut next).await.transpose()? {
            if chunk.len() > limit - body.len() {
                return Err(self.too_large());
            }
            body.extend_from_slice(&chunk);
        }
        if stated.is_some_and(|stated| body.len() < stated) {
            return Err(TransportError::lost("the body is shorter than its Content-Length"));
        }
        Ok(body.freeze())
    }

    /// Every member of it (RFC 1952, 2.2).
    fn inflate(self, gzip: &[u8]) -> Result<Bytes, TransportError> {
        let mut body = Vec::new();
        let mut decoder =
            flate2::bufread::MultiGzDecoder::new(gzip).take((self.limit as u64).saturating_add(1));
        match decoder.read_to_end(&mut body) {
            Ok(length) if length > self.limit => Err(self.too_large()),
            Ok(_) => Ok(body.into()),
            Err(error) => Err(TransportError::described(
                TransportErrorKind::Lost,
                format!("the reply is not the gzip that it claims to be ({error})"),
            )),
        }
    }

    fn too_large(self) -> TransportError {
        let detail = format!("the reply is larger than max_response_bytes, which is {}", self.limit);
        TransportError::described(TransportErrorKind::TooLarge, detail)
    }
}

fn is_whole_gzip(status: StatusCode, headers: &HeaderMap) -> bool {
    let mut codings = headers.get_all(CONTENT_ENCODING).iter().map(HeaderValue::as_bytes);
    status != StatusCode::PARTIAL_CONTENT && codings.next().is_some_and(is_gzip) && codings.next().is_none()
}

fn is_gzip(coding: &[u8]) -> bool {
    [&b"gzip"[..], b"x-gzip"].iter().any(|name| coding.trim_ascii().eq_ignore_ascii_case(name))
}
