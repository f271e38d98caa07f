//! The service without its listeners, for the benchmark.

use std::{error::Error, sync::Arc};

use crate::{
    authn::Authenticator,
    config::Config,
    model::{Path, Permission},
    service::{Service, Subject, Verdict},
    store::Directory,
};

type Failure = Box<dyn Error + Send + Sync>;

pub struct Embedded(Service);

impl Embedded {
    pub async fn open(config: &std::path::Path, data_dir: &std::path::Path) -> Result<Self, Failure> {
        let config = Config::load(config)?;
        let authenticator = Arc::new(Authenticator::default());
        authenticator.configure(config.authentication());
        let directory = Directory::lock_existing(data_dir)?;
        Ok(Self(Service::open(directory, config.settings(), config.admins.clone(), authenticator).await?))
    }

    /// What `Check` does between decoding and encoding. Any answer but "granted" or "forbidden" is an error.
    pub async fn allows(&self, token: &str, path: &str, permission: &str) -> Result<bool, Failure> {
        let checker = self.0.checker(None, Subject::Holder(Some(token.into())), 0).await?;
        match checker.check(&Path::parse(path)?, &Permission::parse(permission)?)? {
            Verdict::Granted => Ok(true),
            Verdict::Forbidden => Ok(false),
            other => Err(format!("an unexpected verdict: {other:?}").into()),
        }
    }
}
