//! The test file.

use std::{fmt, path::PathBuf};

use serde::{
    Deserialize, Deserializer,
    de::{self, SeqAccess, Visitor, value::SeqAccessDeserializer},
};

use crate::{
    acl_file::Format,
    files::{self, Step},
    model::{Identity, Path, Permission, Quoted},
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "the keys `acls_file` and `cases`")]
pub struct TestFile {
    pub acls_file: Option<PathBuf>,
    pub config: Option<PathBuf>,
    /// What the server has registered, beyond the config and the ACL file.
    #[serde(default)]
    pub permissions: Vec<Permission>,
    pub cases: Vec<Case>,
    #[serde(skip)]
    text: String,
    #[serde(skip)]
    is_json: bool,
}

impl TestFile {
    /// Files that it names are relative to it.
    pub fn read(path: &std::path::Path, notes: &mut Vec<String>) -> Result<Self, String> {
        let mut file =
            Self::parse(&files::read_bytes(path, files::MAX_BYTES)?, Format::of_name(path), notes)?;
        for named in [&mut file.acls_file, &mut file.config].into_iter().flatten() {
            *named = path.parent().unwrap_or(path).join(&*named);
        }
        Ok(file)
    }

    pub fn parse(bytes: &[u8], format: Option<Format>, notes: &mut Vec<String>) -> Result<Self, String> {
        let text = files::decode_or_guess(bytes, notes)?;
        if text.trim().is_empty() {
            return Err("it is empty".into());
        }
        let is_json = format == Some(Format::Json);
        let parsed = if is_json { files::parse_json(&text) } else { files::parse_yaml(&text) };
        let file = Self { text, is_json, ..parsed? };
        if file.cases.is_empty() {
            return Err("it has no cases, and so would pass whatever the ACLs say".into());
        }
        Ok(file)
    }

    /// The number of a case, and the line of its question.
    pub fn place_of(&self, index: usize) -> String {
        let line_in = if self.is_json { files::line_in_json } else { files::line_in_yaml };
        let line_of = |key| line_in(&self.text, &[Step::Key("cases"), Step::Item(index), Step::Key(key)]);
        let line = ["permission", "request"].into_iter().find_map(line_of);
        format!("{}case {}", line.map(|line| format!("line {line}: ")).unwrap_or_default(), index + 1)
    }
}

#[derive(Deserialize)]
#[serde(try_from = "CaseItem")]
pub struct Case {
    pub name: Option<String>,
    pub identities: Vec<Identity>,
    pub question: Question,
    pub allowed: bool,
}

pub enum Question {
    Check(Path, Permission),
    Request { method: String, uri: String, host: Option<String> },
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.question {
            Question::Check(path, permission) => write!(f, "{permission} on {path}"),
            Question::Request { method, uri, host } => {
                write!(f, "{method} {}{uri}", host.as_deref().unwrap_or(""))
            }
        }?;
        write!(f, " as {}", self.identities.iter().map(Identity::as_str).collect::<Vec<_>>().join(", "))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a case, with `as` and `expect`")]
struct CaseItem {
    name: Option<String>,
    /// Required: if a forgotten one meant anonymous, every expected denial would hold.
    #[serde(rename = "as", deserialize_with = "one_or_more")]
    identities: Vec<Identity>,
    path: Option<Path>,
    permission: Option<Permission>,
    request: Option<String>,
    host: Option<String>,
    expect: String,
}

impl TryFrom<CaseItem> for Case {
    type Error = String;

    fn try_from(item: CaseItem) -> Result<Self, String> {
        let question = match (item.path, item.permission, item.request, item.host) {
            (Some(path), Some(permission), None, None) => {
                path.require_exact().map_err(|cause| cause.to_string())?;
                Question::Check(path, permission)
            }
            (None, None, Some(request), host) => match request.split_whitespace().collect::<Vec<_>>()[..] {
                [method, uri]
                    if uri.starts_with('/') && method.bytes().all(|byte| byte.is_ascii_graphic()) =>
                {
                    Question::Request { method: method.to_ascii_uppercase(), uri: uri.into(), host }
                }
                _ => {
                    return Err(format!(
                        "invalid request {}: write it like \"GET /a/b\"",
                        Quoted::new(&request)
                    ));
                }
            },
            _ => return Err("a case needs either `path` and `permission`, or `request`".into()),
        };
        let allowed = match item.expect.trim().to_ascii_lowercase().as_str() {
            "allowed" | "allow" => true,
            "denied" | "deny" => false,
            _ => {
                return Err(format!("unknown expect {}: write allowed or denied", Quoted::new(&item.expect)));
            }
        };
        if item.identities.is_empty() {
            return Err("`as` is empty: for a caller without a token, write anonymous".into());
        }
        Ok(Self { name: item.name, identities: item.identities, question, allowed })
    }
}

fn one_or_more<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Identity>, D::Error> {
    struct Identities;

    impl<'de> Visitor<'de> for Identities {
        type Value = Vec<Identity>;

        fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
            f.write_str("an identity, or a list of them")
        }

        fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
            Identity::parse_all(&[text]).map_err(E::custom)
        }

        fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
            Vec::deserialize(SeqAccessDeserializer::new(items))
        }
    }

    deserializer.deserialize_any(Identities)
}
