//! `/v1/realms`.

use http::{Method, StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use url::Url;

use super::{
    Answer,
    call::Call,
    failure::Failure,
    iri::Base,
    reply::{self, Meta, both},
    strict,
};
use crate::{
    model::{Label, Quoted, Realm, RealmSettings},
    service::{Error, Expect, PutRealm, Rejection},
};

const TYPE_IRI: &str = "https://bluebrain.github.io/nexus/vocabulary/Realm";

/// The grant types that Nexus has a name for. Its clients fail on any other.
const GRANT_TYPES: [(&str, &str); 6] = [
    ("authorization_code", "authorizationCode"),
    ("implicit", "implicit"),
    ("password", "password"),
    ("client_credentials", "clientCredentials"),
    ("device_code", "deviceCode"),
    ("refresh_token", "refreshToken"),
];

pub async fn list(call: Call<'_>) -> Answer {
    let (query, base) = (&call.query, &call.base);
    let (deprecated, rev) = (query.flag("deprecated")?, query.rev()?);
    let (creators, updaters, types) =
        (query.iris("createdBy")?, query.iris("updatedBy")?, query.iris("type")?);
    let mut realms = call.service.realms(call.bearer()).await?;
    realms.retain(|realm| {
        deprecated.is_none_or(|wanted| wanted == realm.deprecated)
            && rev.is_none_or(|wanted| wanted == realm.rev)
            && creators.iter().all(|wanted| *wanted == base.identity(&realm.created.by))
            && updaters.iter().all(|wanted| *wanted == base.identity(&realm.updated.by))
            && types.iter().all(|wanted| *wanted == TYPE_IRI)
    });
    let results = realms.iter().map(|realm| both(meta(base, realm), fields(realm))).collect();
    reply::linked(StatusCode::OK, &reply::list(results))
}

pub async fn handle(call: Call<'_>, label: Label) -> Answer {
    match call.head.method {
        Method::PUT => put(call, label).await,
        Method::DELETE => {
            let rev = call.query.required_rev()?;
            let (realm, _) = call.service.deprecate_realm(call.bearer(), label, Some(rev)).await?;
            reply::linked(StatusCode::OK, &reply::in_context(meta(&call.base, &realm)))
        }
        _ => match call.service.realm(call.bearer(), label, call.query.rev()?).await {
            // Only a write calls this RealmNotFound.
            Err(missing @ Error::Rejected(Rejection::RealmNotFound(_))) => Err(Failure::not_found(missing)),
            found => {
                let realm = found?;
                reply::linked(
                    StatusCode::OK,
                    &reply::in_context(both(meta(&call.base, &realm), fields(&realm))),
                )
            }
        },
    }
}

async fn put(mut call: Call<'_>, label: Label) -> Answer {
    let rev = call.query.rev()?;
    let given = call.input(Given::parse).await?;
    let put = PutRealm {
        label,
        settings: Box::new(move |current| given.clone().over(current)),
        expect: rev.map_or(Expect::Absent, Expect::Rev),
        nexus_rules: true,
    };
    let (realm, _) = call.service.put_realm(call.bearer(), put).await?;
    let status = if rev.is_none() { StatusCode::CREATED } else { StatusCode::OK };
    reply::linked(status, &reply::in_context(meta(&call.base, &realm)))
}

#[derive(Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Given {
    name: String,
    open_id_config: String,
    logo: Option<String>,
    audiences: Option<Vec<String>>,
    subject_claim: Option<Vec<String>>,
    groups_claim: Option<Vec<String>>,
    roles_claim: Option<Vec<String>>,
}

impl Given {
    fn parse(bytes: &[u8]) -> Result<Self, Failure> {
        let keys = ["name", "openIdConfig", "logo", "audiences", "subjectClaim", "groupsClaim", "rolesClaim"];
        let given: Self = strict::parse(bytes, &keys)?;
        for (key, url) in [("openIdConfig", Some(&given.open_id_config)), ("logo", given.logo.as_ref())] {
            if let Some(url) = url.filter(|url| Url::parse(url).is_err()) {
                return Err(Failure::malformed(format!("{key:?} must be a URL, not {}", Quoted::new(url))));
            }
        }
        Ok(given)
    }

    /// A Nexus client knows nothing of audiences and claims, so its update must not undo them.
    fn over(self, current: Option<&RealmSettings>) -> RealmSettings {
        let kept =
            current.cloned().unwrap_or(RealmSettings { nexus_claims: true, ..RealmSettings::default() });
        RealmSettings {
            name: self.name,
            open_id_config: self.open_id_config,
            logo: self.logo,
            audiences: self.audiences.unwrap_or(kept.audiences),
            subject_claim: self.subject_claim.unwrap_or(kept.subject_claim),
            groups_claim: self.groups_claim.unwrap_or(kept.groups_claim),
            roles_claim: self.roles_claim.unwrap_or(kept.roles_claim),
            nexus_claims: kept.nexus_claims,
        }
    }
}

fn meta(base: &Base, realm: &Realm) -> impl Serialize + use<> {
    let meta =
        Meta::new(base, base.realm(&realm.label), "Realm", realm.rev, [&realm.created, &realm.updated]);
    both(meta, json!({ "_label": realm.label, "_deprecated": realm.deprecated }))
}

/// What a read shows beside the metadata.
pub fn fields(realm: &Realm) -> Map<String, Value> {
    let (settings, provider) = (&realm.settings, &realm.provider);
    let chosen = [
        ("name", json!(settings.name)),
        ("openIdConfig", json!(settings.open_id_config)),
        ("logo", json!(settings.logo)),
        ("audiences", json!(Some(&settings.audiences).filter(|audiences| !audiences.is_empty()))),
    ];
    let offered =
        GRANT_TYPES.iter().filter(|(name, _)| provider.grant_types.iter().any(|grant| grant == name));
    let discovered = [
        ("_issuer", json!(provider.issuer)),
        ("_grantTypes", offered.map(|(_, shown)| *shown).collect()),
        ("_authorizationEndpoint", json!(provider.authorization_endpoint)),
        ("_tokenEndpoint", json!(provider.token_endpoint)),
        ("_userInfoEndpoint", json!(provider.userinfo_endpoint)),
        ("_revocationEndpoint", json!(provider.revocation_endpoint)),
        ("_endSessionEndpoint", json!(provider.end_session_endpoint)),
    ];
    let all = chosen.into_iter().chain(discovered.into_iter().filter(|_| !realm.deprecated));
    all.filter(|(_, value)| !value.is_null()).map(|(key, value)| (key.into(), value)).collect()
}
