//! "What can they reach?" and "who can reach this?"

mod search;

use self::search::Search;
use super::{Bearer, Checker, Error, Page, Paging, Service, blocking};
use crate::{
    engine::Holding,
    model::{Invalid, Path, Permission},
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
        let (cursor, told) = paging.token.split_once('.').unwrap_or((&paging.token, ""));
        let (told, paging) = (told.to_owned(), Paging { size: paging.size, token: cursor.into() });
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
            let mut search = Search::new(&checker, subject, &permission, &under, postings, after.clone());
            if let Some(after) = &after {
                // Or else made-up tokens would ask about paths that a check may not.
                search.require_readable(after)?;
                if search.verdicts_down_to(after) != told {
                    return Err(Invalid::PageToken.into());
                }
            }
            let mut failure = Ok(());
            let rest = std::iter::from_fn(|| search.next().map_err(|error| failure = Err(error)).ok()?);
            let mut page = paging.fill(
                first.into_iter().chain(rest),
                checker.revision(),
                |found| found.path.to_string(),
                |found| found.path.as_str().len() + 8,
            );
            if let Some(last) = page.items.last().filter(|_| !page.next_token.is_empty()) {
                page.next_token = format!("{}.{}", page.next_token, search.verdicts_down_to(&last.path));
            }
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
