//! Reading the caller's description of a call.

use signwire_bridge::{Call, Client, Error, Field, File, REQUEST_BODY_BYTES, Result, Value};

use crate::abi::{Pairs, list, optional_span, signwire_bytes, signwire_pair};
use crate::options::set_fields;

/// One file of an upload. Like a pair, it has no `size` and will never grow.
#[repr(C)]
pub struct signwire_file {
    /// Required: the form's field that it goes under. Several files may share one.
    field: signwire_bytes,
    /// Required: the file name that the provider is told. Nothing is read from disk.
    name: signwire_bytes,
    /// Required, though it may be empty.
    content: signwire_bytes,
    /// The default is application/octet-stream.
    content_type: signwire_bytes,
}

/// One call. Give at most one of `json`, `body`, and a form, with or without `files`.
#[repr(C)]
pub struct signwire_request {
    size: usize,
    /// Required.
    pub(crate) method: signwire_bytes,
    /// Required. It is appended to the base URL, and may have a query.
    path: signwire_bytes,
    /// Added to the query in order, and escaped.
    query: *const signwire_pair,
    query_count: usize,
    /// Each takes the place of a client header of the same name.
    headers: *const signwire_pair,
    header_count: usize,
    /// JSON text, sent byte for byte as application/json.
    json: signwire_bytes,
    /// Sent as a URL-encoded form, in order.
    form: *const signwire_pair,
    form_count: usize,
    /// Sent as it is, with no content type of its own.
    body: signwire_bytes,
    /// The key for every attempt. Without one, a route that honours keys gets a random one.
    idempotency_key: signwire_bytes,
    /// The limit on one attempt, in place of the client's.
    timeout_ms: i64,
    /// The limit on the whole call, waits included, in place of the client's.
    deadline_ms: i64,
    /// The text of a JSON object, whose members are added after `query`. What is inside them gets names such as
    /// `created[gte]`, lists are written as the profile says, and a null is left out.
    query_json: signwire_bytes,
    /// The same for the form, after any pairs in `form`.
    form_json: signwire_bytes,
    /// With any of these the body is multipart/form-data, and the form's fields come first.
    files: *const signwire_file,
    file_count: usize,
}

impl signwire_request {
    pub fn read(&self, client: &Client, cost: Option<i64>) -> Result<Call> {
        // SAFETY: each of the caller's lists is as long as its count.
        let (query, headers, form, files) = unsafe {
            (
                Pairs::new(self.query, self.query_count, "query")?,
                Pairs::new(self.headers, self.header_count, "headers")?,
                Pairs::new(self.form, self.form_count, "form")?,
                list(self.files, self.file_count, "files")?,
            )
        };
        let call = client.request(self.method.text("method")?, self.path.text("path")?).headers(headers);
        let json = self.json.optional_text("json")?.map(|json| Value::Bytes(json.to_owned().into()));
        let fields = [
            ("query", (self.query_count > 0).then(|| query.fields("query")).transpose()?),
            ("query", self.query_json.bytes_value("query_json")?),
            ("json", json),
            ("form", self.form(form)?),
            ("files", (!files.is_empty()).then(|| read_files(files)).transpose()?),
            ("body", self.body.bytes_value("body")?),
            ("idempotency_key", self.idempotency_key.text_value("idempotency_key")?),
            ("timeout", optional_span(self.timeout_ms, "timeout")?.map(Value::Duration)),
            ("deadline", optional_span(self.deadline_ms, "deadline")?.map(Value::Duration)),
            ("cost", cost.map(Value::Integer)),
        ];
        set_fields(call, fields)
    }

    pub fn has_query(&self) -> bool {
        self.query_count > 0 || !matches!(self.query_json.optional("query_json"), Ok(None))
    }

    /// A call has one form, so its pairs and its JSON are joined.
    fn form(&self, pairs: Pairs) -> Result<Option<Value>> {
        let Some(json) = self.form_json.optional("form_json")? else {
            return (!self.form.is_null()).then(|| pairs.fields("form")).transpose();
        };
        let nested = Field::entries_of_json(json)
            .map_err(|problem| Error::argument(format!("form_json: {problem}")))?;
        let flat = pairs.texts("form")?.into_iter().map(|(name, text)| (name, Field::Text(text)));
        Ok(Some(Value::Nested(flat.chain(nested).collect())))
    }
}

/// Files that could never be sent are refused before they are copied.
fn read_files(files: &[signwire_file]) -> Result<Value> {
    let mut room = REQUEST_BODY_BYTES;
    let read = |file: &signwire_file| {
        let content = file.content.required("a file's content")?;
        room = room.checked_sub(content.len()).ok_or_else(|| {
            Error::argument(format!("the files are larger than the limit of {REQUEST_BODY_BYTES} bytes"))
        })?;
        Ok(File {
            field: file.field.text("a file's field")?.into(),
            name: file.name.text("a file's name")?.into(),
            content: content.to_vec().into(),
            content_type: file
                .content_type
                .optional_text("a file's content_type")?
                .unwrap_or_default()
                .into(),
        })
    };
    files.iter().map(read).collect::<Result<_>>().map(Value::Files)
}
