//! A path on one line, and then nested fields as JSON. The call is refused, or it stays under the base URL and its
//! form holds each value once, in order, under a name that says where it was.

#![no_main]

use std::sync::LazyLock;

use signwire::internal::client::Field;
use signwire::{Outcome, Profile};
use signwire_fuzz::assert_printable;
use signwire_fuzz::client::{Provider, assert_under_base, block_on, profile, send};

static PROFILES: LazyLock<[Profile; 3]> = LazyLock::new(|| {
    ["indexed", "repeated", "brackets"].map(|style| profile(&format!("forms.lists = '{style}'")))
});

/// Each value, with the name that it has if lists are indexed.
fn leaves(name: String, field: &Field) -> Vec<(String, String)> {
    match field {
        Field::Null => Vec::new(),
        Field::Text(text) => vec![(name, text.clone())],
        Field::List(items) => {
            items.iter().zip(0..).flat_map(|(item, at)| leaves(format!("{name}[{at}]"), item)).collect()
        }
        Field::Map(entries) => {
            entries.iter().flat_map(|(key, value)| leaves(format!("{name}[{key}]"), value)).collect()
        }
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (path, json) = text.split_once('\n').unwrap_or((text, "{}"));
    let (fields, style) = (Field::entries_of_json(json.as_bytes()), text.len() % PROFILES.len());
    let provider = Provider::accepting();
    let client = provider.client(&PROFILES[style]).build().unwrap();
    if let Err(error) =
        block_on(send(client.post(path).query_fields(fields.clone()).form_fields(fields.clone())))
    {
        assert_printable(&error.to_string());
        return assert!(error.outcome() == Outcome::NotSent && provider.requests().is_empty());
    }
    let request = &provider.requests()[0];
    assert_under_base(&request.url);
    assert!(request.url.query().unwrap_or_default().as_bytes().ends_with(&request.body));

    let given: Vec<_> =
        fields.unwrap().iter().flat_map(|(name, field)| leaves(name.clone(), field)).collect();
    let sent: Vec<_> = url::form_urlencoded::parse(&request.body).collect();
    assert_eq!(sent.len(), given.len());
    for ((name, value), (indexed, wanted)) in sent.iter().zip(&given) {
        assert_eq!(value, wanted);
        let unindexed = indexed.rsplit_once('[').map(|(list, _)| list);
        assert!(
            name == indexed
                || Some(&**name) == unindexed
                || style == 2 && name.strip_suffix("[]") == unindexed
        );
    }
});
