//! The shape that YAML and JSON share.

use serde::Deserialize;

use super::{expiry::Expiry, stated};
use crate::model::{AclFile, Entry, Identity, Inheritance, Path, Permission, Quoted, StatedAcl};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "the keys `permissions` and `acls`")]
pub struct Document {
    #[serde(default)]
    permissions: Vec<Permission>,
    /// Required, so that an empty or cut file is not read as "no ACLs".
    acls: Vec<Checked>,
}

/// Made while the parser still knows the line.
#[derive(Deserialize)]
#[serde(try_from = "AclItem")]
struct Checked {
    acl: StatedAcl,
    note: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an ACL, with `path` and `entries`")]
struct AclItem {
    path: Path,
    inheritance: Option<Mode>,
    entries: Option<Vec<EntryItem>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an entry, with `identity` and `permissions`")]
struct EntryItem {
    identity: Identity,
    permissions: Vec<Permission>,
    expires_at: Option<Expiry>,
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct Mode(pub Inheritance);

impl TryFrom<String> for Mode {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.trim().to_ascii_lowercase().as_str() {
            "additive" => Ok(Self(Inheritance::Additive)),
            "override" => Ok(Self(Inheritance::Override)),
            _ => Err(format!("unknown inheritance {}: write additive or override", Quoted::new(&text))),
        }
    }
}

impl TryFrom<AclItem> for Checked {
    type Error = String;

    fn try_from(AclItem { path, inheritance, entries }: AclItem) -> Result<Self, String> {
        if entries.is_none() && inheritance.is_none() {
            return Err(format!("{path:?} lacks `entries`, as in a cut file; for none, write `entries: []`"));
        }
        let entries = entries.unwrap_or_default();
        let note = entries.iter().find_map(|entry| entry.expires_at?.note());
        let entries = entries.into_iter().map(|EntryItem { identity, permissions, expires_at }| Entry {
            identity,
            permissions: permissions.into_iter().collect(),
            expires_at: expires_at.map(|expiry| expiry.time),
        });
        Ok(Self { acl: stated(path, inheritance.map(|Mode(mode)| mode), entries.collect())?, note })
    }
}

impl Document {
    pub fn into_file(self, notes: &mut Vec<String>) -> AclFile {
        notes.extend(self.acls.iter().find_map(|checked| checked.note.clone()));
        AclFile {
            permissions: self.permissions.into_iter().collect(),
            acls: self.acls.into_iter().map(|checked| checked.acl).collect(),
        }
    }
}
