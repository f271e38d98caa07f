//! Says why a check came out as it did, without showing an entry that the caller may not read.

use super::{
    Error,
    check::{Checker, Resolved},
};
use crate::{
    engine::Rule,
    model::{Identity, Path, Permission},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Basis {
    Additive,
    Override,
    DefaultAcl,
    UnknownGroups,
    NoGrant,
    InvalidToken,
}

#[derive(Debug)]
pub struct Explanation {
    pub summary: String,
    pub basis: Basis,
    /// The path and identity of the deciding entry.
    pub entry: Option<(Path, Identity)>,
    /// An entry decided that the caller may not read.
    pub redacted: bool,
    pub domain: Option<Path>,
    pub considered_paths: Vec<Path>,
    pub considered_identities: Vec<Identity>,
}

impl Explanation {
    fn new(basis: Basis, summary: String) -> Self {
        let (entry, redacted, domain, considered_paths, considered_identities) = Default::default();
        Self { summary, basis, entry, redacted, domain, considered_paths, considered_identities }
    }
}

impl Checker {
    pub fn explain(&self, path: &Path, permission: &Permission) -> Result<Explanation, Error> {
        let subject = match self.subject() {
            Ok(subject) => subject,
            Err(cause) => return Ok(Explanation::new(Basis::InvalidToken, cause.to_string())),
        };
        let decision = self.decide(subject, path, permission)?;
        let (basis, domain, deciding) = match decision.rule {
            Rule::Additive { depth, identity } => (Basis::Additive, None, Some((depth, identity))),
            Rule::Override { domain, depth, identity } => {
                (Basis::Override, Some(domain), Some((depth, identity)))
            }
            Rule::UnknownGroups { domain } => (Basis::UnknownGroups, Some(domain), None),
            Rule::DefaultAcl { domain } => (Basis::DefaultAcl, Some(domain), None),
            Rule::NoGrant => (Basis::NoGrant, None, None),
        };
        let entry = deciding.map(|(depth, identity)| (path.prefix(depth), identity.clone()));
        let entry = entry.filter(|(path, identity)| self.may_see(path, identity));
        let domain = domain.map(|depth| path.prefix(depth));

        let the_entry = match &entry {
            Some((path, identity)) => format!("the entry of {identity} on {path}"),
            None => "an entry on an ancestor, which you may not read,".into(),
        };
        let grants = if decision.allowed { "grants" } else { "does not grant" };
        let within =
            domain.as_ref().map(|root| format!("in the override domain {root}, ")).unwrap_or_default();
        let summary = match basis {
            Basis::Additive => format!("{the_entry} grants {permission}"),
            Basis::Override => format!("{within}{the_entry} is the most specific, and {grants} {permission}"),
            Basis::DefaultAcl => format!("{within}no entry applies, and default_acl {grants} {permission}"),
            Basis::UnknownGroups => {
                format!(
                    "{within}a group's or role's entry could decide, and the token does not tell them all"
                )
            }
            Basis::NoGrant | Basis::InvalidToken => {
                format!(
                    "no entry on {path} or an ancestor grants {permission} to any identity of the subject"
                )
            }
        };
        let redacted = deciding.is_some() && entry.is_none();
        let mut explanation = Explanation { entry, redacted, domain, ..Explanation::new(basis, summary) };
        if !decision.allowed {
            explanation.considered_paths = (0..=path.depth()).map(|depth| path.prefix(depth)).collect();
            explanation.considered_identities = subject.identities().to_vec();
        }
        Ok(explanation)
    }

    /// Whoever holds the subject's token could list its entries with it. Bare identities prove nothing,
    /// and `acls/read` on the checked path does not reach its ancestors.
    fn may_see(&self, path: &Path, identity: &Identity) -> bool {
        let access = self.view.access();
        !matches!(self.subject, Resolved::Bare(_)) || access.caller.holds(identity) || access.may_read(path)
    }
}
