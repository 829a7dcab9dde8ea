//! Any text is a profile that can be used, or an error that is safe to print.

#![no_main]

libfuzzer_sys::fuzz_target!(|toml: &str| signwire_fuzz::try_profile(toml));
