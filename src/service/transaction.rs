//! One transaction on the writer: it reads the state before it, and builds the state after.

use std::collections::HashMap;

use super::{Error, access::Access, edit::Edit};
use crate::{
    engine::{Interner, Snapshot},
    model::{Acl, AclChange, Caller, Change, Diff, Event, Path, Stamp, Time},
    store::{Applied, State, Store},
};

pub struct Transaction<'a> {
    /// Rights come from the state before, so no step can give the next one any.
    pub access: Access<'a>,
    pub next: Snapshot,
    pub stamp: Stamp,
    /// Set for a dry run.
    pub discard: bool,
    changes: Vec<(Change, State)>,
    workspace: &'a mut Workspace,
}

/// What the writer keeps from one transaction to the next.
pub struct Workspace {
    pub store: std::sync::Arc<Store>,
    pub interner: Interner,
    /// Blank ACLs that are in no snapshot, and not yet in the store.
    pub unsynced_blanks: HashMap<Path, Acl>,
    pub last_time: Time,
}

impl<'a> Transaction<'a> {
    pub fn begin(before: &'a Snapshot, caller: &'a Caller, now: Time, workspace: &'a mut Workspace) -> Self {
        Self {
            access: Access { snapshot: before, caller, now },
            next: before.clone(),
            stamp: Stamp { by: caller.name(), at: now.max(workspace.last_time) },
            discard: false,
            changes: Vec::new(),
            workspace,
        }
    }

    /// The written ACL of a path before this transaction. An open root's grant was never written.
    pub fn stored_acl(&self, path: &Path) -> Result<Acl, Error> {
        let before = self.access.snapshot;
        let found = match before.acl(path).or_else(|| self.workspace.unsynced_blanks.get(path).cloned()) {
            Some(acl) => Some(acl),
            None => self.workspace.store.acl_as_of(path, before.revision)?,
        };
        Ok(found.filter(|acl| acl.rev > 0).unwrap_or_else(|| Acl::unwritten(path.clone())))
    }

    /// Writes the next rev of an ACL, and returns it.
    pub fn put_acl(&mut self, before: Acl, edit: Edit) -> Acl {
        let Edit { entries, inheritance, operation, requested } = edit;
        let (path, rev) = (before.path.clone(), before.rev + 1);
        let diff = Diff::between(&before.entries, &entries);
        let created = if rev == 1 { self.stamp.clone() } else { before.created.clone() };
        let acl = Acl { path: path.clone(), rev, entries, inheritance, created, updated: self.stamp.clone() };
        self.next.put_acl(&acl, &mut self.workspace.interner);
        self.record(
            Change::Acl(AclChange { path, rev, operation, requested, diff, inheritance }),
            State::Acl { before: Box::new(before), after: acl.clone() },
        );
        acl
    }

    /// Logs a change that was made to `next`.
    pub fn record(&mut self, change: Change, state: State) {
        self.changes.push((change, state));
    }

    /// The state after the transaction and its events, unless it changes nothing.
    pub fn finish(mut self) -> Option<(Snapshot, Vec<Applied>)> {
        if self.discard || (self.changes.is_empty() && self.next.settings == self.access.snapshot.settings) {
            return None;
        }
        let first = self.next.revision + 1;
        self.next.revision += self.changes.len() as u64;
        self.workspace.last_time = self.stamp.at;
        let mut applied = Vec::with_capacity(self.changes.len());
        for (revision, (change, state)) in (first..).zip(self.changes) {
            if let State::Acl { after: acl, .. } = &state
                && acl.is_blank()
            {
                self.workspace.unsynced_blanks.insert(acl.path.clone(), acl.clone());
            }
            let event =
                Event { revision, transaction_end: self.next.revision, stamp: self.stamp.clone(), change };
            applied.push(Applied { event, state });
        }
        Some((self.next, applied))
    }
}
