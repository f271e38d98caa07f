//! What a subject may do with the documents of a collection.

use super::{Checker, Error, Verdict, check::Resolved};
use crate::{
    engine::documents::{Clearance, Reach},
    model::{Invalid, Path, Permission},
};

impl Checker {
    /// The clearance, and the verdict for what it does not permit. With `on_behalf_of`, it reaches
    /// something only for a delegate.
    pub fn clearance(
        &self,
        collection: &Path,
        on_behalf_of: Option<&[String]>,
    ) -> Result<(Clearance, Verdict), Error> {
        let rules = self.view.snapshot.settings.documents.as_ref().ok_or(Error::NoDocuments)?;
        collection.require_exact()?;
        if on_behalf_of.is_some() && !matches!(self.subject, Resolved::Caller) {
            return Err(Invalid::Argument("set subject or on_behalf_of, not both".into()).into());
        }
        let named = on_behalf_of.map(|names| rules.tokens_named(names)).transpose()?;
        let Ok(subject) = self.subject() else { return Ok((Clearance::default(), Verdict::InvalidToken)) };
        let has = |permission| self.decide(subject, collection, &permission).map(|decision| decision.allowed);
        let clearance = match named {
            _ if subject.is_anonymous() => Clearance::default(),
            Some(tokens) => {
                self.view.access().require(&Permission::DOCUMENTS_DELEGATE, collection)?;
                Clearance { reach: Reach::ByTokens { may_create: false }, tokens }
            }
            None => {
                let may_create = has(Permission::DOCUMENTS_CREATE)?;
                let reach = if has(Permission::DOCUMENTS_ADMIN)? {
                    Reach::Everything
                } else {
                    Reach::ByTokens { may_create }
                };
                let aliases = match &self.subject {
                    Resolved::Caller => self.view.principal.aliases(),
                    Resolved::Holder(Ok(holder)) => holder.aliases(),
                    Resolved::Holder(Err(_)) | Resolved::Bare(_) => &[],
                };
                Clearance { reach, tokens: rules.tokens_of(subject, aliases) }
            }
        };
        Ok((clearance, Verdict::denial(subject)))
    }
}
