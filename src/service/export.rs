//! Reads any number of whole ACLs from one snapshot, a part at a time.

use std::{collections::BTreeSet, sync::Arc};

use super::{Bearer, Error, Mode, Service, access::Access, blocking};
use crate::{
    authn::Principal,
    clock,
    engine::{Selection, Snapshot},
    model::{Acl, Path, Permission, PermissionSet, Time},
};

/// Well below the 4 MiB that a gRPC client takes by default.
const PART_BYTES: usize = 1 << 20;

/// What holds for a whole export.
pub struct Heading {
    pub revision: u64,
    pub time: Time,
    /// The outermost marks above the named paths.
    pub domains: Vec<Path>,
    /// `None` for a caller that may not read the catalogue.
    pub registered: Option<PermissionSet>,
}

/// An export under way.
pub struct Export {
    snapshot: Arc<Snapshot>,
    principal: Principal,
    now: Time,
    /// Disjoint, and the next one last.
    pending: Vec<Selection>,
    after: Option<Path>,
}

impl Service {
    pub async fn export(
        &self,
        bearer: Bearer<'_>,
        paths: Vec<Path>,
        subtrees: Vec<Path>,
    ) -> Result<(Heading, Export), Error> {
        if self.mode == Mode::Shared {
            // Judged twice: now, so that a refused caller cannot make us ask the shared log, and on the state
            // handed out.
            self.begin_export(bearer, paths.clone(), subtrees.clone()).await?;
            self.catch_up().await?;
        }
        self.begin_export(bearer, paths, subtrees).await
    }

    async fn begin_export(
        &self,
        bearer: Bearer<'_>,
        paths: Vec<Path>,
        subtrees: Vec<Path>,
    ) -> Result<(Heading, Export), Error> {
        let view = self.view(bearer).await?;
        blocking(move || {
            let (access, snapshot) = (view.access(), Arc::clone(&view.snapshot));
            let exact = |pattern| Selection { pattern, ancestors: false, recursive: false };
            let mut pending: Vec<_> =
                subtrees.into_iter().map(Selection::subtree).chain(paths.into_iter().map(exact)).collect();
            let mut domains = BTreeSet::new();
            for Selection { pattern: path, .. } in &pending {
                path.require_exact()?;
                access.require(&Permission::ACLS_READ, path)?;
                domains.extend(domain_above(&snapshot, path));
            }
            // The sort is stable, so a subtree comes before all that it covers.
            pending.sort_by(|a, b| a.pattern.cmp(&b.pattern));
            pending.dedup_by(|next, kept| {
                next.pattern == kept.pattern || (kept.recursive && next.pattern.is_within(&kept.pattern))
            });
            pending.reverse();
            let may_read_catalogue = access.has(&Permission::PERMISSIONS_READ, &Path::root());
            let heading = Heading {
                revision: snapshot.revision,
                time: view.now,
                domains: domains.into_iter().collect(),
                registered: may_read_catalogue.then(|| snapshot.catalogue.registered.clone()),
            };
            Ok((heading, Export { snapshot, principal: view.principal, now: view.now, pending, after: None }))
        })
        .await
    }

    /// The next ACLs, and none at the end. An export does not outlive its credential.
    pub async fn export_more(&self, mut export: Export) -> Result<(Vec<Acl>, Export), Error> {
        if self.closing.is_cancelled() {
            return Err(Error::ShuttingDown);
        }
        export.principal.confirm(&self.snapshot(), clock::now())?;
        blocking(move || Ok((export.next_part()?, export))).await
    }
}

impl Export {
    fn next_part(&mut self) -> Result<Vec<Acl>, Error> {
        let access = Access { snapshot: &self.snapshot, caller: self.principal.caller(), now: self.now };
        let (mut part, mut bytes) = (Vec::<Acl>::new(), 0);
        while let Some(selection) = self.pending.last() {
            let after = self.after.take();
            let found = self.snapshot.select(selection, after.as_ref()).map(|acl| acl.live_at(self.now));
            for acl in found.filter(|acl| !acl.is_blank()) {
                if !access.may_read(&acl.path) {
                    return Err(access.denial_below(&Permission::ACLS_READ, &selection.pattern));
                }
                bytes += acl.weight();
                if let Some(last) = part.last().filter(|_| bytes > PART_BYTES) {
                    self.after = Some(last.path.clone());
                    return Ok(part);
                }
                part.push(acl);
            }
            self.pending.pop();
        }
        Ok(part)
    }
}

fn domain_above(snapshot: &Snapshot, path: &Path) -> Option<Path> {
    if !snapshot.is_below_mark(path) {
        return None;
    }
    (1..path.depth())
        .find(|depth| snapshot.is_below_mark(&path.prefix(depth + 1)))
        .map(|depth| path.prefix(depth))
}
