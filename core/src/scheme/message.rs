//! The parts of an HTTP message that a scheme can sign.

use super::headers::Headers;

/// A request or a delivery, borrowed exactly as it is on the wire.
#[derive(Clone, Copy)]
pub struct Message<'a> {
    pub method: &'a str,
    /// A whole URL, or only its path and query. `None` if the caller gave neither.
    pub url: Option<&'a str>,
    pub headers: &'a dyn Headers,
    pub body: &'a [u8],
}

/// A URL cut into pieces, with nothing decoded or normalised.
#[derive(Clone, Copy)]
pub struct UrlParts<'a> {
    /// The host and port. `None` if only a path was given.
    pub host: Option<&'a str>,
    pub path: &'a str,
    /// Without its `?`.
    pub query: Option<&'a str>,
}

impl<'a> UrlParts<'a> {
    /// `None` unless `url` starts with `/` or with a scheme.
    pub fn new(url: &'a str) -> Option<Self> {
        let url = url.split_once('#').map_or(url, |(before, _)| before);
        let (url, query) = url.split_once('?').map_or((url, None), |(before, query)| (before, Some(query)));
        if url.starts_with('/') {
            return Some(Self { host: None, path: url, query });
        }
        let (_, rest) = url.split_once("://")?;
        let (authority, path) = rest.find('/').map_or((rest, "/"), |at| rest.split_at(at));
        Some(Self { host: authority.rsplit('@').next(), path, query })
    }

    /// `host` without its port.
    pub fn host_name(host: &str) -> &str {
        host.rsplit_once(':').filter(|(_, port)| !port.ends_with(']')).map_or(host, |(name, _)| name)
    }
}
