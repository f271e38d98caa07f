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
        let (store, from_file) = (self.store.clone(), self.mode == Mode::File);
        blocking(move || {
            let moment = store.moment(when)?;
            if from_file && moment.is_none() {
                let cause =
                    "with acls_file, the history begins when the server starts: ask about a later point";
                return Err(Invalid::Argument(cause.into()).into());
            }
            let (mut snapshot, mut interner) =
                (Snapshot::empty(checker.view.snapshot.settings.clone()), Interner::default());
            snapshot.revision = moment.map_or(0, |moment| moment.revision.min(head));
            for depth in 0..=path.depth() {
                if let Some(acl) = store.acl_as_of(&path.prefix(depth), snapshot.revision)? {
                    snapshot.put_acl(&acl, &mut interner);
                }
            }
            // Today's config does not tell how the log began. Only an open root lets anything be written
            // before `/` is.
            let began_open = match head {
                0 => checker.view.snapshot.root_is_open(),
                _ if from_file || snapshot.root_was_written() => false,
                _ => store.acl_as_of(&Path::root(), 1)?.is_none(),
            };
            if began_open {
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
