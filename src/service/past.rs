//! "Was this allowed then?" Only the ACLs on the way to the path are read, so other history costs nothing.

use super::{Checker, Error, Service, blocking, open::Mode};
use crate::{
    engine::{Interner, Snapshot},
    model::{Invalid, Path, Permission, Time},
    store::When,
};

/// Enough of a past state to decide checks on one path.
pub struct Past {
    pub snapshot: Snapshot,
    pub now: Time,
}

impl Service {
    /// Makes the checker answer for `path` as of then. It takes `acls/read` there today.
    pub async fn rewind(&self, mut checker: Checker, path: Path, when: When) -> Result<Checker, Error> {
        checker.view.access().require(&Permission::ACLS_READ, &path)?;
        let head = checker.revision();
        let ahead = match when {
            When::Revision(revision) => (revision > head)
                .then(|| format!("revision {revision} is ahead of the log, which ends at {head}")),
            When::Time(time) => (time > checker.view.now).then(|| format!("{time} lies in the future")),
        };
        ahead.map_or(Ok(()), |cause| Err(Invalid::Argument(cause)))?;
        let (store, starts_open) = (self.store.clone(), self.mode == Mode::Own { starts_open: true });
        let from_file = self.mode == Mode::File;
        blocking(move || {
            let moment = store.moment(when)?;
            let (mut snapshot, mut interner) =
                (Snapshot::empty(checker.view.snapshot.settings.clone()), Interner::default());
            snapshot.revision = moment.map_or(0, |moment| moment.revision.min(head));
            for depth in 0..=path.depth() {
                if let Some(acl) = store.acl_as_of(&path.prefix(depth), snapshot.revision)? {
                    snapshot.put_acl(&acl, &mut interner);
                }
            }
            // In a log, only an open root lets anything be written before `/` is.
            if starts_open || (snapshot.revision > 0 && !from_file) {
                snapshot.open_root(&mut interner);
            }
            let now = match when {
                When::Time(time) => time,
                When::Revision(_) => moment.map_or(Time::EPOCH, |moment| moment.time),
            };
            checker.past = Some(Box::new(Past { snapshot, now }));
            Ok(checker)
        })
        .await
    }
}
