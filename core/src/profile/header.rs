//! A scheme's headers. One description serves to write a header and to read it back.

use http::HeaderName;

use super::document::{Node, Value};
use super::read::Result;
use super::template::{Names, Part, Source, Template};

/// One entry of `[request.headers]` or `[webhook.headers]`.
#[derive(Clone, Debug)]
pub struct HeaderSpec {
    /// The name as the profile spells it, for messages.
    pub title: String,
    pub name: HeaderName,
    /// Other names under which it may arrive.
    pub aliases: Vec<HeaderName>,
    /// Splits the value into items that may come in any order, among others that are skipped.
    pub separator: Option<char>,
    /// The items that are written. Without a separator there is one.
    pub items: Vec<Template>,
    /// Further forms of an item that are read but never written.
    pub accept: Vec<Template>,
    /// The value as the profile states it, for messages.
    pub form: String,
}

impl HeaderSpec {
    pub(super) fn read(node: &Node, names: Names<'_>) -> Result<Self> {
        let invalid =
            |_| node.error(format_args!("`{}` is not a header name; remove spaces and colons", node.key));
        let name = node.key.parse().map_err(invalid)?;
        let value = match node.value {
            Value::Table(_) => node
                .only(&["value", "separator", "accept", "aliases"])?
                .require("value", "\"{signature}\"")?,
            _ => node,
        };
        let separator = node.optional("separator", |node| {
            node.text()?
                .parse::<char>()
                .ok()
                .filter(char::is_ascii)
                .ok_or_else(|| node.expected("one character"))
        })?;
        let form = value.string()?;
        let item = |node: &Node, text: &str| readable(node, names.template_in(node, text.trim())?);
        Ok(Self {
            title: node.key.clone(),
            name,
            aliases: node.each("aliases", Node::header_name)?,
            items: form
                .split(|c| Some(c) == separator)
                .map(|text| item(value, text))
                .collect::<Result<_>>()?,
            accept: node.each("accept", |node| item(node, node.text()?))?,
            separator,
            form,
        })
    }

    /// Whether `source` can be read back from this header.
    pub fn carries(&self, source: &Source) -> bool {
        self.items.iter().any(|item| item.carries(source))
    }

    /// Whether its value depends on `source`.
    pub fn uses(&self, source: &Source) -> bool {
        self.items.iter().any(|item| item.uses(source))
    }
}

/// Refuses a form that could not be sent, or that a receiver could not take apart again.
fn readable(node: &Node, template: Template) -> Result<Template> {
    let problem = if template.parts.windows(2).any(|pair| matches!(pair, [Part::Value(..), Part::Value(..)]))
    {
        "has two placeholders with nothing between them; join them in [values] and use that name"
    } else if template
        .parts
        .iter()
        .any(|part| matches!(part, Part::Text(text) if text.contains(char::is_control)))
    {
        "has a line break or another control character, which a header cannot hold"
    } else if template.uses(&Source::Signature) && !template.carries(&Source::Signature) {
        "must hold {signature} itself, with no filter; set `encoding` to change its form"
    } else {
        return Ok(template);
    };
    Err(node.error(format_args!("`{}` {problem}", node.key)))
}
