//! Every key of the database. Numbers are big-endian, so that keys sort by them.

use super::{Error, When};
use crate::model::{Identity, Label, Path, Permission};

// In the family of a path.
pub const ACL: &[u8] = b"a";
const ACL_HISTORY: &[u8] = b"h";

// In the `meta` family.
pub const CATALOGUE: &[u8] = b"c";
pub const KEY_EVENTS: &[u8] = b"e";
pub const FAMILY: &[u8] = b"f";
pub const API_KEY: &[u8] = b"k";
const CATALOGUE_HISTORY: &[u8] = b"p";
pub const REALM: &[u8] = b"r";
const REALM_HISTORY: &[u8] = b"s";
pub const STANDING: &[u8] = b"z";

// In the `index` family, beside the postings.
const BY_TIME: &[u8] = b"t";
const BY_REVISION: &[u8] = b"v";

// PostgreSQL holds these and the records of paths in one table, so no two of them share a prefix.
pub const SHARED_META: [&[u8]; 6] = [CATALOGUE, KEY_EVENTS, API_KEY, CATALOGUE_HISTORY, REALM, REALM_HISTORY];
pub const MOMENTS: [&[u8]; 2] = [BY_TIME, BY_REVISION];
/// What a new copy starts from.
pub const STATE: [&[u8]; 5] = [ACL, CATALOGUE, KEY_EVENTS, API_KEY, REALM];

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

// In the `index` family, a posting is a topic and then a place.

/// What the paths of a run of postings have in common.
#[derive(Clone, Copy)]
pub enum Topic<'a> {
    Grant(&'a Identity, &'a Permission),
    /// Any entry of the identity.
    Entry(&'a Identity),
    Mark,
    /// Too many entries to file one by one.
    Large,
}

pub fn topic(topic: Topic) -> Vec<u8> {
    match topic {
        Topic::Grant(identity, permission) => format!("g{identity}\0{permission}\0").into(),
        Topic::Entry(identity) => format!("e{identity}\0").into(),
        Topic::Mark => b"m".into(),
        Topic::Large => b"l".into(),
    }
}

/// A path with the byte 1 for each slash, so that bytes sort as paths do. `/` is empty.
pub fn place(path: &Path) -> Vec<u8> {
    path.segments().flat_map(|segment| std::iter::once(1).chain(segment.bytes())).collect()
}

/// Just after a path, or after all of its subtree.
pub fn place_after(path: &Path, skip_subtree: bool) -> Vec<u8> {
    [place(path), vec![if skip_subtree { 2 } else { 0 }]].concat()
}

pub fn path_of_place(place: &[u8]) -> Result<Path, Error> {
    Ok(Path::parse(format!("/{}", name(place)?.replace('\x01', "/")))?)
}

pub fn moment(when: When) -> Vec<u8> {
    match when {
        When::Revision(revision) => [BY_REVISION, &revision.to_be_bytes()].concat(),
        When::Time(time) => [BY_TIME, &time.millis().to_be_bytes()].concat(),
    }
}
