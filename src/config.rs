//! The config file. `docs/config.md` describes every key.

use std::{
    collections::{BTreeSet, HashSet},
    path::{Path, PathBuf},
};

use serde::Deserialize;
use url::Url;

use crate::{
    acl_file,
    authn::{self, RealmConfig, StoredRealmsConfig},
    engine::{Settings, documents::DocumentRules},
    files,
    model::{AclFile, Identity, Kind, Permission},
    routes::{ForwardAuthConfig, ProxyConfig, RouteConfig, Routes},
    store::PostgresConfig,
    telemetry::decision_log,
};

#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub admins: Vec<Identity>,
    pub permissions: Vec<Permission>,
    pub default_acl: Vec<Permission>,
    pub realms: Vec<RealmConfig>,
    pub stored_realms: StoredRealmsConfig,
    pub documents: Option<DocumentRules>,
    pub postgres: Option<PostgresConfig>,
    pub acls_file: Option<PathBuf>,
    pub nexus: NexusConfig,
    pub tls: Option<TlsConfig>,
    pub routes: Vec<RouteConfig>,
    pub proxy: ProxyConfig,
    pub forward_auth: ForwardAuthConfig,
    pub decision_log: decision_log::Level,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TlsConfig {
    pub cert_file: PathBuf,
    pub key_file: PathBuf,
    /// With this, a client must show a certificate that these authorities signed.
    pub client_ca_file: Option<PathBuf>,
}

#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct NexusConfig {
    /// What ids start with. Without it, they follow each request's host.
    pub public_url: Option<Url>,
    pub cors_origins: Vec<String>,
    pub v0: bool,
}

impl NexusConfig {
    fn validate(&self) -> Result<(), String> {
        let is_web = |url: &Url| matches!(url.scheme(), "http" | "https");
        let is_plain = |url: &Url| url.as_str() == url.origin().ascii_serialization() + url.path();
        if self.public_url.as_ref().is_some_and(|url| !is_web(url) || !is_plain(url)) {
            return Err(
                "nexus.public_url must be an http or https URL without a user, query or fragment".into()
            );
        }
        // Browsers send an origin in this one form, so any other would never match.
        let is_origin = |text: &str| {
            Url::parse(text).is_ok_and(|url| is_web(&url) && url.origin().ascii_serialization() == text)
        };
        match self.cors_origins.iter().find(|text| !is_origin(text)) {
            Some(text) => Err(format!(
                "nexus.cors_origins: {text:?} is not an origin: write it like https://app.example.org, with no path"
            )),
            None => Ok(()),
        }
    }
}

impl TlsConfig {
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.cert_file, &self.key_file].into_iter().chain(&self.client_ca_file)
    }
}

impl Config {
    /// Reads and validates a file. The error is a message that names the file and the cause.
    pub fn load(path: &Path) -> Result<Self, String> {
        let text = files::read_text(path)?;
        Self::parse(&text, path.parent().unwrap_or(path))
            .map_err(|cause| format!("in the config {path:?}: {cause}"))
    }

    /// Files that the config names are relative to `base`.
    fn parse(text: &str, base: &Path) -> Result<Self, String> {
        let mut config: Self = files::parse_yaml::<Option<Self>>(text)?.unwrap_or_default();
        config.realms.iter_mut().for_each(|realm| realm.anchor(base));
        let of_tls = config.tls.iter_mut().flat_map(|tls| {
            [&mut tls.cert_file, &mut tls.key_file].into_iter().chain(&mut tls.client_ca_file)
        });
        let of_postgres = config
            .postgres
            .iter_mut()
            .flat_map(|postgres| [&mut postgres.password_file, &mut postgres.ca_file]);
        for file in of_postgres
            .chain([&mut config.stored_realms.ca_file, &mut config.acls_file])
            .flatten()
            .chain(of_tls)
        {
            *file = base.join(&*file);
        }
        config.validate()?;
        Ok(config)
    }

    fn validate(&self) -> Result<(), String> {
        if self.admins.iter().any(|admin| admin.kind() == Kind::Anonymous) {
            return Err("admins: anonymous is everyone; name a user, group or role".into());
        }
        if let Some(postgres) = &self.postgres {
            if self.acls_file.is_some() {
                return Err("set postgres or acls_file, not both".into());
            }
            postgres.validate().map_err(|cause| format!("postgres: {cause}"))?;
        }
        let (mut labels, mut issuers) = (HashSet::new(), HashSet::new());
        for realm in &self.realms {
            let label = &realm.label;
            realm.validate().map_err(|cause| format!("realm {label:?}: {cause}"))?;
            if !labels.insert(label) {
                return Err(format!("two realms have the label {label:?}"));
            }
            if let Some(issuer) = realm.issuers().find(|issuer| !issuers.insert(*issuer)) {
                return Err(format!("realm {label:?}: the issuer {issuer:?} is listed twice"));
            }
        }
        self.nexus.validate()?;
        self.routes().map(drop)
    }

    pub fn routes(&self) -> Result<Routes, String> {
        Routes::new(&self.routes, self.proxy, self.forward_auth.clone())
    }

    /// What is valid, and yet often a mistake.
    pub fn warnings(&self) -> Vec<String> {
        let minimum = self.settings().minimum;
        let used = self.routes.iter().filter_map(|route| route.permission.as_ref()).chain(&self.default_acl);
        let unlisted: BTreeSet<_> = used.filter(|permission| !minimum.contains(permission)).collect();
        let unlisted = unlisted.iter().map(|name| {
            format!("{name} is not in permissions, so it cannot be granted unless it is registered")
        });
        let shadow = self.proxy.shadow || self.routes.iter().any(|route| route.shadow);
        let no_admins = self.admins.is_empty()
            && !self.routes.is_empty()
            && self.postgres.is_none()
            && self.acls_file.is_none();
        let unknown_realm = self
            .documents
            .as_ref()
            .is_some_and(|rules| self.realms.iter().all(|realm| realm.label != rules.realm));
        let others = [
            unknown_realm
                .then_some("documents.realm is none of the config's realms, so it must be a stored one"),
            shadow.then_some("shadow mode is on, and admits requests that would be denied"),
            no_admins.then_some("with routes and no admins, the server starts only if / already has an ACL"),
        ];
        unlisted.chain(others.into_iter().flatten().map(String::from)).collect()
    }

    pub fn authentication(&self) -> authn::Configured {
        let user_claims =
            self.documents.as_ref().map(|rules| (rules.realm.clone(), rules.user_claims.clone()));
        authn::Configured {
            realms: self.realms.clone(),
            stored_realms: self.stored_realms.clone(),
            user_claims,
        }
    }

    pub fn read_acls_file(&self) -> Result<Option<AclFile>, String> {
        self.acls_file.as_deref().map(acl_file::read).transpose()
    }

    pub fn settings(&self) -> Settings {
        Settings { nexus_v0: self.nexus.v0, ..Settings::new(&self.permissions, &self.default_acl) }
            .with_documents(self.documents.clone())
    }
}
