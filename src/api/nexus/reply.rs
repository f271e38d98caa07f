//! The parts that Nexus's documents share, and how they are written.

use std::io;

use http::StatusCode;
use serde::Serialize;
use serde_json::{Serializer, ser::Formatter};

use super::{Answer, failure::Failure, iri::Base};
use crate::{api::respond, model::Stamp};

pub const JSON: &str = "application/json";
pub const JSON_LD: &str = "application/ld+json";

const IAM: &str = "https://bluebrain.github.io/nexus/contexts/iam.json";
const RESOURCE: &str = "https://bluebrain.github.io/nexus/contexts/resource.json";
const SEARCH: &str = "https://bluebrain.github.io/nexus/contexts/search.json";

#[derive(Serialize)]
pub struct InContext<T> {
    #[serde(rename = "@context")]
    context: &'static [&'static str],
    #[serde(flatten)]
    fields: T,
}

pub fn in_context<T>(fields: T) -> InContext<T> {
    InContext { context: &[IAM, RESOURCE], fields }
}

/// The fields of two objects in one.
#[derive(Serialize)]
pub struct Both<A, B> {
    #[serde(flatten)]
    first: A,
    #[serde(flatten)]
    second: B,
}

pub fn both<A, B>(first: A, second: B) -> Both<A, B> {
    Both { first, second }
}

#[derive(Serialize)]
pub struct List<T> {
    _total: usize,
    _results: Vec<T>,
}

pub fn list<T>(results: Vec<T>) -> InContext<List<T>> {
    InContext { context: &[RESOURCE, IAM, SEARCH], fields: List { _total: results.len(), _results: results } }
}

#[derive(Serialize)]
pub struct Meta {
    #[serde(rename = "@id")]
    id: String,
    #[serde(rename = "@type")]
    kind: &'static str,
    #[serde(rename = "_rev")]
    rev: u64,
    #[serde(rename = "_createdAt")]
    created_at: String,
    #[serde(rename = "_createdBy")]
    created_by: String,
    #[serde(rename = "_updatedAt")]
    updated_at: String,
    #[serde(rename = "_updatedBy")]
    updated_by: String,
}

impl Meta {
    pub fn new(
        base: &Base,
        id: String,
        kind: &'static str,
        rev: u64,
        [created, updated]: [&Stamp; 2],
    ) -> Self {
        Self {
            id,
            kind,
            rev,
            created_at: created.at.to_string(),
            created_by: base.identity(&created.by),
            updated_at: updated.at.to_string(),
            updated_by: base.identity(&updated.by),
        }
    }
}

pub fn linked(status: StatusCode, document: &impl Serialize) -> Answer {
    Ok(respond(status, JSON_LD, text(document)?))
}

/// One line of ASCII. The Python SDK guesses a reply's encoding, and its event reader also ends a line at
/// U+2028, which a name may hold.
pub fn text(document: &impl Serialize) -> Result<String, Failure> {
    let mut bytes = Vec::new();
    document.serialize(&mut Serializer::with_formatter(&mut bytes, Ascii)).map_err(Failure::internal)?;
    String::from_utf8(bytes).map_err(Failure::internal)
}

struct Ascii;

impl Formatter for Ascii {
    fn write_string_fragment<W: ?Sized + io::Write>(&mut self, writer: &mut W, text: &str) -> io::Result<()> {
        if text.is_ascii() {
            return writer.write_all(text.as_bytes());
        }
        text.encode_utf16().try_for_each(|unit| match u8::try_from(unit) {
            Ok(byte) if byte.is_ascii() => writer.write_all(&[byte]),
            _ => write!(writer, "\\u{unit:04x}"),
        })
    }
}
