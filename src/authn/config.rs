//! A realm, as the config describes it.

use std::{
    fmt,
    path::{Path, PathBuf},
    time::Duration,
};

use serde::Deserialize;
use url::Url;

use super::{
    fetch::{Fetcher, KeySource, Location},
    jwks,
};
use crate::{
    files,
    model::{Label, Period},
};

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RealmConfig {
    pub label: Label,
    pub issuer: String,
    #[serde(default)]
    pub issuer_aliases: Vec<String>,

    #[serde(default)]
    pub audiences: Vec<String>,
    #[serde(default)]
    pub any_audience: bool,
    #[serde(default = "ClaimPath::aud")]
    pub audience_claim: ClaimPath,
    #[serde(default = "default_leeway")]
    pub leeway: Period,

    #[serde(default = "ClaimPath::sub")]
    pub subject_claim: ClaimPath,
    pub fallback_subject_claim: Option<ClaimPath>,
    #[serde(default = "ClaimPath::groups")]
    pub groups_claim: ClaimPath,
    pub roles_claim: Option<ClaimPath>,
    #[serde(default)]
    pub split_groups_on_commas: bool,
    #[serde(default)]
    pub groups_always_sent: bool,
    #[serde(default)]
    pub groups_from_userinfo: bool,

    pub discovery_url: Option<Url>,
    pub jwks_url: Option<Url>,
    pub jwks_file: Option<PathBuf>,
    #[serde(default = "default_refresh")]
    pub jwks_refresh: Period,
    pub ca_file: Option<PathBuf>,
    pub bearer_token_file: Option<PathBuf>,
    #[serde(default)]
    pub allow_http: bool,

    /// Made at run time, and not from the config.
    #[serde(skip)]
    pub stored: bool,
    /// From the config's `documents`.
    #[serde(skip)]
    pub user_claims: Vec<String>,
}

pub(super) fn default_leeway() -> Period {
    Period(Duration::from_secs(60))
}

/// Leaves time for the fetch itself, so that a withdrawn key is gone within 30 seconds.
pub(super) fn default_refresh() -> Period {
    Period(Duration::from_secs(20))
}

/// A claim, as the keys that lead to it. A key is never split on dots, since many are URLs.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(untagged, expecting = "a claim is one key, or a list of nested keys")]
pub enum ClaimPath {
    Key(String),
    Nested(Vec<String>),
}

impl ClaimPath {
    pub(super) fn aud() -> Self {
        Self::Key("aud".into())
    }

    pub(super) fn sub() -> Self {
        Self::Key("sub".into())
    }

    pub(super) fn groups() -> Self {
        Self::Key("groups".into())
    }

    pub fn keys(&self) -> &[String] {
        match self {
            Self::Key(key) => std::slice::from_ref(key),
            Self::Nested(keys) => keys,
        }
    }
}

impl fmt::Display for ClaimPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.keys() {
            [key] => write!(f, "claim {key:?}"),
            keys => write!(f, "claim {keys:?}"),
        }
    }
}

impl RealmConfig {
    pub fn issuers(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&self.issuer).chain(&self.issuer_aliases).map(String::as_str)
    }

    /// Makes the names of files relative to `base`.
    pub fn anchor(&mut self, base: &Path) {
        for file in
            [&mut self.jwks_file, &mut self.ca_file, &mut self.bearer_token_file].into_iter().flatten()
        {
            *file = base.join(&*file);
        }
    }

    /// Checks all that can be checked without the network.
    pub fn validate(&self) -> Result<(), String> {
        if self.issuers().chain(self.audiences.iter().map(String::as_str)).any(str::is_empty) {
            return Err("an issuer or audience is empty".into());
        }
        match (self.audiences.is_empty(), self.any_audience) {
            (true, false) => {
                let advice = "list the audiences that its tokens must name, or set any_audience: true to accept \
                              tokens that were issued for other services";
                return Err(advice.into());
            }
            (false, true) => return Err("set audiences or any_audience, not both".into()),
            _ => {}
        }
        let claims = [&self.audience_claim, &self.subject_claim, &self.groups_claim];
        if claims
            .into_iter()
            .chain(&self.roles_claim)
            .chain(&self.fallback_subject_claim)
            .any(|claim| claim.keys().is_empty())
        {
            return Err("a claim's list of keys is empty".into());
        }
        if self.jwks_refresh.0 < Duration::from_secs(1) {
            return Err("jwks_refresh must be at least 1s".into());
        }
        if [self.discovery_url.is_some(), self.jwks_url.is_some(), self.jwks_file.is_some()]
            .iter()
            .filter(|set| **set)
            .count()
            > 1
        {
            return Err("set only one of discovery_url, jwks_url and jwks_file".into());
        }
        if self.groups_from_userinfo && (self.jwks_url.is_some() || self.jwks_file.is_some()) {
            return Err("groups_from_userinfo needs discovery, so leave out jwks_url and jwks_file".into());
        }
        let KeySource { location, fetcher, .. } = self.key_source();
        match location {
            Location::File(path) => match jwks::parse(&files::read_text(&path)?) {
                Ok(keys) if keys.is_empty() => {
                    Err(format!("{path:?} holds no RSA, EC or Ed25519 signing key"))
                }
                Ok(_) => Ok(()),
                Err(cause) => Err(format!("{path:?}: {cause}")),
            },
            Location::Jwks(url) => fetcher.validate(url.as_str()),
            Location::Discovery { url, .. } => {
                fetcher.validate(&url).map_err(|cause| format!("{cause}; or set jwks_url or jwks_file"))
            }
        }
    }

    pub(super) fn usual_discovery_url(&self) -> String {
        format!("{}/.well-known/openid-configuration", self.issuer.trim_end_matches('/'))
    }

    pub(super) fn key_source(&self) -> KeySource {
        let location = match (&self.jwks_file, &self.jwks_url) {
            (Some(path), _) => Location::File(path.clone()),
            (None, Some(url)) => Location::Jwks(url.clone()),
            (None, None) => {
                let url =
                    self.discovery_url.as_ref().map_or_else(|| self.usual_discovery_url(), Url::to_string);
                Location::Discovery { url, issuers: self.issuers().map(String::from).collect() }
            }
        };
        let fetcher = Fetcher {
            ca_file: self.ca_file.clone(),
            bearer_token_file: self.bearer_token_file.clone(),
            allow_http: self.allow_http,
        };
        KeySource { location, fetcher, refresh: self.jwks_refresh.0 }
    }
}
