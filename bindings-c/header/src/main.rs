//! Prints `signwire.h`, made from the library's source, `preamble.h` and the core's error codes.

use std::error::Error;
use std::fs::read_to_string;
use std::path::Path;

fn main() -> Result<(), Box<dyn Error>> {
    let root = std::env::args().nth(1).ok_or("give the path of the checkout")?;
    let root = Path::new(&root);
    let here = root.join("bindings-c/header");
    let codes = codes(&read_to_string(root.join("core/src/error/code.rs"))?);
    let mut config = cbindgen::Config::from_file(here.join("cbindgen.toml"))?;
    let preamble = read_to_string(here.join("preamble.h"))?.replace("    /* codes */\n", &codes);
    config.header = Some(preamble.trim_end().to_owned());
    let builder = cbindgen::Builder::new().with_config(config).with_src(root.join("bindings-c/src/lib.rs"));
    builder.generate()?.write(std::io::stdout());
    Ok(())
}

/// Each `Variant = 100, "name";` of the core's table, with its comment, as a C enumerator.
fn codes(source: &str) -> String {
    let (mut out, mut comment) = (String::new(), Vec::new());
    for line in source.lines().map(str::trim) {
        if let Some(text) = line.strip_prefix("/// ") {
            comment.push(text);
            continue;
        }
        let entry = line.strip_suffix("\";").and_then(|line| line.split_once(" = ")?.1.split_once(", \""));
        if let Some((number, name)) = entry {
            let (comment, name) = (comment.join("\n    // "), name.to_uppercase());
            out += &format!("    // {comment}\n    SIGNWIRE_CODE_{name} = {number},\n");
        }
        comment.clear();
    }
    out
}
