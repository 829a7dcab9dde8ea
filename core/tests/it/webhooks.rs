//! Faults that users of other webhook libraries reported, as far as they concern a `Verifier`.

use std::collections::{BTreeMap, HashMap};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use hmac::{Hmac, KeyInit, Mac};
use http::HeaderMap;
use signwire::ErrorCode::{self, *};
use signwire::{Headers, Profile, Verifier, VerifyOptions};

const SECRET: &str = "5a4db0c5a4db0c5a";
const NOW: &str = "1735430400";

fn mac(parts: &[&[u8]]) -> String {
    let mac = Hmac::<sha2::Sha256>::new_from_slice(SECRET.as_bytes()).unwrap().chain_update(parts.concat());
    const_hex::encode(mac.finalize().into_bytes())
}

fn verifier(profile: &str) -> Verifier {
    Verifier::builder(profile).secret(SECRET).build().unwrap()
}

fn now() -> SystemTime {
    UNIX_EPOCH + Duration::from_secs(NOW.parse().unwrap())
}

fn slack_headers(time: &str, body: &[u8]) -> Vec<(&'static str, String)> {
    let signature = format!("v0={}", mac(&[b"v0:", time.as_bytes(), b":", body]));
    vec![("X-Slack-Request-Timestamp", time.into()), ("X-Slack-Signature", signature)]
}

fn refusal(profile: &str, body: impl AsRef<[u8]>, headers: impl Headers) -> Option<ErrorCode> {
    let options = VerifyOptions::default().now(now()).url("https://shop.example/hooks");
    verifier(profile).verify_with(body, headers, options).err().map(|error| error.code())
}

#[test]
fn a_body_is_verified_and_returned_untouched() {
    for body in [&b"{\r\n}\r\n"[..], b"\xEF\xBB\xBF{}", br#"{"a":"\u001B"}"#, b"\xFF\xFE\0", b""] {
        let options = VerifyOptions::default().now(now());
        let hook = verifier("slack").verify_with(body, slack_headers(NOW, body), options).unwrap();
        assert!(std::ptr::eq(hook.body(), body));
    }
}

#[test]
fn headers_come_in_any_collection_and_spelling() {
    let pairs = slack_headers(NOW, b"{}");
    let map: HeaderMap =
        pairs.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
    let wsgi: HashMap<_, _> = pairs
        .iter()
        .map(|(name, value)| (format!("HTTP_{}", name.to_uppercase().replace('-', "_")), value))
        .collect();
    let padded: BTreeMap<_, _> =
        pairs.iter().map(|(name, value)| (name.to_uppercase(), format!(" {value}\t"))).collect();
    let collections: [&dyn Headers; 5] =
        [&pairs, &map, &wsgi, &padded, &[pairs.clone(), pairs.clone()].concat()];
    assert!(collections.iter().all(|headers| refusal("slack", "{}", headers).is_none()));
}

#[test]
fn conflicting_repeats_of_a_timestamp_are_refused_in_either_order() {
    let (good, other) =
        (slack_headers(NOW, b"{}"), vec![("x-slack-request-timestamp", "1735430401".to_owned())]);
    assert_eq!(refusal("slack", "{}", [good.clone(), other.clone()].concat()), Some(MalformedHeader));
    assert_eq!(refusal("slack", "{}", [other, good].concat()), Some(MalformedHeader));
}

#[test]
fn junk_in_any_header_of_any_profile_is_an_ordinary_refusal() {
    let long = "A".repeat(200);
    let junk = [
        "",
        " ",
        "0",
        "0x",
        "zz",
        "é",
        "t=,v1=",
        "v1,",
        "sha256=",
        "sig1=(",
        "sig1=::",
        ",,;;  ==",
        &long,
        &long[..97],
    ];
    let profiles =
        Profile::builtin_names().filter_map(|name| Verifier::builder(name).secret(SECRET).build().ok());
    for verifier in profiles {
        for value in junk.map(str::as_bytes).into_iter().chain([&b"\xFF\0\n"[..]]) {
            let headers: Vec<_> = verifier.header_names().iter().map(|name| (name.as_str(), value)).collect();
            let error = verifier
                .verify_with(value, headers, VerifyOptions::default().url("https://a.example/"))
                .unwrap_err();
            assert!([MissingHeader, MalformedHeader].contains(&error.code()), "{verifier:?}: {error}");
        }
    }
}

#[test]
fn an_empty_or_padded_secret_is_named_at_construction() {
    for (secrets, cure) in [
        (&[][..], "no secret was given"),
        (&[""], "the secret is empty or blank"),
        (&["canary", " \t"], "secrets[1] is empty or blank"),
        (&["canary\n"], "ends with a newline"),
        (&[" canary"], "starts with a space"),
        (&["\u{FEFF}canary"], "starts with a byte-order mark"),
        (&["whsec_"], "is only a prefix"),
        (&["whsec_canary!"], "is not valid base64"),
        (&["whpk_Y2FuYXJ5"], "is not an Ed25519 public key"),
    ] {
        let secrets = secrets.iter().map(|secret| {
            if secrets.len() > 1 { secret.replace("canary", SECRET) } else { (*secret).into() }
        });
        let error = Verifier::builder("standard-webhooks").secrets(secrets).build().unwrap_err();
        let message = error.to_string();
        assert!(
            error.code() == InvalidSecret && message.contains(cure) && !message.contains("canary"),
            "{message}"
        );
    }
    // Every signature verifies under a key of small order.
    assert_eq!(
        Verifier::builder("discord").secret("0".repeat(64)).build().unwrap_err().code(),
        InvalidSecret
    );
}

