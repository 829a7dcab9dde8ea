//! Writing a scheme's slots into a request.

use http::HeaderValue;
use http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use smallvec::SmallVec;

use super::render::{Context, Fields, Gap};
use super::sign::SignedRequest;
use super::unit::in_form;
use super::{Scheme, form};
use crate::json;
use crate::profile::{Place, Slot, Source};

/// What goes in a slot.
type Value = SmallVec<[u8; 128]>;

impl Scheme {
    /// Writes the slots that hold no signature, and clears those that do of an earlier one.
    pub(super) fn write_plain(
        &self,
        request: &mut SignedRequest,
        fields: &mut Fields<'_>,
    ) -> Result<(), Gap> {
        let (mut lacking, mut authenticated) = (None, !self.plan.unsigned);
        for (at, slot) in self.spec.slots.iter().enumerate() {
            let secret = self.plan.secrets >> at & 1 == 1;
            if self.plan.signatures >> at & 1 == 1 || slot.unless_form() && request.has_form() {
                request.clear(slot);
                continue;
            }
            fields.digested |= slot.unless_form();
            match self.value(slot, request, fields, &[]) {
                Ok(value) => {
                    request.put(slot, value, secret)?;
                    authenticated |= secret;
                }
                Err(gap @ Gap::Param(_)) if secret => lacking = Some(gap),
                Err(Gap::Param(_)) => {}
                Err(gap) => return Err(gap),
            }
        }
        lacking.filter(|_| !authenticated).map_or(Ok(()), Err)
    }

    pub(super) fn write_signatures(
        &self,
        request: &mut SignedRequest,
        fields: &Fields<'_>,
        signatures: &[String],
    ) -> Result<(), Gap> {
        let mut slots = self.spec.slots.iter().filter(|slot| slot.carries(&Source::Signature));
        slots.try_for_each(|slot| request.put(slot, self.value(slot, request, fields, signatures)?, true))
    }

    fn value(
        &self,
        slot: &Slot,
        request: &SignedRequest,
        fields: &Fields<'_>,
        signatures: &[String],
    ) -> Result<Value, Gap> {
        let (mut value, message) = (Value::new(), request.message());
        value.extend_from_slice(slot.prefix.as_bytes());
        for item in &slot.items {
            let listed = slot.separator.is_some() && item.carries(&Source::Signature);
            for (at, key) in self.keys.iter().take(if listed { signatures.len() } else { 1 }).enumerate() {
                let start = value.len();
                if let Some(separator) = slot.separator.filter(|_| start > slot.prefix.len()) {
                    value.push(separator as u8);
                    value.extend(slot.spaced.then_some(b' '));
                }
                let signature = signatures.get(at).map_or(&[][..], |signature| signature.as_bytes());
                let context = Context { signature, ..self.context(key, &message, fields) };
                match context.render(item, &mut |bytes| value.extend_from_slice(bytes)) {
                    // The signature must be sent, so only the item that lacks its param is left out.
                    Err(Gap::Param(_)) if !signatures.is_empty() && !item.carries(&Source::Signature) => {
                        value.truncate(start)
                    }
                    result => result?,
                }
            }
        }
        Ok(value)
    }
}

impl SignedRequest {
    /// Replaces the body, and keeps a `Content-Length` that the caller gave true.
    pub(super) fn set_body(&mut self, body: Vec<u8>) {
        if let Some(length) = self.headers.get_mut(CONTENT_LENGTH) {
            *length = body.len().into();
        }
        self.body = body.into();
    }

    fn put(&mut self, slot: &Slot, value: Value, sensitive: bool) -> Result<(), Gap> {
        let form = in_form(slot, &self.body);
        match &slot.place {
            Place::Header(names) => {
                let mut value = HeaderValue::from_bytes(&value).map_err(|_| {
                    Gap::Malformed(format!(
                        "the value for {} has a line break or another control character",
                        slot.name
                    ))
                })?;
                value.set_sensitive(sensitive);
                self.headers.insert(names[0].clone(), value);
            }
            Place::Query { .. } if form && form::has(&self.body, &slot.name) => {
                self.set_query(&form::without(self.query(), &slot.name));
                self.set_body(form::with(&self.body, &slot.name, &value, false));
            }
            Place::Query { .. } => self.set_query(&form::with(self.query(), &slot.name, &value, false)),
            Place::Body { .. } if form && self.has_form() => {
                self.set_body(form::with(&self.body, &slot.name, &value, true));
                self.headers.entry(CONTENT_TYPE).or_insert(HeaderValue::from_static(form::MEDIA_TYPE));
            }
            Place::Body { number } => {
                let text = String::from_utf8_lossy(&value);
                let bare = text.parse::<u64>().ok().filter(|bare| *number && bare.to_string() == text);
                let value = bare.map_or_else(|| serde_json::Value::from(text), Into::into).to_string();
                let body = if self.body.is_empty() { b"{}" } else { &self.body[..] };
                let body = json::with(body, &slot.pointer(), &value).ok_or_else(|| {
                    let form = if slot.name.starts_with('/') { "" } else { " or a form" };
                    Gap::Malformed(format!("the body must be a JSON object{form}, to take {slot}"))
                })?;
                // What a verifier would refuse to read, such as a key that comes twice, is not signed.
                json::field(&body, &slot.pointer()).map_err(Gap::Malformed)?;
                self.set_body(body);
                self.headers.entry(CONTENT_TYPE).or_insert(HeaderValue::from_static("application/json"));
            }
        }
        Ok(())
    }

    fn clear(&mut self, slot: &Slot) {
        match &slot.place {
            Place::Header(names) => _ = self.headers.remove(&names[0]),
            Place::Query { .. } => self.set_query(&form::without(self.query(), &slot.name)),
            Place::Body { .. } => {}
        }
        if in_form(slot, &self.body) && form::has(&self.body, &slot.name) {
            self.set_body(form::without(&self.body, &slot.name));
        }
    }

    /// Whether the body is a form or, being empty and of no other type, can become one.
    fn has_form(&self) -> bool {
        form::is_labelled(&self.headers) != Some(false) && !json::is_structure(&self.body)
    }

    fn query(&self) -> &[u8] {
        self.url.query().unwrap_or_default().as_bytes()
    }

    fn set_query(&mut self, query: &[u8]) {
        self.url.set_query(Some(&*String::from_utf8_lossy(query)).filter(|query| !query.is_empty()));
    }
}
