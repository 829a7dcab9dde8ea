//! A scheme's `rfc9421` table: HTTP Message Signatures, in place of a `message` and its headers.

use super::document::Node;
use super::read::Result;
use super::template::{Names, Source, Template};

/// The templates may use only params. They are filled in when the credentials are given.
#[derive(Clone, Debug)]
pub struct Rfc9421Spec {
    /// If it comes out empty, `sig1` is written and any label is read.
    pub label: Template,
    /// What is signed, with spaces or commas between.
    pub components: Template,
    /// What a received signature must cover.
    pub required: Template,
    /// The algorithm of the `Content-Digest` that is written.
    pub digest: Template,
    /// The signature parameters that are written, in order.
    pub parameters: Vec<Parameter>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parameter {
    Created,
    Expires,
    KeyId,
    Alg,
    Nonce,
}

const PARAMETERS: &[(&str, Parameter)] = &[
    ("created", Parameter::Created),
    ("expires", Parameter::Expires),
    ("keyid", Parameter::KeyId),
    ("alg", Parameter::Alg),
    ("nonce", Parameter::Nonce),
];

impl Rfc9421Spec {
    pub(super) fn read(node: &Node, names: Names<'_>) -> Result<Self> {
        node.only(&["label", "components", "required", "digest", "parameters"])?;
        let template = |key: &str, default: &Template| {
            let Some(node) = node.get(key) else { return Ok(default.clone()) };
            Some(names.template(node)?)
                .filter(|template| !template.any(&|source, _| !matches!(source, Source::Param(_))))
                .ok_or_else(|| node.expected("text and params only"))
        };
        let components = template("components", &Template::text("@method @target-uri content-digest"))?;
        let mut parameters = node.each("parameters", |n| n.choice(PARAMETERS))?;
        if !parameters.contains(&Parameter::Created) {
            parameters.insert(0, Parameter::Created);
        }
        Ok(Self {
            label: template("label", &Template::text(""))?,
            required: template("required", &components)?,
            digest: template("digest", &Template::text("sha-256"))?,
            components,
            parameters,
        })
    }

    /// Whether its signatures cover `source`, with the components that it has by default.
    pub fn signs(&self, source: &Source) -> bool {
        match source {
            Source::Timestamp | Source::Body | Source::Method | Source::Url => true,
            Source::KeyId => self.parameters.contains(&Parameter::KeyId),
            Source::Nonce => self.parameters.contains(&Parameter::Nonce),
            _ => [&self.label, &self.components, &self.required, &self.digest].iter().any(|t| t.uses(source)),
        }
    }
}
