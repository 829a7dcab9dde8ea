//! Names the shared library for the dynamic linker.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") {
        // The library's threads never stop, so `dlclose` must leave their code in place.
        println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libsignwire.so.1,-z,nodelete");
    }
}