#[test]
fn the_timestamps_own_text_is_signed_in_the_profiles_unit_and_bounded_both_ways() {
    for (time, expected) in [
        ("001735430400", None),
        ("1735430400000", Some(TimestampInFuture)),
        ("1735430701", Some(TimestampInFuture)),
        ("1735430099", Some(TimestampExpired)),
        ("99999999999999999999999", Some(TimestampInFuture)),
        ("-1735430400", Some(MalformedHeader)),
        ("1735430400.0", Some(MalformedHeader)),
    ] {
        assert_eq!(refusal("slack", "{}", slack_headers(time, b"{}")), expected, "{time}");
    }
}

#[test]
fn forwarding_headers_never_stand_in_for_the_url() {
    let signature = mac(&[
        b"POST\n/api/hooks\n",
        NOW.as_bytes(),
        b"\n",
        const_hex::encode(<sha2::Sha256 as sha2::Digest>::digest("")).as_bytes(),
    ]);
    let headers = [
        ("X-Clearhold-Timestamp", NOW),
        ("X-Clearhold-Signature", &signature),
        ("X-Forwarded-Prefix", "/api"),
    ];
    assert_eq!(refusal("clearhold", "", headers), Some(SignatureMismatch));
    let public = VerifyOptions::default().now(now()).url("https://shop.example/api/hooks");
    assert!(verifier("clearhold").verify_with("", headers, public).is_ok());
    assert_eq!(verifier("clearhold").verify("", headers).unwrap_err().code(), InvalidArgument);
}

#[test]
fn a_sender_cannot_add_a_hop_under_another_spelling_of_the_forwarding_header() {
    let builder =
        Verifier::builder("razorpay").secret(SECRET).allowed_ips(["192.0.2.1"]).trusted_proxies(["10.0.0.1"]);
    let (verifier, signature) = (builder.build().unwrap(), mac(&[]));
    let accepts = |hops: &[(&str, &str)]| {
        let headers = [&[("X-Razorpay-Signature", &*signature)], hops].concat();
        verifier.verify_with("", headers, VerifyOptions::default().remote_ip("10.0.0.1")).is_ok()
    };
    assert!(
        accepts(&[("x-forwarded-for", "192.0.2.1")]) && accepts(&[("HTTP_X_FORWARDED_FOR", "192.0.2.1")])
    );
    for spelling in ["X_Forwarded_For", "HTTP_X_FORWARDED_FOR"] {
        assert!(!accepts(&[("X-Forwarded-For", "203.0.113.9"), (spelling, "192.0.2.1")]), "{spelling}");
    }
}

#[test]
fn an_unsigned_id_in_a_replay_buys_nothing() {
    let (verifier, signature) = (verifier("github"), format!("sha256={}", mac(&[b"{}"])));
    let identity = |id: &str| {
        let headers = [("X-Hub-Signature-256", &*signature), ("X-GitHub-Delivery", id)];
        let hook = verifier.verify("{}", headers).unwrap();
        assert_eq!((hook.id().as_deref(), hook.id_authenticated()), (Some(id), false));
        verifier.identity(&hook, &headers, VerifyOptions::default()).unwrap()
    };
    assert_eq!(identity("first"), identity("second"));
}

#[test]
fn input_past_a_limit_is_refused_before_any_signature_is_computed() {
    let refused = |profile, body: &str, headers: &[(&str, String)], limit: &str| {
        let options = VerifyOptions::default().url("https://shop.example/");
        let error = verifier(profile).verify_with(body, headers, options).unwrap_err();
        assert!(error.code() == MalformedHeader && error.to_string().contains(limit), "{profile}: {error}");
    };
    let candidate = format!("v1={}", "0".repeat(64));
    let joined = |count| [("Stripe-Signature", format!("t={NOW},{}", vec![&*candidate; count].join(",")))];
    refused("stripe", "", &joined(10_000), "limit of 8192 bytes");
    refused("stripe", "", &joined(33), "limit of 32 signatures");
    refused("stripe", "", &vec![("Stripe-Signature", candidate.clone()); 10_000], "limit of 32 signatures");
    refused("rfc9421", "", &vec![("Signature-Input", "a=()".into()); 10_000], "limit of 8192 bytes");
    for profile in ["adyen", "linear", "mailgun"] {
        refused(profile, &"[".repeat(1_000_000), &[], "deeper than the limit of 128");
    }
    refused(
        "adyen",
        &format!(r#"{{"notificationItems":[{}1]}}"#, "1,".repeat(1000)),
        &[],
        "limit of 1000 items",
    );
    refused(
        "twilio",
        &"a&".repeat(10_000),
        &[("X-Twilio-Signature", "A".repeat(27))],
        "limit of 10000 fields",
    );
}
