//! Reads what Nexus IAM answers to `GET /v1/acls`.

use std::collections::BTreeMap;

use serde::{Deserialize, de::IgnoredAny};

use super::{document::Mode, expiry::Expiry, permissions_in_use, place, stated};
use crate::{
    files,
    model::{AclFile, Entry, Identity, Label, Path, Permission, Quoted},
};

#[derive(Deserialize)]
struct Listing<Results> {
    #[serde(rename = "_total")]
    total: Option<usize>,
    #[serde(rename = "_results")]
    results: Results,
}

#[derive(Deserialize)]
struct Item {
    #[serde(rename = "_path")]
    path: Path,
    #[serde(rename = "_rev")]
    rev: Option<u64>,
    acl: Vec<ItemEntry>,
    inheritance: Option<Mode>,
    #[serde(flatten)]
    others: BTreeMap<Metadata, IgnoredAny>,
}

/// A key that starts with `@` or `_`. Any other may be a misspelt restriction.
#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(try_from = "String")]
struct Metadata;

impl TryFrom<String> for Metadata {
    type Error = String;

    fn try_from(key: String) -> Result<Self, String> {
        if key.starts_with(['@', '_']) { Ok(Self) } else { Err(format!("unknown key {}", Quoted::new(&key))) }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct ItemEntry {
    identity: Holder,
    permissions: Vec<Permission>,
    expires_at: Option<Expiry>,
}

#[derive(Deserialize)]
#[serde(try_from = "Typed")]
struct Holder(Identity);

/// A listing always has the `@type`, so a lost `group` key cannot grant to the whole realm.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Typed {
    #[serde(rename = "@id")]
    _id: Option<IgnoredAny>,
    #[serde(rename = "@type")]
    kind: String,
    realm: Option<Label>,
    subject: Option<String>,
    group: Option<String>,
    role: Option<String>,
}

impl TryFrom<Typed> for Holder {
    type Error = String;

    fn try_from(Typed { kind, realm, subject, group, role, .. }: Typed) -> Result<Self, String> {
        let text = match (kind.as_str(), realm, subject, group, role) {
            ("Anonymous", None, None, None, None) => "anonymous".into(),
            ("Authenticated", Some(realm), None, None, None) => format!("authenticated:{realm}"),
            ("User", Some(realm), Some(name), None, None) => format!("user:{realm}:{name}"),
            ("Group", Some(realm), None, Some(name), None) => format!("group:{realm}:{name}"),
            ("Role", Some(realm), None, None, Some(name)) => format!("role:{realm}:{name}"),
            _ => return Err(format!("an identity's keys do not fit its \"@type\" {}", Quoted::new(&kind))),
        };
        Identity::parse(&text).map(Self).map_err(|cause| cause.to_string())
    }
}

pub fn is_listing(text: &str) -> bool {
    // One that does not parse is most likely a listing too, and its error should be that of one.
    text.contains("\"_results\"")
        && serde_json::from_str::<Listing<IgnoredAny>>(text).err().is_none_or(|error| !error.is_data())
}

/// A listing has no catalogue, and Nexus has checked its permissions, so all that it uses are registered.
pub fn parse(text: &str, notes: &mut Vec<String>) -> Result<AclFile, String> {
    let Listing::<Vec<Item>> { total, results } = files::parse_json(text)?;
    if let Some(total) = total.filter(|total| *total != results.len()) {
        return Err(format!("the listing holds {} of its {total} ACLs: fetch it whole", results.len()));
    }
    let paths = results.iter().map(|item| &item.path);
    place::refuse_repeats(paths, ("_results", "_path"), |steps| files::line_in_json(text, steps))?;
    let (mut acls, mut assumed) = (Vec::new(), None);
    for Item { path, rev, acl, inheritance, others: _metadata } in results {
        if path.is_root() && rev == Some(0) {
            notes.push("\"/\" is left out, since it was never written and is open to everyone".into());
            continue;
        }
        assumed = assumed.or_else(|| acl.iter().find_map(|entry| entry.expires_at?.note()));
        let entries = acl.into_iter().map(|entry| Entry {
            identity: entry.identity.0,
            permissions: entry.permissions.into_iter().collect(),
            expires_at: entry.expires_at.map(|expiry| expiry.time),
        });
        acls.push(stated(path, inheritance.map(|Mode(mode)| mode), entries.collect())?);
    }
    notes.extend(assumed);
    Ok(AclFile { permissions: permissions_in_use(&acls), acls })
}
