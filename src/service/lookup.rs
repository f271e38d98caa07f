//! "What can they reach?" and "who can reach this?"

use super::{Bearer, Checker, Error, Page, Paging, Service, blocking, check::Resolved};
use crate::{
    engine::{Holding, Rule, Selection},
    model::{Caller, Invalid, Path, Permission},
    store::{Merged, Postings, Topic},
};

/// A path whose verdict differs from its parent's.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Boundary {
    pub path: Path,
    pub allowed: bool,
}

pub struct Holders {
    pub page: Page<Holding>,
    /// The root of the domain that the path lies in, and whether `default_acl` has the permission.
    pub domain: Option<(Path, bool)>,
    /// Entries on ancestors that the caller may not read are left out.
    pub redacted: bool,
}

impl Service {
    /// Where the subject's verdict flips below `under`, starting from denied.
    pub async fn lookup_paths(
        &self,
        mut checker: Checker,
        permission: Permission,
        under: Path,
        paging: Paging,
    ) -> Result<Page<Boundary>, Error> {
        under.require_exact()?;
        let after = paging.after_path()?;
        if after.as_ref().is_some_and(|after| !after.is_within(&under)) {
            return Err(Invalid::PageToken.into());
        }
        let (store, published) = (self.store.clone(), self.published.clone());
        blocking(move || {
            // Between writes, so that the index and the snapshot are of one revision.
            let postings = {
                let _still = published.hold_still();
                checker.view.snapshot = published.snapshot.load();
                store.postings()?
            };
            checker.view.confirm_key(&checker.view.principal)?;
            let Ok(subject) = checker.subject() else {
                return Ok(Page {
                    items: Vec::new(),
                    next_token: String::new(),
                    revision: checker.revision(),
                });
            };
            let allowed = checker.decide(subject, &under, &permission)?.allowed;
            let first = (allowed && after.is_none()).then(|| Boundary { path: under.clone(), allowed });
            let mut search = Search::new(&checker, subject, &permission, &under, postings, after);
            let mut failure = Ok(());
            let rest = std::iter::from_fn(|| search.next().map_err(|error| failure = Err(error)).ok()?);
            let page = paging.fill(
                first.into_iter().chain(rest),
                checker.revision(),
                |found| found.path.to_string(),
                |found| found.path.as_str().len() + 8,
            );
            failure.map(|()| page)
        })
        .await
    }

    pub async fn lookup_identities(
        &self,
        bearer: Bearer<'_>,
        path: Path,
        permission: Permission,
        paging: Paging,
    ) -> Result<Holders, Error> {
        path.require_exact()?;
        let view = self.view(bearer).await?;
        blocking(move || {
            let (access, state) = (view.access(), &view.snapshot);
            access.require(&Permission::ACLS_READ, &path)?;
            let mut holdings = state.holdings(&path, &permission, view.now);
            let all = holdings.len();
            holdings.retain(|found| access.caller.holds(&found.identity) || access.may_read(&found.path));
            let redacted = holdings.len() < all;
            // An identity's paths are prefixes of each other, so this text sorts as the holdings do.
            let key = |found: &Holding| format!("{}\0{}", found.identity, found.path);
            let after = paging.after()?.unwrap_or_default();
            let rest = holdings.into_iter().skip_while(|found| key(found) <= after);
            let weight = |found: &Holding| found.identity.as_str().len() + found.path.as_str().len() + 32;
            let by_default = state.settings.default_acl.contains(&permission);
            let domain = state.domain_depth(&path).map(|depth| (path.prefix(depth), by_default));
            Ok(Holders { page: paging.fill(rest, state.revision, key, weight), domain, redacted })
        })
        .await
    }
}

/// Visits only the paths at which a verdict can flip. It turns to allowed at a grant of the permission, or
/// at a mark by `default_acl`. It turns back only below a path that a domain allowed, at some entry of the
/// subject's. Below a grant from outside a domain it never flips.
struct Search<'a> {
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
    fn new(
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

    fn next(&mut self) -> Result<Option<Boundary>, Error> {
        while let Some(path) = self.candidate()?.filter(|path| path.is_within(self.under)) {
            self.position = path.clone();
            let parent = path.prefix(path.depth().saturating_sub(1));
            let allowed = self.decide(&path).allowed;
            if allowed == self.decide(&parent).allowed {
                continue;
            }
            // Leaving out a boundary would show a denied subtree as allowed, so the lookup fails instead.
            let access = self.checker.view.access();
            if matches!(self.checker.subject, Resolved::Bare(_))
                && !(access.may_read(&path) && access.may_read(&parent))
            {
                return Err(access.denial_below(&Permission::ACLS_READ, self.under));
            }
            return Ok(Some(Boundary { path, allowed }));
        }
        Ok(None)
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

    fn decide(&self, path: &Path) -> crate::engine::Decision<'a> {
        self.checker.view.snapshot.decide(self.subject, path, self.permission, self.checker.view.now)
    }
}
