//! A service in memory that nobody else can reach, to try an ACL file on.

use std::sync::Arc;

use super::{
    Error, Service, Source,
    writer::{Job, Kind},
};
use crate::{
    authn::{Principal, api_key},
    engine::Settings,
    model::{AclFile, ApiKey, Change, Identity},
    store::State,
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
        let api_key::Minted { id, token, digest } =
            api_key::mint().map_err(|_| Error::Internal("the system gave no random bytes".into()))?;
        let job = Job::new(Kind::Configure, Principal::Anonymous, move |transaction| {
            let created = transaction.stamp.clone();
            let key = ApiKey { id, name: String::new(), digest, identities, expires_at: None, created };
            transaction.next.put_key(key.clone())?;
            transaction.record(Change::KeyCreated(key), State::InEvent);
            Ok(())
        });
        self.0.writer.submit(job).await.map(|_| token)
    }
}
