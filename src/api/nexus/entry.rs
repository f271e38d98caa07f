//! Entries and identities as v1 writes them, and `/v1/identities`.

use http::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{
    Answer,
    call::Call,
    iri::Base,
    reply,
    strict::{Object, not_null},
};
use crate::model::{Entry, Identity, Inheritance, Invalid, Kind, Label, Permission, Quoted};

pub async fn identities(call: Call<'_>) -> Answer {
    let principal = call.service.identify(call.bearer()).await?;
    let held = principal.caller().identities();
    let mut shown: Vec<_> = held.iter().map(|identity| ShownIdentity::new(&call.base, identity)).collect();
    shown.sort_by(|a, b| a.id.cmp(&b.id));
    reply::linked(StatusCode::OK, &reply::in_context(json!({ "identities": shown })))
}

pub fn everyone_in(realm: &Label) -> Result<Identity, Invalid> {
    Identity::parse(&format!("authenticated:{realm}"))
}

/// The value of the key `inheritance`.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mark {
    Additive,
    Override,
}

impl Mark {
    /// The default is left out, so that an ACL that Nexus could hold looks as it would there.
    pub fn shown(inheritance: Inheritance) -> Option<Self> {
        (inheritance == Inheritance::Override).then_some(Self::Override)
    }
}

impl From<Mark> for Inheritance {
    fn from(mark: Mark) -> Self {
        match mark {
            Mark::Additive => Self::Additive,
            Mark::Override => Self::Override,
        }
    }
}

/// Unknown keys are refused, or a misspelt `expiresAt` would grant for ever.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct GivenEntry {
    identity: Object<GivenIdentity>,
    permissions: Vec<Permission>,
    expires_at: Option<String>,
}

impl GivenEntry {
    pub fn parse(self) -> Result<Entry, Invalid> {
        Ok(Entry {
            identity: self.identity.0.parse()?,
            permissions: self.permissions.into_iter().collect(),
            expires_at: self.expires_at.as_deref().map(str::parse).transpose()?,
        })
    }
}

/// Unknown keys and nulls are refused, or a misspelt `group` would grant to the whole realm.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct GivenIdentity {
    #[serde(rename = "@id")]
    _id: Option<String>,
    #[serde(rename = "@type")]
    kind: Option<String>,
    realm: Option<Label>,
    #[serde(default, deserialize_with = "not_null")]
    subject: Option<String>,
    #[serde(default, deserialize_with = "not_null")]
    group: Option<String>,
    #[serde(default, deserialize_with = "not_null")]
    role: Option<String>,
}

impl GivenIdentity {
    fn parse(self) -> Result<Identity, Invalid> {
        let names = [(Kind::User, self.subject), (Kind::Group, self.group), (Kind::Role, self.role)];
        let name = names.into_iter().find_map(|(kind, name)| Some((kind, name?)));
        let identity = match (self.realm, name) {
            (Some(realm), Some((kind, name))) => Identity::named(kind, &realm, &name)?,
            (Some(realm), None) => everyone_in(&realm)?,
            (None, None) if self.kind.as_deref() == Some(type_name(Kind::Anonymous)) => Identity::anonymous(),
            (None, _) => {
                let cause = "an identity needs a \"realm\", or else only the \"@type\" Anonymous";
                return Err(Invalid::Argument(cause.into()));
            }
        };
        let by_keys = type_name(identity.kind());
        match self.kind.filter(|given| given != by_keys) {
            Some(given) => Err(Invalid::Argument(format!(
                "an identity has the \"@type\" {}, but the keys of the type {by_keys}",
                Quoted::new(&given)
            ))),
            None => Ok(identity),
        }
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ShownEntry<'a> {
    identity: ShownIdentity<'a>,
    permissions: &'a [Permission],
    #[serde(skip_serializing_if = "Option::is_none")]
    expires_at: Option<String>,
}

/// The keys `acl` and `inheritance`.
#[derive(Serialize)]
pub struct ShownEntries<'a> {
    acl: Vec<ShownEntry<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    inheritance: Option<Mark>,
}

impl<'a> ShownEntries<'a> {
    pub fn new(base: &Base, entries: &'a [Entry], inheritance: Inheritance) -> Self {
        let show = |entry: &'a Entry| ShownEntry {
            identity: ShownIdentity::new(base, &entry.identity),
            permissions: &entry.permissions,
            expires_at: entry.expires_at.map(|time| time.to_string()),
        };
        Self { acl: entries.iter().map(show).collect(), inheritance: Mark::shown(inheritance) }
    }
}

#[derive(Serialize)]
struct ShownIdentity<'a> {
    #[serde(rename = "@id")]
    id: String,
    #[serde(rename = "@type")]
    kind: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    realm: Option<&'a str>,
    #[serde(flatten)]
    name: Option<Name<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Name<'a> {
    Subject(&'a str),
    Group(&'a str),
    Role(&'a str),
}

impl<'a> ShownIdentity<'a> {
    fn new(base: &Base, identity: &'a Identity) -> Self {
        let name = match identity.kind() {
            Kind::Anonymous | Kind::Authenticated => None,
            Kind::User => identity.name().map(Name::Subject),
            Kind::Group => identity.name().map(Name::Group),
            Kind::Role => identity.name().map(Name::Role),
        };
        Self { id: base.identity(identity), kind: type_name(identity.kind()), realm: identity.realm(), name }
    }
}

fn type_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Anonymous => "Anonymous",
        Kind::Authenticated => "Authenticated",
        Kind::User => "User",
        Kind::Group => "Group",
        Kind::Role => "Role",
    }
}
