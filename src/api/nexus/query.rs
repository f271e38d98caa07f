//! Query parameters. Unknown ones are ignored, as Nexus ignores them.

use std::collections::HashSet;

use url::Url;

use super::failure::Failure;
use crate::model::Quoted;

/// Not `Debug`, since it may hold a token.
pub struct Query(Vec<(String, String)>);

impl Query {
    pub fn new(raw: Option<&str>) -> Self {
        Self(url::form_urlencoded::parse(raw.unwrap_or_default().as_bytes()).into_owned().collect())
    }

    /// A proxy and we might each go by another of two values. Only the realm filter `type` is a list.
    pub fn require_no_repeats(&self) -> Result<(), Failure> {
        let mut seen = HashSet::new();
        match self.0.iter().find(|(name, _)| name != "type" && !seen.insert(name)) {
            Some((name, _)) => {
                Err(Failure::bad_query(format!("the query parameter {} is given twice", Quoted::new(name))))
            }
            None => Ok(()),
        }
    }

    pub fn get(&self, name: &'static str) -> Option<&str> {
        self.values(name).next()
    }

    pub fn flag(&self, name: &'static str) -> Result<Option<bool>, Failure> {
        let parse = |value: &str| match value.to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Ok(true),
            "false" | "no" | "off" | "0" => Ok(false),
            _ => Err(malformed(name, value, "true or false")),
        };
        self.get(name).map(parse).transpose()
    }

    pub fn rev(&self) -> Result<Option<u64>, Failure> {
        let parse = |value: &str| value.parse().map_err(|_| malformed("rev", value, "a whole number from 0"));
        self.get("rev").map(parse).transpose()
    }

    pub fn required_rev(&self) -> Result<u64, Failure> {
        self.rev()?.ok_or_else(|| {
            Failure::bad_request("MissingQueryParam", "the query parameter \"rev\" must name the current rev")
        })
    }

    pub fn iris(&self, name: &'static str) -> Result<Vec<&str>, Failure> {
        let admit =
            |value| Url::parse(value).map(|_| value).map_err(|_| malformed(name, value, "a full IRI"));
        self.values(name).map(admit).collect()
    }

    fn values(&self, name: &'static str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(key, _)| key == name).map(|(_, value)| value.as_str())
    }
}

fn malformed(name: &str, value: &str, expected: &str) -> Failure {
    Failure::bad_query(format!("the query parameter {name:?} must be {expected}, not {}", Quoted::new(value)))
}
