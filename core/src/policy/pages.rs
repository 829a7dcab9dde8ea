//! From one page of a list to the next. A list that cannot be followed is an error, and never a quiet end.

use std::collections::HashSet;

use http::HeaderMap;
use http::header::LINK;
use serde::de::IgnoredAny;
use sha2::{Digest, Sha256};
use url::Url;

use super::matching::Matcher;
use crate::json;
use crate::profile::{PageRule, PageStyle, Selector};

/// A page that has been read.
#[derive(Clone, Copy)]
pub struct Page<'a> {
    pub url: &'a Url,
    pub headers: &'a HeaderMap,
    pub body: &'a [u8],
}

/// What follows a page.
#[derive(Debug, PartialEq, Eq)]
pub enum Next {
    Page(Url),
    End,
    /// This page is good, and the next cannot be reached, for this reason.
    Lost(String),
    /// This page is the one before it again, so its items must not be used.
    Repeat(String),
}

/// The pages of one list so far.
#[derive(Default)]
pub struct Trail {
    urls: HashSet<[u8; 32]>,
    last_items: Option<[u8; 32]>,
    items_read: u64,
    /// Whether `Link` has led here. The page without one is then the last.
    by_header: bool,
}

impl Trail {
    /// Records `page`, and says what follows it. `Link` comes before the profile's `rule`.
    pub fn next(&mut self, rule: Option<&PageRule>, page: Page<'_>) -> Next {
        self.urls.insert(Sha256::digest(page.url.as_str()).into());
        let link = next_link(page.headers);
        self.by_header |= link.is_some();
        let next = match rule.filter(|_| !self.by_header) {
            Some(rule) => self.by_rule(rule, page),
            None => link.map_or(Ok(Next::End), |link| follow(page.url, &link)),
        };
        match next.unwrap_or_else(Next::Lost) {
            Next::Page(url) if self.urls.contains(&<[u8; 32]>::from(Sha256::digest(url.as_str()))) => {
                Next::Lost("the provider repeats a cursor or link, so the list would never end".into())
            }
            next => next,
        }
    }

    fn by_rule(&mut self, rule: &PageRule, page: Page<'_>) -> Result<Next, String> {
        let items = rule.items.as_deref().map(|pointer| list(page.body, pointer)).transpose()?;
        let count = items.map_or(0, |(_, count)| count);
        self.items_read += count;
        let more = rule.more.as_deref().map(|pointer| flag(page.body, pointer)).transpose()?;
        let found = |selector: &Selector| Matcher::new(page.headers, Some(page.body), &[]).last(selector);
        let next = match &rule.style {
            PageStyle::Link(selector) => found(selector).map(|link| follow(page.url, &link)).transpose()?,
            PageStyle::Cursor { parameter, next } => {
                found(next).map(|cursor| Next::Page(with_parameter(page.url, parameter, &cursor)))
            }
            PageStyle::Offset { parameter, first } | PageStyle::Number { parameter, first } => {
                let digest = items.filter(|_| count > 0).map(|(text, _)| Sha256::digest(text).into());
                if digest.is_some() && std::mem::replace(&mut self.last_items, digest) == digest {
                    return Ok(Next::Repeat(format!(
                        "the provider gave the same page again, so it seems to ignore `{parameter}`"
                    )));
                }
                let at = position(page.url, parameter)?.unwrap_or((*first).into());
                // The size of the pages that a caller skipped is not known, so then this count is too low.
                let (next, read) = match rule.style {
                    PageStyle::Offset { .. } => {
                        let next = at.saturating_add(count);
                        (next, next.saturating_sub((*first).into()))
                    }
                    _ => (at.saturating_add(1), self.items_read),
                };
                let total =
                    rule.total.as_deref().and_then(|pointer| scalar(page.body, pointer)?.parse().ok());
                let goes_on = more == Some(true) || total.is_none_or(|total: u64| read < total);
                (count > 0 && goes_on)
                    .then(|| Next::Page(with_parameter(page.url, parameter, &next.to_string())))
            }
        };
        match (more, next) {
            (Some(true), None) => Err("the page says that more follow, but not how to ask for them".into()),
            (Some(false), _) | (None, None) => Ok(Next::End),
            (_, Some(next)) => Ok(next),
        }
    }
}

/// The text of the list at `pointer`, and its length. Null is an empty list.
fn list<'a>(body: &'a [u8], pointer: &str) -> Result<(&'a [u8], u64), String> {
    let text =
        if pointer.is_empty() { Some(body) } else { json::find(body, pointer).map(|v| v.get().as_bytes()) };
    let read = |text| {
        Some((text, json::parse::<Option<Vec<IgnoredAny>>>(text).ok()?.unwrap_or_default().len() as u64))
    };
    text.and_then(read).ok_or_else(|| misfit("list", pointer))
}

