//! `RealmService`.

use super::{call::Call, convert::stamp_fields};
use crate::{
    model::{Invalid, Label, Realm, RealmSettings},
    proto,
    service::{Error, Expect, PutRealm},
};

pub async fn list(call: Call, _: proto::ListRealmsRequest) -> Result<proto::ListRealmsResponse, Error> {
    Ok(proto::ListRealmsResponse {
        realms: call.service.realms(call.bearer()?).await?.iter().map(Into::into).collect(),
    })
}

pub async fn get(call: Call, request: proto::GetRealmRequest) -> Result<proto::GetRealmResponse, Error> {
    let rev = Some(request.rev).filter(|rev| *rev > 0);
    let realm = call.service.realm(call.bearer()?, Label::parse(&request.label)?, rev).await?;
    Ok(proto::GetRealmResponse { realm: Some((&realm).into()) })
}

pub async fn put(call: Call, request: proto::PutRealmRequest) -> Result<proto::PutRealmResponse, Error> {
    let (label, given) = (Label::parse(&request.label)?, request.settings.unwrap_or_default());
    if given.audiences.is_empty() != given.any_audience {
        return Err(Invalid::Argument("a realm needs either audiences or any_audience".into()).into());
    }
    let settings = RealmSettings {
        name: if given.name.is_empty() { request.label } else { given.name },
        open_id_config: given.open_id_config,
        logo: Some(given.logo).filter(|logo| !logo.is_empty()),
        audiences: given.audiences,
        subject_claim: given.subject_claim,
        groups_claim: given.groups_claim,
        roles_claim: given.roles_claim,
        nexus_claims: false,
    };
    let settings = Box::new(move |current: Option<&RealmSettings>| RealmSettings {
        nexus_claims: given.nexus_claims.unwrap_or(current.is_some_and(|current| current.nexus_claims)),
        ..settings.clone()
    });
    let expect = match request.expected_rev {
        None => Expect::Anything,
        Some(0) => Expect::Absent,
        Some(rev) => Expect::Rev(rev),
    };
    let (realm, revision) = call
        .service
        .put_realm(call.bearer()?, PutRealm { label, settings, expect, nexus_rules: false })
        .await?;
    Ok(proto::PutRealmResponse { realm: Some((&realm).into()), revision })
}

pub async fn deprecate(
    call: Call,
    request: proto::DeprecateRealmRequest,
) -> Result<proto::DeprecateRealmResponse, Error> {
    let (realm, revision) = call
        .service
        .deprecate_realm(call.bearer()?, Label::parse(&request.label)?, request.expected_rev)
        .await?;
    Ok(proto::DeprecateRealmResponse { realm: Some((&realm).into()), revision })
}

impl From<&Realm> for proto::Realm {
    fn from(realm: &Realm) -> Self {
        let settings = realm.settings.clone();
        let (created_at, created_by) = stamp_fields(&realm.created, realm.rev);
        let (updated_at, updated_by) = stamp_fields(&realm.updated, realm.rev);
        Self {
            label: realm.label.to_string(),
            rev: realm.rev,
            settings: Some(proto::RealmSettings {
                name: settings.name,
                open_id_config: settings.open_id_config,
                logo: settings.logo.unwrap_or_default(),
                any_audience: settings.audiences.is_empty(),
                audiences: settings.audiences,
                subject_claim: settings.subject_claim,
                groups_claim: settings.groups_claim,
                roles_claim: settings.roles_claim,
                nexus_claims: Some(settings.nexus_claims),
            }),
            issuer: realm.provider.issuer.clone(),
            deprecated: realm.deprecated,
            from_config: realm.is_from_config(),
            created_at,
            created_by,
            updated_at,
            updated_by,
        }
    }
}
