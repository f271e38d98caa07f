//! Entries and identities as v0 writes them.

use std::{collections::BTreeMap, fmt::Display};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    api::nexus::{entry::everyone_in, failure::Failure},
    model::{Entry, Identity, Kind, Label, Permission, PermissionSet, Quoted},
};

/// v0's releases spelt the keys differently. The first of each list is the manual's, and the one we write.
const ORIGIN: [&str; 2] = ["origin", "realm"];
const TYPES: [(Kind, &str, &[&str]); 5] = [
    (Kind::Anonymous, "Anonymous", &[]),
    (Kind::Authenticated, "AuthenticatedRef", &[]),
    (Kind::User, "UserRef", &["name", "sub", "subject"]),
    (Kind::Group, "GroupRef", &["group"]),
    (Kind::Role, "RoleRef", &["role"]),
];

type Keys = BTreeMap<String, Value>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct GivenEntry {
    identity: Keys,
    permissions: Vec<String>,
    expires_at: Option<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ShownEntry<'a> {
    identity: BTreeMap<&'static str, &'a str>,
    permissions: Vec<&'a Permission>,
    #[serde(skip_serializing_if = "Option::is_none")]
    expires_at: Option<String>,
}

/// The label and issuer of each realm, active ones first.
pub struct Origins(pub Vec<(Label, String)>);

impl Origins {
    pub fn parse(&self, given: GivenEntry) -> Result<Entry, Failure> {
        Ok(Entry {
            permissions: PermissionSet::parse(&given.permissions)
                .map_err(|cause| Failure::bad_request("IllegalPermissionString", cause))?,
            identity: self.identity(given.identity)?,
            expires_at: given
                .expires_at
                .as_deref()
                .map(str::parse)
                .transpose()
                .map_err(Failure::malformed)?,
        })
    }

    pub fn show<'a>(&'a self, entry: &'a Entry) -> ShownEntry<'a> {
        let mut identity = BTreeMap::new();
        if let Some((_, name, keys)) = TYPES.iter().find(|(kind, ..)| *kind == entry.identity.kind()) {
            identity.insert("type", *name);
            identity.extend(keys.first().copied().zip(entry.identity.name()));
        }
        identity.extend(entry.identity.realm().map(|realm| ("origin", self.origin(realm))));
        let owns = entry.permissions.contains(&Permission::OWN);
        let shown =
            entry.permissions.iter().filter(|name| !(owns && Permission::CARRIED_BY_OWN.contains(name)));
        ShownEntry {
            identity,
            permissions: shown.collect(),
            expires_at: entry.expires_at.map(|time| time.to_string()),
        }
    }

    fn identity(&self, mut keys: Keys) -> Result<Identity, Failure> {
        let given = take(&mut keys, &["type"])?;
        let Some((kind, _, names)) = TYPES.iter().find(|(_, name, _)| *name == given) else {
            let known = TYPES.map(|(_, name, _)| name).join(", ");
            return Err(illegal("type", format!("the type {} is none of {known}", Quoted::new(&given))));
        };
        let identity = if *kind == Kind::Anonymous {
            Identity::anonymous()
        } else {
            let origin = take(&mut keys, &ORIGIN)?;
            let realm = self.realm(&origin).ok_or_else(|| {
                illegal("origin", format!("{} is neither a realm's issuer nor a label", Quoted::new(&origin)))
            })?;
            match names.first() {
                Some(field) => Identity::named(*kind, &realm, &take(&mut keys, names)?)
                    .map_err(|cause| illegal(field, cause))?,
                None => everyone_in(&realm)?,
            }
        };
        match keys.keys().next() {
            Some(key) => {
                let field = key.get(..key.floor_char_boundary(160)).unwrap_or_default();
                Err(illegal(
                    field,
                    format!("an identity of the type {given} has no key {}", Quoted::new(key)),
                ))
            }
            None => Ok(identity),
        }
    }

    fn realm(&self, origin: &str) -> Option<Label> {
        let by_label = self.0.iter().find(|(label, _)| label.as_str() == origin);
        let known = by_label.or_else(|| self.0.iter().find(|(_, issuer)| issuer == origin));
        known.map(|(label, _)| label.clone()).or_else(|| Label::parse(origin).ok())
    }

    /// The issuer, unless sending it back would name another realm, as after a deprecation.
    fn origin<'a>(&'a self, realm: &'a str) -> &'a str {
        let known = self.0.iter().find(|(label, _)| label.as_str() == realm);
        let unique = known.filter(|(label, issuer)| self.realm(issuer).as_ref() == Some(label));
        unique.map_or(realm, |(_, issuer)| issuer)
    }
}

/// Removes the text that stands under one of a key's spellings.
fn take(keys: &mut Keys, spellings: &[&str]) -> Result<String, Failure> {
    let field = spellings.first().copied().unwrap_or_default();
    let mut values: Vec<_> = spellings.iter().filter_map(|key| keys.remove(*key)).collect();
    values.dedup();
    match values.as_slice() {
        [Value::String(text)] => Ok(text.clone()),
        [] | [_] => Err(illegal(field, format!("the identity's {field:?} is missing or not text"))),
        _ => Err(illegal(field, format!("the identity's {} differ: keep one", spellings.join(" and ")))),
    }
}

fn illegal(field: &str, message: impl Display) -> Failure {
    Failure::bad_request("IllegalIdentityFormat", message).with("field", field)
}
