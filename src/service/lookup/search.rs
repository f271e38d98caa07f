//! Finds a subject's boundaries through the index, in path order.

use super::Boundary;
use crate::{
    engine::{Decision, Rule, Selection},
    model::{Caller, Path, Permission},
    service::{Checker, Error, check::Resolved},
    store::{Merged, Postings, Topic},
};

/// Visits only the paths at which a verdict can flip. It turns to allowed at a grant of the permission, or
/// at a mark by `default_acl`. It turns back only below a path that a domain allowed, at some entry of the
/// subject's. Below a grant from outside a domain it never flips.
pub struct Search<'a> {
    checker: &'a Checker,
    subject: &'a Caller,
    permission: &'a Permission,
    under: &'a Path,
    postings: Postings<'a>,
    grants: Merged,
    entries: Merged,
    position: Path,
}

impl<'a> Search<'a> {
    pub fn new(
        checker: &'a Checker,
        subject: &'a Caller,
        permission: &'a Permission,
        under: &'a Path,
        postings: Postings<'a>,
        after: Option<Path>,
    ) -> Self {
        let by_default = checker.view.snapshot.settings.default_acl.contains(permission);
        let grants = subject.identities().iter().map(|identity| Topic::Grant(identity, permission));
        let grants = Merged::new(grants.chain([Topic::Large]).chain(by_default.then_some(Topic::Mark)));
        let entries = Merged::new(subject.identities().iter().map(Topic::Entry));
        Self {
            checker,
            subject,
            permission,
            under,
            postings,
            grants,
            entries,
            position: after.unwrap_or_else(|| under.clone()),
        }
    }

    pub fn next(&mut self) -> Result<Option<Boundary>, Error> {
        while let Some(path) = self.candidate()?.filter(|path| path.is_within(self.under)) {
            self.position = path.clone();
            let parent = path.prefix(path.depth().saturating_sub(1));
            let allowed = self.decide(&path).allowed;
            if allowed == self.decide(&parent).allowed {
                continue;
            }
            // Leaving out a boundary would show a denied subtree as allowed, so the lookup fails instead.
            self.require_readable(&path)?;
            return Ok(Some(Boundary { path, allowed }));
        }
        Ok(None)
    }

    /// A boundary, and its page token, tell the verdicts on the way down to it.
    pub fn require_readable(&self, path: &Path) -> Result<(), Error> {
        let access = self.checker.view.access();
        let mut way = (self.under.depth()..=path.depth()).map(|depth| path.prefix(depth));
        if matches!(self.checker.subject, Resolved::Bare(_)) && !way.all(|path| access.may_read(&path)) {
            return Err(access.denial_below(&Permission::ACLS_READ, self.under));
        }
        Ok(())
    }

    /// What the boundaries of later pages are relative to. Were `/a` denied after its page called it allowed,
    /// a denied `/a/b` would be no boundary any more, and read as allowed. So a page token holds these, and
    /// ends when they change.
    pub fn verdicts_down_to(&self, path: &Path) -> String {
        let verdict = |depth| if self.decide(&path.prefix(depth)).allowed { '1' } else { '0' };
        (self.under.depth()..=path.depth()).map(verdict).collect()
    }

    fn candidate(&mut self) -> Result<Option<Path>, Error> {
        let here = &self.position;
        if let Rule::Additive { depth, .. } = self.decide(here).rule {
            return Ok(self.grants.after(&mut self.postings, &here.prefix(depth), true)?);
        }
        let mut above = (self.under.depth()..=here.depth()).map(|depth| here.prefix(depth));
        let narrowing = match above.find(|path| self.decide(path).allowed) {
            None => None,
            // Any group's entry may then deny, and no topic lists them all.
            Some(region) if self.subject.groups_unknown() => self
                .checker
                .view
                .snapshot
                .select(&Selection::subtree(region), Some(here))
                .next()
                .map(|acl| acl.path),
            Some(region) => {
                self.entries.after(&mut self.postings, here, false)?.filter(|path| path.is_within(&region))
            }
        };
        Ok(self.grants.after(&mut self.postings, here, false)?.into_iter().chain(narrowing).min())
    }

    fn decide(&self, path: &Path) -> Decision<'a> {
        self.checker.view.snapshot.decide(self.subject, path, self.permission, self.checker.view.now)
    }
}
