//! Writing JSON again as other serialisers would, with its order kept.

use std::fmt::Write;

/// The whitespace between tokens.
pub struct Layout {
    comma: &'static str,
    colon: &'static str,
    /// Empty keeps everything on one line.
    indent: &'static str,
}

/// Which characters of a string are escaped beside those that must be.
#[derive(Clone, Copy)]
pub struct Escape {
    non_ascii: bool,
    also: &'static str,
    upper_case: bool,
}

pub const LAYOUTS: [Layout; 6] = [
    Layout { comma: ",", colon: ":", indent: "" },
    Layout { comma: ", ", colon: ": ", indent: "" },
    Layout { comma: ",", colon: ": ", indent: "  " },
    Layout { comma: ",", colon: ": ", indent: "    " },
    Layout { comma: ",", colon: ": ", indent: "\t" },
    Layout { comma: ",", colon: " : ", indent: "  " },
];

const MINIMAL: Escape = Escape { non_ascii: false, also: "", upper_case: false };

/// Strings as they are, and then as JavaScript, Python, PHP, Go, Jackson and .NET write them.
pub const ESCAPES: [Option<Escape>; 7] = [
    None,
    Some(MINIMAL),
    Some(Escape { non_ascii: true, ..MINIMAL }),
    Some(Escape { non_ascii: true, also: "/", ..MINIMAL }),
    Some(Escape { also: "<>&\u{2028}\u{2029}", ..MINIMAL }),
    Some(Escape { upper_case: true, ..MINIMAL }),
    Some(Escape { non_ascii: true, also: "<>&'+`", upper_case: true }),
];

/// Lays out valid `json`, with 10.5 as 10.50 if `cents` is set. `None` if it is nested so deeply that indenting it would blow it up.
pub fn relayout(json: &str, layout: &Layout, escape: &Option<Escape>, cents: bool) -> Option<String> {
    let (mut out, mut depth, mut rest) = (String::with_capacity(json.len()), 0_usize, json.trim_start());
    let new_line = |out: &mut String, depth: usize| {
        if !layout.indent.is_empty() {
            out.push('\n');
            out.extend(std::iter::repeat_n(layout.indent, depth));
        }
    };
    while let Some(first) = rest.chars().next() {
        let (token, after) =
            rest.split_at(if first == '"' { string_length(rest)? } else { first.len_utf8() });
        rest = after.trim_start();
        match (first, escape) {
            ('{' | '[', _) if rest.starts_with(['}', ']']) => {
                out.extend([token, &rest[..1]]);
                rest = rest[1..].trim_start();
            }
            ('{' | '[', _) => {
                depth += 1;
                out.push(first);
                new_line(&mut out, depth);
            }
            ('}' | ']', _) => {
                depth = depth.checked_sub(1)?;
                new_line(&mut out, depth);
                out.push(first);
            }
            (',', _) => {
                out.push_str(layout.comma);
                new_line(&mut out, depth);
            }
            ('.', _) if cents && !rest.get(1..)?.starts_with(|c: char| c.is_ascii_alphanumeric()) => {
                out.extend([token, &rest[..1], "0"]);
                rest = rest[1..].trim_start();
            }
            (':', _) => out.push_str(layout.colon),
            ('"', Some(escape)) => escape.write(&serde_json::from_str::<String>(token).ok()?, &mut out)?,
            _ => out.push_str(token),
        }
        if out.len() > 8 * json.len() + 4096 {
            return None;
        }
    }
    Some(out)
}

impl Escape {
    fn write(self, text: &str, out: &mut String) -> Option<()> {
        out.push('"');
        for c in text.chars() {
            let wanted = c < ' ' || self.also.contains(c) || self.non_ascii && !c.is_ascii();
            match "\"\\\n\r\t\u{8}\u{c}/".find(c) {
                Some(at) if wanted || at < 2 => out.extend(["\\", &"\"\\nrtbf/"[at..=at]]),
                None if wanted => c.encode_utf16(&mut [0; 2]).iter().try_for_each(|unit| {
                    if self.upper_case { write!(out, "\\u{unit:04X}") } else { write!(out, "\\u{unit:04x}") }
                        .ok()
                })?,
                _ => out.push(c),
            }
        }
        out.push('"');
        Some(())
    }
}

/// The length of the string that `text` starts with, quotes included.
fn string_length(text: &str) -> Option<usize> {
    let mut escaped = false;
    let end = text.bytes().skip(1).position(|byte| {
        let closes = byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        closes
    });
    end.map(|at| at + 2)
}
