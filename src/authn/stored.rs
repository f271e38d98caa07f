//! Between a realm as it is stored and a realm as the config describes it.

use std::path::PathBuf;

use serde::Deserialize;

use super::{
    RealmConfig,
    config::{ClaimPath, default_leeway, default_refresh},
    fetch::{Fetcher, Location},
};
use crate::model::{Provider, Realm, RealmSettings, Stamp};

/// How the providers of stored realms are reached. It is the config's, since no API caller may name files.
#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct StoredRealmsConfig {
    pub ca_file: Option<PathBuf>,
    pub allow_http: bool,
}

impl StoredRealmsConfig {
    pub(super) fn fetcher(&self) -> Fetcher {
        Fetcher { ca_file: self.ca_file.clone(), bearer_token_file: None, allow_http: self.allow_http }
    }
}

impl RealmConfig {
    pub fn shadows(&self, stored: &Realm) -> bool {
        self.label == stored.label || self.issuers().any(|issuer| issuer == stored.provider.issuer)
    }

    pub(super) fn of_stored(realm: &Realm, options: &StoredRealmsConfig) -> Self {
        let settings = &realm.settings;
        let claim = |keys: &[String]| (!keys.is_empty()).then(|| ClaimPath::Nested(keys.into()));
        let by_name = settings.nexus_claims && settings.subject_claim.is_empty();
        let usual_subject =
            if by_name { ClaimPath::Key("preferred_username".into()) } else { ClaimPath::sub() };
        Self {
            label: realm.label.clone(),
            issuer: realm.provider.issuer.clone(),
            issuer_aliases: Vec::new(),
            audiences: settings.audiences.clone(),
            any_audience: settings.audiences.is_empty(),
            audience_claim: ClaimPath::aud(),
            leeway: default_leeway(),
            subject_claim: claim(&settings.subject_claim).unwrap_or(usual_subject),
            fallback_subject_claim: by_name.then(ClaimPath::sub),
            groups_claim: claim(&settings.groups_claim).unwrap_or_else(ClaimPath::groups),
            roles_claim: claim(&settings.roles_claim),
            split_groups_on_commas: settings.nexus_claims,
            groups_always_sent: false,
            groups_from_userinfo: settings.nexus_claims,
            discovery_url: settings.open_id_config.parse().ok(),
            jwks_url: None,
            jwks_file: None,
            jwks_refresh: default_refresh(),
            ca_file: options.ca_file.clone(),
            bearer_token_file: None,
            allow_http: options.allow_http,
            stored: true,
            user_claims: Vec::new(),
        }
    }

    /// As it is listed among the stored ones.
    pub fn describe(&self) -> Realm {
        let open_id_config = match self.key_source().location {
            Location::Discovery { url, .. } => url,
            Location::File(_) | Location::Jwks(_) => self.usual_discovery_url(),
        };
        Realm {
            label: self.label.clone(),
            rev: 0,
            deprecated: false,
            settings: RealmSettings {
                name: self.label.to_string(),
                open_id_config,
                logo: None,
                audiences: self.audiences.clone(),
                subject_claim: self.subject_claim.keys().into(),
                groups_claim: self.groups_claim.keys().into(),
                roles_claim: self.roles_claim.iter().flat_map(ClaimPath::keys).cloned().collect(),
                nexus_claims: false,
            },
            provider: Provider { issuer: self.issuer.clone(), ..Provider::default() },
            created: Stamp::none(),
            updated: Stamp::none(),
        }
    }
}
