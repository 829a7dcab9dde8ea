use crate::support::{Run, delivery, run, signwire};

const URL: &str = "https://shop.example/hooks?a=1";
const BODY: &str = "{\n  \"event_id\": \"evt_1\",\n  \"to\": \"Zoë\"\n}";

fn verify(capture: impl AsRef<[u8]>, arguments: &[&str]) -> Run {
    Run::of(signwire(&["verify", "--profile", "square", "-"]).args(arguments), capture.as_ref())
}

#[test]
fn a_capture_verifies_however_it_was_saved() {
    for body in
        [BODY.to_owned(), format!("{BODY}\n"), BODY.replace('\n', "\r\n"), "{\"event_id\":\"evt_1\"}".into()]
    {
        let wire = delivery("square", URL, &body);
        let unix = wire.replace("\r\n", "\n");
        let windows = unix.replace('\n', "\r\n");
        let (head, _) = wire.split_once("Content-Length").unwrap();
        let (start, end) = body.split_at(5);
        let texts = [
            format!("\u{FEFF}\n{wire}\n"),
            format!("{unix}\n\n"),
            format!("{windows}\r\n"),
            unix.replace('\n', "\r"),
            wire.replace("POST /", "POST https://shop.example/").replace("HTTP/1.1", "HTTP/2"),
            format!("{head}\r\n{body}"),
            format!(
                "{head}Transfer-Encoding: chunked\r\n\r\n5\r\n{start}\r\n{:x};x\r\n{end}\r\n0\r\n\r\n",
                end.len()
            ),
        ];
        let utf16 = format!("\u{FEFF}{windows}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
        for capture in texts.map(String::into_bytes).into_iter().chain([utf16]) {
            let run = verify(&capture, &["--json"]);
            assert_eq!(
                (run.code, &run.json()["id"], &*run.stderr),
                (0, &"evt_1".into(), ""),
                "{}",
                capture.escape_ascii()
            );
        }
    }
}

#[test]
fn explaining_names_the_cause_and_still_refuses() {
    let capture =
        delivery("square", URL, BODY).replace("shop.example", "app:8000\r\nX-Forwarded-Host: shop.example");
    let run = verify(&capture, &["--explain"]);
    assert_eq!(run.code, 1);
    assert!(
        run.stdout.contains("Signed string: `https://app:8000/hooks?a=1{\\n") && run.stdout.contains(URL),
        "{run:?}"
    );
    let error = &verify(&capture, &["--explain", "--json"]).json()["error"];
    assert_eq!(
        (&error["code"], &error["explanation"]["cause"]),
        (&"signature_mismatch".into(), &"url_changed".into())
    );
    assert_eq!(
        verify(&capture, &["--explain", "--json", "--url", URL]).json()["explanation"]["cause"],
        "none"
    );
    assert_eq!(verify(&capture, &[]).stdout, "");
}

#[test]
fn a_body_of_another_length_is_pointed_out_and_not_cut_to_fit() {
    let run = verify(delivery("square", URL, BODY) + ",\"more\"", &[]);
    assert!(run.code == 1 && run.stderr.contains(&format!("Content-Length says {}", BODY.len())), "{run:?}");
}

#[test]
fn what_is_no_capture_is_a_usage_error_that_names_the_line() {
    let long = format!("POST / HTTP/1.1\n{}", "X-Filler: x\n".repeat(10_000));
    for (capture, cure) in [
        ("", "it is empty"),
        ("\n{\"id\": 1}", "line 2: a capture must start with a request line"),
        ("POST / HTTP/1.1\nHost: a\n{\"id\": 1}", "line 3: write a header as"),
        ("POST / HTTP/1.1\nContent-Length: many\n\n", "not a number"),
        (&long, "longer than the limit"),
    ] {
        let run = verify(capture, &[]);
        assert!(run.code == 2 && run.stderr.contains(cure), "{run:?}");
    }
    assert!(
        run(&["verify", "-p", "square", "no-such-file"])
            .stderr
            .contains("cannot read the capture \"no-such-file\"")
    );
    assert!(run(&["verify", "-p", "square"]).stderr.contains("give a captured request"));
}

#[test]
fn the_parts_can_be_given_one_by_one_and_what_is_unsigned_is_said() {
    let capture = delivery("github", URL, "{}");
    let signature = capture.lines().find(|line| line.starts_with("x-hub-signature")).unwrap();
    let run =
        run(&["verify", "-p", "github", "-d", "{}", "-H", signature, "-H", "X-GitHub-Delivery: \x1b[2J"]);
    assert_eq!(
        run.stdout,
        "verified with secret 0\nbody: signed\ntime: NOT signed\nid:   \\u{1b}[2J, NOT signed\n"
    );
}
