//! Every key of the database. Numbers are big-endian, so that keys sort by them.

use super::Error;
use crate::model::{Label, Path};

// In the family of a path.
pub const ACL: &[u8] = b"a";
const ACL_HISTORY: &[u8] = b"h";

// In the `meta` family.
pub const CATALOGUE: &[u8] = b"c";
pub const FAMILY: &[u8] = b"f";
pub const API_KEY: &[u8] = b"k";
const CATALOGUE_HISTORY: &[u8] = b"p";
pub const REALM: &[u8] = b"r";
const REALM_HISTORY: &[u8] = b"s";

pub fn acl(path: &Path) -> Vec<u8> {
    [ACL, path.as_str().as_bytes()].concat()
}

/// No path holds a zero byte, so the revs of one path never mix with those of another.
pub fn acl_history(path: &Path, rev: u64) -> Vec<u8> {
    [ACL_HISTORY, path.as_str().as_bytes(), &[0], &rev.to_be_bytes()].concat()
}

pub fn catalogue_history(rev: u64) -> Vec<u8> {
    [CATALOGUE_HISTORY, &rev.to_be_bytes()].concat()
}

pub fn realm(label: &Label) -> Vec<u8> {
    [REALM, label.as_str().as_bytes()].concat()
}

pub fn realm_history(label: &Label, rev: u64) -> Vec<u8> {
    [REALM_HISTORY, label.as_str().as_bytes(), &[0], &rev.to_be_bytes()].concat()
}

pub fn family(top_segment: &str) -> Vec<u8> {
    [FAMILY, top_segment.as_bytes()].concat()
}

pub fn api_key(id: &str) -> Vec<u8> {
    [API_KEY, id.as_bytes()].concat()
}

/// The only kind of key in the `log` family.
pub fn event(revision: u64) -> [u8; 8] {
    revision.to_be_bytes()
}

/// The text that follows a key's one-byte prefix.
pub fn name(key: &[u8]) -> Result<&str, Error> {
    str::from_utf8(key.get(1..).unwrap_or_default()).map_err(|_| Error::Damaged("a key is not UTF-8".into()))
}
