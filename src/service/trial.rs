//! A service in memory that nobody else can reach, to try an ACL file on.

use std::sync::Arc;

use super::{
    Error, NewKey, Service, Source,
    writer::{Job, Kind},
};
use crate::{
    authn::Principal,
    engine::Settings,
    model::{AclFile, Identity},
};

/// Opens its own service, so that [`Self::token_for`] can never be turned on one that serves.
pub struct Trial(Service);

impl Trial {
    pub async fn open(file: AclFile, settings: Settings, admins: Vec<Identity>) -> Result<Self, Error> {
        Service::open(Source::File(file), settings, admins, Arc::default()).await.map(Self)
    }

    pub fn service(&self) -> &Service {
        &self.0
    }

    /// A real API key, so that a case takes the same way through the service as a caller would.
    pub async fn token_for(&self, identities: Vec<Identity>) -> Result<String, Error> {
        let key = NewKey { name: String::new(), identities, expires_at: None };
        let job = Job::new(Kind::Configure, Principal::Anonymous, |transaction| transaction.add_key(key));
        self.0.writer.submit(job).await.map(|((_, token), _)| token)
    }
}
