use crate::support::{Run, run, signwire};

const URL: &str = "https://api.example/v1/orders";

fn sign(profile: &str, arguments: &[&str]) -> Run {
    Run::of(
        signwire(&["sign", "-p", profile, "--key-id", "k", "POST", URL])
            .args(arguments)
            .env("TOKEN", "a-token"),
        b"",
    )
}

#[test]
fn the_signed_string_is_shown_with_its_secret_masked_and_stdout_keeps_to_headers() {
    let run =
        sign("rapyd", &["--explain", "--timestamp", "1735430400", "--nonce", "saltsalt", "-d", "a\tb\r\n"]);
    assert_eq!(run.stderr, "Signed string: `post/v1/orderssaltsalt1735430400k[secret]a\\tb\\r\\n`\n");
    assert_eq!(
        run.stdout.lines().map(|line| line.split(':').next().unwrap()).collect::<Vec<_>>(),
        ["access_key", "salt", "timestamp", "signature"]
    );
}

#[test]
fn a_value_that_is_hashed_is_shown_too_without_a_secret_param() {
    let params =
        ["--param", "region=eu-west-1", "--param", "service=sqs", "--param-env", "session_token=TOKEN"];
    let run = sign("aws-sigv4", &[&params[..], &["--explain", "--json"]].concat());
    let text = run.json()["explanation"]["text"].as_str().unwrap().to_owned();
    assert!(text.contains("as {canonical_request}: `POST\\n/v1/orders\\n\\nhost:api.example\\n"), "{text}");
    assert!(text.contains("x-amz-security-token:[secret]\\n") && !run.stdout.contains("a-token"), "{run:?}");
}

#[test]
fn a_changed_url_or_body_is_pointed_out() {
    let run = sign("binance", &["--timestamp", "1735430400000"]);
    assert!(
        run.stderr.starts_with(&format!("send it to {URL}?timestamp=1735430400000&signature=")),
        "{run:?}"
    );
    assert_eq!(
        sign("kraken", &["--nonce", "7", "-d", "pair=XBTUSD"]).stderr,
        "send the body nonce=7&pair=XBTUSD\n"
    );
}

#[test]
fn a_header_that_holds_a_secret_is_printed_only_on_request() {
    assert!(sign("paket", &[]).stdout.contains("authorization: [secret]"));
    assert!(sign("paket", &["--show-secrets"]).stdout.contains("authorization: Basic "));
    let run = run(&["sign", "-p", "okx", "--key-id", "k", "--param", "passphrase=typed", "GET", URL]);
    assert!(run.code == 2 && run.stderr.contains("--param-env") && !run.stderr.contains("typed"), "{run:?}");
}
