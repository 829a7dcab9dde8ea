//! Any file is a capture or an error, and a body of the stated length is read back untouched.

#![no_main]

use signwire_fuzz::Capture;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    _ = Capture::parse(file);
    let head = format!("POST / HTTP/1.1\r\nContent-Length: {}\r\n\r\n", file.len());
    assert_eq!(Capture::parse(&[head.as_bytes(), file].concat()).unwrap().body, file);
});
