//! What the conformance cases leave out of explaining: its bounds, and schemes that sign in the body.

use signwire::internal::profile::Direction;
use signwire::internal::scheme::{Credentials, Scheme, Stamp, unsigned};
use signwire::{Cause, Profile, ProfileSource, Verifier, VerifyOptions};

use super::SECRET;
use super::wire::Wire;

fn signed(profile: impl Into<ProfileSource>, body: &str) -> (Wire, String) {
    let credentials = Credentials { secrets: vec![SECRET.into()], ..Credentials::default() };
    let scheme = Scheme::new(Profile::load(profile).unwrap(), Direction::Webhook, credentials).unwrap();
    let mut request = unsigned("POST", "https://shop.example/").unwrap();
    request.body = body.to_owned().into();
    scheme
        .sign(&mut request, &Stamp { timestamp: "1".into(), id: "token".into(), ..Stamp::default() })
        .unwrap();
    (Wire::of(&request), scheme.signature_of(&request.message()).unwrap())
}

fn explain(profile: &str, wire: &Wire) -> (Cause, String) {
    let explanation =
        Verifier::builder(profile).secret(SECRET).build().unwrap().explain(&wire.body, &wire.headers);
    (explanation.cause(), explanation.to_string())
}

#[test]
fn the_work_is_bounded_and_says_so_when_it_runs_out() {
    let secrets = (0..1500).map(|at| format!("secret-{at}"));
    let verifier = Verifier::builder("github").secrets(secrets).build().unwrap();
    let explanation = verifier.explain("{}", [("X-Hub-Signature-256", format!("sha256={}", "0".repeat(64)))]);
    assert_eq!(explanation.cause(), Cause::Unknown);
    assert!(explanation.to_string().contains("The limit on work was reached"), "{explanation}");
}

#[test]
fn a_long_or_deep_body_is_shown_by_its_ends_with_no_part_of_a_secret() {
    let deep = format!("{}{}", "[".repeat(20_000), "]".repeat(20_000));
    for body in [deep, format!("{}{SECRET}{}", "x".repeat(390), "y".repeat(5000))] {
        let (cause, text) = explain("github", &Wire { body: body.into(), ..signed("github", "{}").0 });
        assert_eq!(cause, Cause::Unknown);
        assert!(text.len() < 2000 && text.contains(" bytes ... ") && !text.contains(&SECRET[..6]), "{text}");
    }
}

#[test]
fn in_a_batch_the_item_that_fails_is_shown() {
    let item = |reference| format!(r#"{{"NotificationRequestItem":{{"pspReference":"{reference}"}}}}"#);
    let (good, signature) =
        signed("adyen", &format!(r#"{{"notificationItems":[{},{}]}}"#, item("one"), item("two")));
    let (cause, text) = explain("adyen", &good.swap("\"two\"", "\"six\""));
    assert_eq!(cause, Cause::Unknown);
    assert!(text.contains("Signed string of item 2: `six:::::::`") && !text.contains(&signature), "{text}");
}

#[test]
fn a_signature_in_another_providers_body_is_not_shown() {
    let (mut wire, signature) = signed("mailgun", "{}");
    wire.headers.push(("X-Signature".into(), "0".repeat(64).into()));
    let (cause, text) = explain("lemon-squeezy", &wire);
    assert_eq!(cause, Cause::WrongProfile);
    assert!(text.contains("`mailgun`") && !text.contains(&signature), "{text}");
}

#[test]
fn a_signature_that_is_echoed_in_the_body_is_not_shown() {
    let (wire, signature) = signed("github", "{}");
    let (_, text) = explain("github", &Wire { body: format!("{{}} sha256={signature}").into(), ..wire });
    assert!(text.contains("{} sha256=[signature]") && !text.contains(&signature), "{text}");
}

#[test]
fn a_signature_in_the_url_is_not_shown_with_the_public_url() {
    let toml = "format = 1\nname = 'acme'\nwebhook = { message = '{url}{body}', query.sig = '{signature}' }";
    let profile = Profile::from_toml(toml).unwrap();
    let (wire, signature) = signed(&profile, "{}");
    let (verifier, url) =
        (Verifier::builder(profile).secret(SECRET).build().unwrap(), wire.url.replace("https", "http"));
    let text = verifier.explain_with("{}", &wire.headers, VerifyOptions::default().url(&url)).to_string();
    assert!(text.contains("signed the URL https://shop.example/,") && !text.contains(&signature), "{text}");
}

#[test]
fn a_secret_that_is_a_common_word_is_masked_in_the_body_alone() {
    let verifier = Verifier::builder("razorpay").secrets(["secret", "cretin"]).build().unwrap();
    let text = verifier.explain("a secretin b", [("X-Razorpay-Signature", "0".repeat(64))]).to_string();
    assert!(text.contains("`a [secret] b`") && text.contains("check the secret,"), "{text}");
}
