//! The JSON of `--output json`: the protos' field names, with plain numbers and RFC 3339 times.

use serde_json::{Value, json};

use super::output::time;
use crate::proto;

pub fn entries(entries: &[proto::Entry]) -> Value {
    let entry = |entry: &proto::Entry| json!({ "identity": entry.identity, "permissions": entry.permissions, "expires_at": time(entry.expires_at) });
    entries.iter().map(entry).collect()
}

pub fn acls(acls: &[proto::Acl]) -> Value {
    let acl = |acl: &proto::Acl| {
        json!({
            "path": acl.path,
            "rev": acl.rev,
            "entries": entries(&acl.entries),
            "inheritance": acl.inheritance().as_str_name(),
            "created_at": time(acl.created_at),
            "created_by": acl.created_by,
            "updated_at": time(acl.updated_at),
            "updated_by": acl.updated_by,
        })
    };
    json!({ "acls": acls.iter().map(acl).collect::<Value>() })
}

pub fn key(key: &proto::ApiKey) -> Value {
    json!({
        "id": key.id,
        "name": key.name,
        "identities": key.identities,
        "expires_at": time(key.expires_at),
        "created_at": time(key.created_at),
        "created_by": key.created_by,
    })
}

pub fn realm(realm: &proto::Realm) -> Value {
    let settings = realm.settings.as_ref().map(|settings| {
        json!({
            "name": settings.name,
            "open_id_config": settings.open_id_config,
            "logo": settings.logo,
            "audiences": settings.audiences,
            "any_audience": settings.any_audience,
            "subject_claim": settings.subject_claim,
            "groups_claim": settings.groups_claim,
            "roles_claim": settings.roles_claim,
            "nexus_claims": settings.nexus_claims,
        })
    });
    json!({
        "label": realm.label,
        "rev": realm.rev,
        "settings": settings,
        "issuer": realm.issuer,
        "deprecated": realm.deprecated,
        "from_config": realm.from_config,
        "created_at": time(realm.created_at),
        "created_by": realm.created_by,
        "updated_at": time(realm.updated_at),
        "updated_by": realm.updated_by,
    })
}
