//! The config file. `docs/config.md` describes every key.

use std::{
    collections::HashSet,
    path::{Path, PathBuf},
};

use serde::Deserialize;

use crate::{
    authn::RealmConfig,
    engine::Settings,
    files,
    model::{Identity, Kind, Permission},
};

#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub admins: Vec<Identity>,
    pub permissions: Vec<Permission>,
    pub default_acl: Vec<Permission>,
    pub realms: Vec<RealmConfig>,
    pub tls: Option<TlsConfig>,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TlsConfig {
    pub cert_file: PathBuf,
    pub key_file: PathBuf,
    /// With this, a client must show a certificate that these authorities signed.
    pub client_ca_file: Option<PathBuf>,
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
        if let Some(tls) = &mut config.tls {
            for file in [&mut tls.cert_file, &mut tls.key_file].into_iter().chain(&mut tls.client_ca_file) {
                *file = base.join(&*file);
            }
        }
        config.validate()?;
        Ok(config)
    }

    fn validate(&self) -> Result<(), String> {
        if self.admins.iter().any(|admin| admin.kind() == Kind::Anonymous) {
            return Err("admins: anonymous is everyone; name a user, group or role".into());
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
        Ok(())
    }

    pub fn settings(&self) -> Settings {
        Settings::new(&self.permissions, &self.default_acl)
    }
}
