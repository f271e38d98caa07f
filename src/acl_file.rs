//! Reads ACL files.

use std::collections::HashSet;

use serde::Deserialize;

use crate::{
    files,
    model::{AclFile, Entry, Identity, Inheritance, Path, Permission, StatedAcl},
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    #[serde(default)]
    permissions: Vec<Permission>,
    /// Required, so that an empty or cut file is not read as "no ACLs".
    acls: Vec<AclItem>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AclItem {
    path: Path,
    inheritance: Option<Mode>,
    #[serde(default)]
    entries: Vec<EntryItem>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Mode {
    Additive,
    Override,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct EntryItem {
    identity: Identity,
    permissions: Vec<Permission>,
    expires_at: Option<String>,
}

/// The error is a message that names the file and the cause.
pub fn read(path: &std::path::Path) -> Result<AclFile, String> {
    parse(&files::read_text(path)?).map_err(|cause| format!("in the ACL file {path:?}: {cause}"))
}

fn parse(text: &str) -> Result<AclFile, String> {
    let Document { permissions, acls } = files::parse_yaml(text)?;
    let mut paths = HashSet::new();
    if let Some(twice) = acls.iter().find(|acl| !paths.insert(&acl.path)) {
        return Err(format!("the path {:?} is listed twice", twice.path));
    }
    let entry = |EntryItem { identity, permissions, expires_at }| {
        let expires_at = expires_at.map(|text| text.parse()).transpose()?;
        Ok(Entry { identity, permissions: permissions.into_iter().collect(), expires_at })
    };
    let acl = |AclItem { path, inheritance, entries }| {
        let entries = entries.into_iter().map(entry).collect::<Result<_, crate::model::Invalid>>();
        let inheritance = if matches!(inheritance, Some(Mode::Override)) {
            Inheritance::Override
        } else {
            Inheritance::Additive
        };
        Ok(StatedAcl {
            entries: entries.map_err(|cause| format!("on {path:?}: {cause}"))?,
            path,
            inheritance,
        })
    };
    Ok(AclFile {
        permissions: permissions.into_iter().collect(),
        acls: acls.into_iter().map(acl).collect::<Result<_, String>>()?,
    })
}
