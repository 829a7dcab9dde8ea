//! Multipart bodies, read back by a parser that is not ours, and nested forms.

use std::convert::Infallible;

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use serde_json::json;
use signwire::{ErrorCode, Outcome};
use signwire_sandbox::Sandbox;

use crate::support::{Server, client_of, extended};

#[tokio::test]
async fn any_names_and_bytes_arrive_as_the_parts_that_were_given() {
    let server = Server::agreeable(None).await;
    let client =
        client_of("paket", &server.url("http")).header("Content-Type", "application/json").build().unwrap();
    let mut rng = fastrand::Rng::with_seed(7);
    let pieces = ["a", " ", "é", "\"", "\r\n", "\n", "--", "/", "..", "%22", "\0", "&=+", "\"; name=\"x"];
    let mut text = || (0..rng.usize(1..5)).map(|_| pieces[rng.usize(..pieces.len())]).collect::<String>();
    let escaped = |name: &str| {
        ["\"", "\r", "\n", "\0"]
            .iter()
            .fold(name.to_owned(), |name, c| name.replace(c, &format!("%{:02X}", c.as_bytes()[0])))
    };
    // Each upload holds the one before it, boundary and all.
    let mut content = Bytes::from_iter(0..=255);
    for _ in 0..50 {
        let (name, value, field, file_name) = (text(), text(), text(), text());
        let request = client.post("/files").file(&field, &file_name, content.clone(), "image/png");
        request.form([(&name, &value)]).send().await.unwrap();

        let sent = server.requests.lock().unwrap().pop().unwrap();
        let boundary = multer::parse_boundary(sent.headers()["content-type"].to_str().unwrap()).unwrap();
        let stream = Full::new(sent.body().clone()).map_err(|never: Infallible| never).into_data_stream();
        let (mut parser, mut parts) = (multer::Multipart::new(stream, boundary), Vec::new());
        while let Some(part) = parser.next_field().await.unwrap() {
            let names = (part.name().unwrap().to_owned(), part.file_name().map(str::to_owned));
            parts.push((names, part.content_type().map(ToString::to_string), part.bytes().await.unwrap()));
        }
        let file = ((escaped(&field), Some(escaped(&file_name))), Some("image/png".into()), content);
        assert_eq!(parts, [((escaped(&name), None), None, value.into()), file]);
        content = sent.into_body();
    }
}

#[tokio::test(start_paused = true)]
async fn a_part_with_a_type_and_no_file_name_is_a_field() {
    let sandbox = Sandbox::builder("trace").simulate().unwrap();
    let client = sandbox.client().build().unwrap();
    client.post("/documents").file("body", "", "{}", "application/json").send().await.unwrap();
    assert!(
        sandbox.ledger()[0].body.contains("name=\"body\"\r\nContent-Type: application/json\r\n\r\n{}\r\n")
    );
}

#[tokio::test]
async fn an_upload_that_would_not_arrive_whole_is_refused() {
    let client = client_of("paket", "http://localhost").build().unwrap();
    let (post, half) = (|| client.post("/files"), Bytes::from(vec![0; 33 << 20]));
    let cases = [
        (post().file("doc", "", "x", ""), "both a field name and a file name"),
        (post().file("doc", "a", "x", "pdf"), "such as application/pdf"),
        (post().file("doc", "a", "x", "").body("raw"), "files go with form"),
        (
            post().file("doc", "a", "x", "").header("Content-Type", "multipart/mixed; boundary=x"),
            "remove yours",
        ),
        (post().file("a", "a", half.clone(), "").file("b", "b", half, ""), "larger than the limit"),
        (post().nested_form(&[1, 2]), "must be a map"),
        (post().nested_form(&std::collections::BTreeMap::from([("a", f64::NAN)])), "cannot be written"),
    ];
    for (request, words) in cases {
        let error = request.send().await.unwrap_err();
        assert_eq!((error.code(), error.outcome()), (ErrorCode::InvalidRequest, Outcome::NotSent));
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_list_is_written_as_the_profile_says() {
    for (style, body) in [("repeated", "a=1&a=2"), ("indexed", "a[0]=1&a[2]=2"), ("brackets", "a[]=1&a[]=2")]
    {
        let sandbox =
            Sandbox::builder(extended("paket", &format!("forms.lists = \"{style}\""))).simulate().unwrap();
        let client = sandbox.client().build().unwrap();
        client
            .post("/x")
            .nested_form(&json!({"a": [1, null, 2], "b": [], "c": {}, "d[]": [3]}))
            .send()
            .await
            .unwrap();
        assert_eq!(sandbox.ledger()[0].body, format!("{body}&d[]=3").replace('[', "%5B").replace(']', "%5D"));
    }
}

#[tokio::test(start_paused = true)]
async fn forms_are_joined_and_their_numbers_have_no_exponent() {
    let sandbox = Sandbox::builder(extended("paket", "")).simulate().unwrap();
    let client = sandbox.client().build().unwrap();
    let request = client.post("/x").form([("a", "1")]).nested_form(&json!({"b": 1e-8, "c": [true, 1.5e21]}));
    request.form([("d", "e")]).send().await.unwrap();
    assert_eq!(sandbox.ledger()[0].body, "a=1&b=0.00000001&c=true&c=1500000000000000000000&d=e");
}
