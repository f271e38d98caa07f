//! The shape that YAML and JSON share.

use serde::Deserialize;

use super::{expiry::Expiry, place, stated};
use crate::{
    files::{self, Step},
    model::{AclFile, Entry, Identity, Inheritance, Path, Permission, Quoted, StatedAcl},
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "the keys `permissions` and `acls`")]
struct Document {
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

pub fn parse_yaml(text: &str, notes: &mut Vec<String>) -> Result<AclFile, String> {
    files::parse_yaml::<Document>(text)?.into_file(notes, |steps| files::line_in_yaml(text, steps))
}

pub fn parse_json(text: &str, notes: &mut Vec<String>) -> Result<AclFile, String> {
    files::parse_json::<Document>(text)?.into_file(notes, |steps| files::line_in_json(text, steps))
}

impl Document {
    fn into_file(
        self,
        notes: &mut Vec<String>,
        line_of: impl Fn(&[Step]) -> Option<usize>,
    ) -> Result<AclFile, String> {
        notes.extend(self.acls.iter().find_map(|checked| checked.note.clone()));
        let acls: Vec<_> = self.acls.into_iter().map(|checked| checked.acl).collect();
        place::refuse_repeats(acls.iter().map(|acl| &acl.path), ("acls", "path"), line_of)?;
        Ok(AclFile { permissions: self.permissions.into_iter().collect(), acls })
    }
}

/// The ACLs as they are written: neither sorted nor united.
#[derive(Deserialize)]
pub struct Outline {
    acls: Vec<AclItem>,
}

impl Outline {
    pub fn steps_to(&self, path: &Path, permission: &Permission) -> Option<[Step; 6]> {
        use Step::{Item, Key};
        let (acl, item) = self.acls.iter().enumerate().find(|(_, item)| item.path == *path)?;
        item.entries.iter().flatten().enumerate().find_map(|(entry, item)| {
            let name = item.permissions.iter().position(|name| name == permission)?;
            Some([Key("acls"), Item(acl), Key("entries"), Item(entry), Key("permissions"), Item(name)])
        })
    }
}
