//! Profiles and secrets in files, as people really save them.

use std::fs;

use signwire::{ErrorCode, Profile, Secret, Signer};

const PROFILE: &str = r#"# Zoë's provider
format = 1
name = "acme"
[request]
message = """
{method}
{body}"""
headers.X-Signature = "{signature}"
"#;

fn spellings(text: &str) -> Vec<Vec<u8>> {
    let mut files = Vec::new();
    for mark in ["", "\u{FEFF}"] {
        for end in ["\n", "\r\n", "\r", "\r\r\n"] {
            let text = format!("{mark}{}", text.replace('\n', end));
            files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
            files.push(text.into());
        }
    }
    files
}

fn signature(profile: Profile, secret: Secret) -> http::HeaderValue {
    let signer = Signer::builder(profile).secret(secret).build().unwrap();
    signer.request("POST", "https://api.example/").body("{}").sign().unwrap().headers["x-signature"].clone()
}

#[test]
fn a_mark_utf16_or_other_line_ends_change_no_signature() {
    let folder = tempfile::tempdir().unwrap();
    let (profile, secret) = (folder.path().join("acme.toml"), folder.path().join("secret.txt"));
    let expected = signature(Profile::from_toml(PROFILE).unwrap(), "pässword".into());
    for (profile_file, secret_file) in spellings(PROFILE).into_iter().zip(spellings("pässword\n \n")) {
        fs::write(&profile, profile_file).unwrap();
        fs::write(&secret, &secret_file).unwrap();
        let signed = signature(Profile::load(&profile).unwrap(), Secret::from_file(&secret).unwrap());
        assert_eq!(signed, expected, "{secret_file:?}");
    }
}

#[test]
fn a_secret_file_that_is_not_one_secret_is_refused_without_being_quoted() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("secret.txt");
    for (contents, cure) in [
        (&b""[..], "empty or blank"),
        (b"\xEF\xBB\xBF\r\n", "empty or blank"),
        (b"canary \n", "ends with a space"),
        (b"canary\nanother\n", "more than one line"),
        (b"canary\xE4\n", "save the file as UTF-8"),
        (b"\xFF\xFEc\0a", "damaged"),
        (&[b'a'; 20_000], "larger than the limit"),
    ] {
        fs::write(&path, contents).unwrap();
        let error = Secret::from_file(&path).unwrap_err();
        let message = error.to_string();
        assert_eq!(error.code(), ErrorCode::InvalidSecret);
        assert!(
            message.contains(cure) && message.contains("secret.txt") && !message.contains("canary"),
            "{message}"
        );
    }
}

#[test]
fn extends_follows_paths_from_the_file_and_an_error_names_the_file_that_has_it() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("shared")).unwrap();
    let (parent, child) = (folder.path().join("shared/base.toml"), folder.path().join("child.toml"));
    fs::write(&child, "format = 1\nname = \"child\"\nextends = \"shared/base.toml\"").unwrap();
    fs::write(&parent, PROFILE).unwrap();
    assert!(Profile::load(&child).unwrap().signs_requests());

    fs::write(&parent, format!("{PROFILE}encodng = \"hex\"")).unwrap();
    let message = Profile::load(&child).unwrap_err().to_string();
    assert!(
        message.contains("base.toml, line 9: unknown key `encodng`; did you mean `encoding`?"),
        "{message}"
    );
}

#[test]
fn a_cycle_of_extends_and_a_huge_file_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    for (name, parent) in [("a", "b"), ("b", "a"), ("self", "./self")] {
        let text = format!("format = 1\nname = \"{name}\"\nextends = \"{parent}.toml\"");
        fs::write(folder.path().join(format!("{name}.toml")), text).unwrap();
    }
    fs::write(folder.path().join("huge.toml"), "#".repeat(300_000)).unwrap();
    for (name, cure) in
        [("a", "line 3: `extends` goes round"), ("self", "line 3: `extends` goes round"), ("huge", "limit")]
    {
        let error = Profile::load(folder.path().join(format!("{name}.toml"))).unwrap_err();
        assert!(error.code() == ErrorCode::InvalidProfile && error.to_string().contains(cure), "{error}");
    }
}
