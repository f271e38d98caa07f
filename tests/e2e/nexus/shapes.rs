//! Short ways to write the JSON of requests, and of what is expected back.

use crate::support::*;

pub const PUBLIC_URL: &str = "https://iam.example.org";
pub const ROOT: &str = "user:corp:root";

pub const MINIMUM: [&str; 20] = [
    "acls/read",
    "acls/write",
    "events/read",
    "files/write",
    "organizations/create",
    "organizations/read",
    "organizations/write",
    "permissions/read",
    "permissions/write",
    "projects/create",
    "projects/read",
    "projects/write",
    "realms/read",
    "realms/write",
    "resolvers/write",
    "resources/read",
    "resources/write",
    "schemas/write",
    "views/query",
    "views/write",
];

pub fn iri(rest: &str) -> String {
    format!("{PUBLIC_URL}/v1/{rest}")
}

pub fn context(name: &str) -> String {
    format!("https://bluebrain.github.io/nexus/contexts/{name}.json")
}

pub fn contexts(names: &[&str]) -> Value {
    names.iter().map(|name| context(name)).collect()
}

/// From the spelling of gRPC.
pub fn identity(spelling: &str) -> Value {
    match spelling.splitn(3, ':').collect::<Vec<_>>()[..] {
        ["anonymous"] => json!({ "@type": "Anonymous" }),
        ["authenticated", realm] => json!({ "realm": realm }),
        ["user", realm, subject] => json!({ "realm": realm, "subject": subject }),
        [kind, realm, name] => json!({ "realm": realm, kind: name }),
        _ => panic!("{spelling} is no identity"),
    }
}

pub fn spelling(identity: &Value) -> String {
    let parts = ["realm", "subject", "group", "role"].iter().filter_map(|key| identity[key].as_str());
    parts.fold(text(&identity["@type"]).to_lowercase(), |all, part| format!("{all}:{part}"))
}

pub fn acl(entries: &[(&str, &[&str])]) -> Value {
    let entry = |(who, names): &(&str, &[&str])| json!({ "identity": identity(who), "permissions": names });
    json!({ "acl": entries.iter().map(entry).collect::<Value>() })
}

pub fn grant(who: &str, permissions: &[&str]) -> Value {
    acl(&[(who, permissions)])
}

pub fn names(permissions: &[&str]) -> Value {
    json!({ "permissions": permissions })
}

pub fn with(mut body: Value, key: &str, value: impl Into<Value>) -> Value {
    body[key] = value.into();
    body
}

pub fn without(mut body: Value, key: &str) -> Value {
    body.as_object_mut().unwrap().remove(key).unwrap_or_else(|| panic!("there is no {key}"));
    body
}

pub fn adding(body: Value) -> Value {
    with(body, "@type", "Append")
}

pub fn removing(body: Value) -> Value {
    with(body, "@type", "Subtract")
}

pub fn realm_of(provider: &Provider) -> Value {
    json!({ "name": "The lab", "openIdConfig": provider.url(Provider::DISCOVERY) })
}

/// A string without its quotes, and anything else as JSON.
pub fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}

pub fn texts(array: &Value) -> Vec<String> {
    array.as_array().unwrap_or_else(|| panic!("{array} is no array")).iter().map(text).collect()
}

/// Checks the form of the instants and drops them, so that the rest can be compared whole.
pub fn timeless(mut body: Value) -> Value {
    let keys: &[&str] =
        if body["_instant"].is_null() { &["_createdAt", "_updatedAt"] } else { &["_instant"] };
    for key in keys {
        let instant = text(&body[key]);
        let parsed: jiff::Timestamp = instant.parse().unwrap();
        let digits = if parsed.subsec_nanosecond() == 0 { 0 } else { 3 };
        assert_eq!(instant, format!("{parsed:.digits$}"));
        assert!(unix_now().abs_diff(parsed.as_second().unsigned_abs()) < 600, "{instant} is not recent");
        body = without(body, key);
    }
    body
}

/// What [`timeless`] leaves of the metadata of something that only [`ROOT`] wrote.
pub fn meta(kind: &str, id: &str, rev: u64) -> Value {
    let author = iri("realms/corp/users/root");
    json!({
        "@context": contexts(&["iam", "resource"]),
        "@id": iri(id),
        "@type": kind,
        "_rev": rev,
        "_createdBy": author,
        "_updatedBy": author,
    })
}

/// An outcome is a status, then perhaps an error's type, then fields: `409 IncorrectRev expected=2`.
/// A field's name is a JSON pointer without its first slash, and `name~part` looks for a part of it.
pub fn mismatch(line: &str, reply: &Reply, outcome: &str) -> Option<String> {
    let body: Value = serde_json::from_str(&reply.body).unwrap_or_default();
    let field = |name: &str| body.pointer(&format!("/{name}")).map(text).unwrap_or_default();
    let mut words = outcome.split(' ');
    let status_holds = words.next().unwrap() == reply.status.to_string();
    let holds = |word: &str| match (word.split_once('='), word.split_once('~')) {
        (Some((name, value)), _) => field(name) == value,
        (None, Some((name, part))) => field(name).contains(part),
        (None, None) => field(if line.contains(" /v0/") { "code" } else { "@type" }) == word,
    };
    (!status_holds || !words.all(holds))
        .then(|| format!("{line:.200}: wanted {outcome}, got {} {:.600}", reply.status, reply.body))
}
