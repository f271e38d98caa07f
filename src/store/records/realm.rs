//! The stored form of a realm.

use prost::Message;

use super::StampRecord;
use crate::{
    model::{Label, Provider, Realm, RealmSettings},
    store::Error,
};

#[derive(Clone, PartialEq, Message)]
pub struct RealmRecord {
    #[prost(string, tag = "1")]
    label: String,
    #[prost(uint64, tag = "2")]
    rev: u64,
    #[prost(bool, tag = "3")]
    deprecated: bool,
    #[prost(message, required, tag = "4")]
    created: StampRecord,
    #[prost(message, required, tag = "5")]
    updated: StampRecord,
    #[prost(string, tag = "6")]
    name: String,
    #[prost(string, tag = "7")]
    open_id_config: String,
    #[prost(string, optional, tag = "8")]
    logo: Option<String>,
    #[prost(string, repeated, tag = "9")]
    audiences: Vec<String>,
    #[prost(string, repeated, tag = "10")]
    subject_claim: Vec<String>,
    #[prost(string, repeated, tag = "11")]
    groups_claim: Vec<String>,
    #[prost(string, repeated, tag = "12")]
    roles_claim: Vec<String>,
    #[prost(bool, tag = "13")]
    nexus_claims: bool,
    #[prost(string, tag = "14")]
    issuer: String,
    #[prost(string, repeated, tag = "15")]
    grant_types: Vec<String>,
    #[prost(string, optional, tag = "16")]
    authorization_endpoint: Option<String>,
    #[prost(string, optional, tag = "17")]
    token_endpoint: Option<String>,
    #[prost(string, optional, tag = "18")]
    userinfo_endpoint: Option<String>,
    #[prost(string, optional, tag = "19")]
    revocation_endpoint: Option<String>,
    #[prost(string, optional, tag = "20")]
    end_session_endpoint: Option<String>,
    #[prost(string, repeated, tag = "21")]
    keys: Vec<String>,
}

impl RealmRecord {
    pub fn new(realm: &Realm) -> Self {
        let (settings, provider) = (realm.settings.clone(), realm.provider.clone());
        Self {
            label: realm.label.to_string(),
            rev: realm.rev,
            deprecated: realm.deprecated,
            created: StampRecord::new(&realm.created),
            updated: StampRecord::new(&realm.updated),
            name: settings.name,
            open_id_config: settings.open_id_config,
            logo: settings.logo,
            audiences: settings.audiences,
            subject_claim: settings.subject_claim,
            groups_claim: settings.groups_claim,
            roles_claim: settings.roles_claim,
            nexus_claims: settings.nexus_claims,
            issuer: provider.issuer,
            grant_types: provider.grant_types,
            authorization_endpoint: provider.authorization_endpoint,
            token_endpoint: provider.token_endpoint,
            userinfo_endpoint: provider.userinfo_endpoint,
            revocation_endpoint: provider.revocation_endpoint,
            end_session_endpoint: provider.end_session_endpoint,
            keys: provider.keys,
        }
    }

    pub fn load(self) -> Result<Realm, Error> {
        Ok(Realm {
            label: Label::parse(&self.label)?,
            rev: self.rev,
            deprecated: self.deprecated,
            created: self.created.load()?,
            updated: self.updated.load()?,
            settings: RealmSettings {
                name: self.name,
                open_id_config: self.open_id_config,
                logo: self.logo,
                audiences: self.audiences,
                subject_claim: self.subject_claim,
                groups_claim: self.groups_claim,
                roles_claim: self.roles_claim,
                nexus_claims: self.nexus_claims,
            },
            provider: Provider {
                issuer: self.issuer,
                grant_types: self.grant_types,
                authorization_endpoint: self.authorization_endpoint,
                token_endpoint: self.token_endpoint,
                userinfo_endpoint: self.userinfo_endpoint,
                revocation_endpoint: self.revocation_endpoint,
                end_session_endpoint: self.end_session_endpoint,
                keys: self.keys,
            },
        })
    }
}
