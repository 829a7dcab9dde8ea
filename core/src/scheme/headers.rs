//! Reading headers out of whatever collection the caller has.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use http::{HeaderMap, HeaderName, HeaderValue};

/// A request's headers. Names may be in any case, or in WSGI's `HTTP_X_NAME` form, and may repeat.
///
/// Implemented for [`HeaderMap`], for maps, and for slices, arrays and vectors of pairs.
pub trait Headers {
    /// Calls `visit` with each name and value.
    fn visit<'a>(&'a self, visit: &mut dyn FnMut(&'a [u8], &'a [u8]));

    /// Lets a header be looked up, where the collection can do that.
    #[doc(hidden)]
    fn as_header_map(&self) -> Option<&HeaderMap> {
        None
    }
}

impl Headers for HeaderMap {
    fn visit<'a>(&'a self, visit: &mut dyn FnMut(&'a [u8], &'a [u8])) {
        self.iter().for_each(|(name, value)| visit(name.as_ref(), value.as_bytes()));
    }

    fn as_header_map(&self) -> Option<&HeaderMap> {
        Some(self)
    }
}

impl<H: Headers + ?Sized> Headers for &H {
    fn visit<'a>(&'a self, visit: &mut dyn FnMut(&'a [u8], &'a [u8])) {
        (**self).visit(visit);
    }

    fn as_header_map(&self) -> Option<&HeaderMap> {
        (**self).as_header_map()
    }
}

macro_rules! pairs {
    ($([$($extra:tt)*] $collection:ty,)+) => {$(
        impl<K: AsRef<[u8]>, V: AsRef<[u8]>, $($extra)*> Headers for $collection {
            fn visit<'a>(&'a self, visit: &mut dyn FnMut(&'a [u8], &'a [u8])) {
                self.iter().for_each(|(name, value)| visit(name.as_ref(), value.as_ref()));
            }
        }
    )+};
}

pairs! {
    [] [(K, V)],
    [const N: usize] [(K, V); N],
    [] Vec<(K, V)>,
    [S] HashMap<K, V, S>,
    [] BTreeMap<K, V>,
}

/// Whether `given` is `wanted` in any case, or as WSGI spells it.
#[inline]
pub fn same_name(given: &[u8], wanted: &HeaderName) -> bool {
    let wanted = wanted.as_str().as_bytes();
    let given = match given.len().checked_sub(wanted.len()) {
        Some(0) => given,
        Some(5) if given.starts_with(b"HTTP_") => &given[5..],
        _ => return false,
    };
    given == wanted
        || given
            .iter()
            .zip(wanted)
            .all(|(&given, &wanted)| given.to_ascii_lowercase() == wanted || (given, wanted) == (b'_', b'-'))
}

/// One bit for each length, modulo 64, that some names can have. It rules out most other names at a glance.
#[derive(Clone, Copy)]
pub struct Lengths(pub u64);

impl Lengths {
    pub fn of<'a>(names: impl IntoIterator<Item = &'a HeaderName>) -> Self {
        let lengths = names.into_iter().map(|name| name.as_str().len());
        Self(lengths.fold(0, |bits, length| bits | Self::bit(length) | Self::bit(length + "HTTP_".len())))
    }

    #[inline]
    pub fn admit(self, name: &[u8]) -> bool {
        self.0 & Self::bit(name.len()) != 0
    }

    fn bit(length: usize) -> u64 {
        1 << (length % 64)
    }
}

/// A copy of `headers`, with WSGI's spellings undone. A name or a value that HTTP does not allow is left out.
pub fn to_map(headers: &dyn Headers) -> HeaderMap {
    if let Some(map) = headers.as_header_map() {
        return map.clone();
    }
    let mut map = HeaderMap::new();
    headers.visit(&mut |name, value| {
        let name = HeaderName::from_bytes(&unprefixed(name));
        if let (Ok(name), Ok(value)) = (name, HeaderValue::from_bytes(value.trim_ascii())) {
            // A map is full at 32,768 names, far more than a server lets through.
            _ = map.try_append(name, value);
        }
    });
    map
}

/// A header's name with WSGI's spelling undone.
pub fn unprefixed(name: &[u8]) -> Cow<'_, [u8]> {
    let bare = matches!(name, b"CONTENT_TYPE" | b"CONTENT_LENGTH").then_some(name);
    match name.strip_prefix(b"HTTP_").or(bare) {
        Some(name) => crate::input::text::replace(name, b"_", b"-").into(),
        None => name.into(),
    }
}

/// The first value of the header `name`.
pub fn first_value<'a>(headers: &'a dyn Headers, name: &HeaderName) -> Option<&'a [u8]> {
    let mut first = None;
    headers.visit(&mut |given, value| first = first.or(same_name(given, name).then_some(value)));
    first
}

/// Every value of the header `name`, less surrounding whitespace.
pub fn all_values<'a>(headers: &'a dyn Headers, name: &HeaderName) -> Vec<&'a [u8]> {
    let mut values = Vec::new();
    headers.visit(&mut |given, value| values.extend(same_name(given, name).then(|| value.trim_ascii())));
    values
}

/// What a collection holds under one name.
pub enum Found<'a> {
    Absent,
    One(&'a [u8]),
    /// Several values that differ.
    Conflict,
}

/// The value of the header `name`, less surrounding whitespace.
pub fn find<'a>(headers: &'a dyn Headers, name: &HeaderName) -> Found<'a> {
    let mut found = Found::Absent;
    headers.visit(&mut |given, value| {
        if same_name(given, name) {
            let value = value.trim_ascii();
            found = match found {
                Found::Absent => Found::One(value),
                Found::One(earlier) if earlier == value => Found::One(value),
                _ => Found::Conflict,
            };
        }
    });
    found
}