fn flag(body: &[u8], pointer: &str) -> Result<bool, String> {
    match scalar(body, pointer).as_deref() {
        Some("true" | "1") => Ok(true),
        Some("false" | "0") => Ok(false),
        _ => Err(misfit("true or false", pointer)),
    }
}

fn scalar(body: &[u8], pointer: &str) -> Option<String> {
    json::scalar(json::find(body, pointer)?).map(Into::into)
}

fn misfit(what: &str, pointer: &str) -> String {
    let place = if pointer.is_empty() { "its root" } else { pointer };
    format!(
        "the reply has no {what} at {place}, so whether more pages follow is not known; check the path, and the \
         profile's [[pages]]"
    )
}

/// The offset or page number that `url` asks for, if it names one.
fn position(url: &Url, parameter: &str) -> Result<Option<u64>, String> {
    let given = url.query_pairs().filter(|(name, _)| name == parameter).last();
    given
        .map(|(_, value)| {
            value.parse().map_err(|_| format!("`{parameter}` in the query is not a whole number"))
        })
        .transpose()
}

/// `url` with `value` for `parameter`, and the rest of its query byte for byte.
fn with_parameter(url: &Url, parameter: &str, value: &str) -> Url {
    let is_other =
        |pair: &&str| url::form_urlencoded::parse(pair.as_bytes()).any(|(name, _)| name != parameter);
    let mut query = url.query().unwrap_or_default().split('&').filter(is_other).collect::<Vec<_>>().join("&");
    crate::input::wire::push_pair(&mut query, parameter, value);
    let mut url = url.clone();
    url.set_query(Some(&query));
    url
}

fn follow(from: &Url, link: &str) -> Result<Next, String> {
    // The parser would silently drop a tab or a line break.
    let url = from.join(link).ok().filter(|_| !link.contains(|c: char| c.is_ascii_control()));
    let url = url.filter(|url| matches!(url.scheme(), "http" | "https"));
    let mut url = url.ok_or("the link to the next page is not an HTTP URL")?;
    url.set_fragment(None);
    // An empty query is not sent, and would hide that this is a page that has been read.
    if url.query() == Some("") {
        url.set_query(None);
    }
    Ok(Next::Page(url))
}

/// The target of the first link whose relation is `next` (RFC 8288).
fn next_link(headers: &HeaderMap) -> Option<String> {
    headers.get_all(LINK).iter().find_map(|value| {
        let text = String::from_utf8_lossy(value.as_bytes());
        let mut rest = &*text;
        loop {
            let (target, after) = rest.split_once('<')?.1.split_once('>')?;
            let parameters = split_unquoted(after, ',').next()?;
            let relation = split_unquoted(parameters, ';')
                .filter_map(|parameter| parameter.split_once('='))
                .find(|(name, _)| name.trim().eq_ignore_ascii_case("rel"));
            let is_next = |word: &str| word.eq_ignore_ascii_case("next");
            if relation.is_some_and(|(_, words)| words.split([' ', '\t', '"', '\'']).any(is_next)) {
                return Some(target.trim().to_owned());
            }
            rest = &after[parameters.len()..];
        }
    })
}

fn split_unquoted(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let (mut quoted, mut escaped) = (false, false);
    text.split(move |c| {
        match c {
            _ if std::mem::take(&mut escaped) => {}
            '\\' => escaped = quoted,
            '"' => quoted = !quoted,
            _ => return c == separator && !quoted,
        }
        false
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_next_link_is_found_among_others_however_it_is_written() {
        let cases: &[(&[&str], Option<&str>)] = &[
            (&[r#"</a?page=1>; rel="prev", </a?page=3>; rel="next""#], Some("/a?page=3")),
            (&["</first>; rel=first", "</b>;REL=Next"], Some("/b")),
            (&[r#"</a?ids=1,2;x>; rel="last next""#], Some("/a?ids=1,2;x")),
            (&[r#"</a>; title="x, </evil>; rel=next"; rel=prev, </b>; rel = "next""#], Some("/b")),
            (&[r#"</a>; title="\"; rel=next"; rel=prev"#], None),
            (&[r#"</a>; rel="next-archive", </b>; rev=next, </c>; rel=prev; rel=next"#], None),
            (&["</a; rel=next"], None),
        ];
        for (values, expected) in cases {
            let headers = values.iter().map(|value| (LINK, value.parse().unwrap())).collect();
            assert_eq!(next_link(&headers).as_deref(), *expected, "{values:?}");
        }
    }
}
