use std::io::{Read, Write};
use std::net::TcpStream;

use crate::support::{Server, delivery, run};

const BODY: &str = r#"{"event_id":"evt_1"}"#;

/// The status and the body of the reply.
fn post(url: &str, request: &str) -> (u16, String) {
    let mut stream = TcpStream::connect(url.trim().strip_prefix("http://").unwrap()).unwrap();
    stream.write_all(request.as_bytes()).unwrap();
    let mut reply = String::new();
    stream.read_to_string(&mut reply).unwrap();
    (reply[9..12].parse().unwrap(), reply.split_once("\r\n\r\n").unwrap().1.to_owned())
}

#[test]
fn each_delivery_is_printed_as_verified_duplicate_or_explained() {
    let mut server = Server::start(&["listen", "--json", "--profile", "square"]);
    let url = server.json()["url"].as_str().unwrap().to_owned();
    let good = delivery("square", &format!("{url}/hooks?a=1"), BODY);
    for result in ["verified", "duplicate"] {
        assert_eq!(post(&url, &good), (200, String::new()));
        let line = server.json();
        assert_eq!(
            (&line["result"], &line["id"], &line["path"]),
            (&result.into(), &"evt_1".into(), &"/hooks".into())
        );
    }
    let spaced = good.replace("Length: 20", "Length: 21").replace("\":", "\": ");
    assert_eq!(post(&url, &spaced), (401, String::new()), "the sender learns nothing");
    let line = server.json();
    assert_eq!(
        (&line["result"], &line["explanation"]["cause"]),
        (&"refused".into(), &"json_reserialized".into())
    );
}

#[test]
fn behind_a_tunnel_the_public_url_is_signed_and_a_body_cannot_drive_the_terminal() {
    let mut server =
        Server::start(&["listen", "--profile", "square", "--public-url", "https://tunnel.example/"]);
    let url = server.line().rsplit(' ').next().unwrap().to_owned();
    assert_eq!(post(&url, &delivery("square", "https://tunnel.example/hooks", "\x1b[2J")).0, 200);
    let lines: String = (0..6).map(|_| server.line()).collect();
    assert!(
        lines.starts_with("verified POST /hooks (200)\n") && lines.ends_with("  `\\u{1b}[2J`\n"),
        "{lines}"
    );
}

#[test]
fn a_port_in_use_is_a_usage_error() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    let run = run(&["listen", "--profile", "stripe", "--port", &port]);
    assert!(run.code == 2 && run.stderr.contains(&port), "{run:?}");
}
