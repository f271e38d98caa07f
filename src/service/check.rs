use super::{Bearer, Error, Service, View, past::Past};
use crate::{
    authn::{Principal, TokenError},
    engine::{Decision, Snapshot},
    model::{Caller, Identity, Path, Permission},
};

/// Whom a check is about.
pub enum Subject {
    Caller,
    /// Whoever holds this token; without one, an anonymous caller.
    Holder(Option<String>),
    Identities(Vec<Identity>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Granted,
    /// Denied to someone who is not signed in.
    Unauthenticated,
    InvalidToken,
    Forbidden,
}

impl Verdict {
    pub(super) fn denial(subject: &Caller) -> Self {
        if subject.is_anonymous() { Self::Unauthenticated } else { Self::Forbidden }
    }
}

/// Answers any number of checks about one subject, from one snapshot.
pub struct Checker {
    pub(super) view: View,
    pub(super) subject: Resolved,
    /// Decides in place of the view, which still says who may ask.
    pub(super) past: Option<Box<Past>>,
}

pub(super) enum Resolved {
    Caller,
    Holder(Result<Principal, TokenError>),
    Bare(Box<Caller>),
}

impl Service {
    /// How many paths it pays to give [`Self::expect`] at once.
    pub const EXPECTED_TOGETHER: usize = Snapshot::WARMED_TOGETHER;

    /// Makes checks of these paths quicker, if they follow at once. It changes no answer.
    pub fn expect<'a>(&self, paths: impl Iterator<Item = &'a str>) {
        self.published.snapshot.load().warm(paths);
    }

    pub async fn checker(
        &self,
        bearer: Bearer<'_>,
        subject: Subject,
        min_revision: u64,
    ) -> Result<Checker, Error> {
        // First, since that revision may be the one that made or revoked a key.
        self.reach(min_revision).await?;
        let principal = self.authenticate(bearer).await.map_err(|cause| self.refusal_of(cause))?;
        let mut subject = match subject {
            Subject::Caller => Resolved::Caller,
            Subject::Holder(token) => match self.authenticate(token.as_deref()).await {
                Err(cause @ TokenError::Shed) => return Err(cause.into()),
                holder => Resolved::Holder(holder),
            },
            Subject::Identities(identities) => Resolved::Bare(Box::new(Caller::new(identities)?)),
        };
        let view = self.view_as(principal)?;
        if let Resolved::Holder(Ok(holder)) = &subject
            && let Err(cause) = view.confirm_key(holder)
        {
            subject = Resolved::Holder(Err(cause));
        }
        Ok(Checker { view, subject, past: None })
    }
}

impl Checker {
    pub fn revision(&self) -> u64 {
        self.past.as_ref().map_or(self.view.snapshot.revision, |past| past.snapshot.revision)
    }

    pub fn is_past(&self) -> bool {
        self.past.is_some()
    }

    /// Who asks, which need not be the subject.
    pub fn caller(&self) -> &Caller {
        self.view.principal.caller()
    }

    /// The identities of the subject, or why its token was refused.
    pub fn subject(&self) -> Result<&Caller, &TokenError> {
        match &self.subject {
            Resolved::Caller => Ok(self.view.principal.caller()),
            Resolved::Holder(holder) => holder.as_ref().map(Principal::caller),
            Resolved::Bare(caller) => Ok(caller),
        }
    }

    pub fn check(&self, path: &Path, permission: &Permission) -> Result<Verdict, Error> {
        let Ok(subject) = self.subject() else { return Ok(Verdict::InvalidToken) };
        Ok(if self.decide(subject, path, permission)?.allowed {
            Verdict::Granted
        } else {
            Verdict::denial(subject)
        })
    }

    pub(super) fn decide(
        &self,
        subject: &Caller,
        path: &Path,
        permission: &Permission,
    ) -> Result<Decision<'_>, Error> {
        if matches!(self.subject, Resolved::Bare(_)) {
            self.view.access().require(&Permission::ACLS_READ, path)?;
        }
        Ok(match &self.past {
            None => self.view.snapshot.decide(subject, path, permission, self.view.now),
            Some(past) => past.snapshot.decide(subject, path, permission, past.now),
        })
    }
}
