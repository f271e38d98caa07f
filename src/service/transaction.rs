//! One transaction on the writer: it reads the state before it, and builds the state after.

use std::collections::HashMap;

use super::{Error, access::Access, edit::Edit};
use crate::{
    engine::{Interner, Snapshot},
    model::{
        Acl, AclChange, Caller, Catalogue, CatalogueChange, Change, Diff, Entry, Event, Path, Stamp, Time,
    },
    store::{Applied, Head, State, Store},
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
}

impl<'a> Transaction<'a> {
    pub fn begin(
        before: &'a Snapshot,
        caller: &'a Caller,
        now: Time,
        head: Head,
        workspace: &'a mut Workspace,
    ) -> Self {
        Self {
            access: Access { snapshot: before, caller, now },
            next: before.clone(),
            stamp: Stamp { by: caller.name().clone(), at: now.max(head.time) },
            discard: false,
            changes: Vec::new(),
            workspace,
        }
    }

    /// The ACL of a path as it was last written. An open root's grant was never written.
    pub fn stored_acl(&self, path: &Path) -> Result<Acl, Error> {
        let before = self.access.snapshot;
        let found = match self.next.acl(path).or_else(|| self.workspace.unsynced_blanks.get(path).cloned()) {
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
        let change = AclChange { path, rev, operation, requested, diff, inheritance };
        let after = self.advance_acl(&before, &change, entries);
        self.record(Change::Acl(change), State::Acl { before: Box::new(before), after: after.clone() });
        after
    }

    fn advance_acl(&mut self, before: &Acl, change: &AclChange, entries: Vec<Entry>) -> Acl {
        let AclChange { rev, inheritance, .. } = *change;
        let created = if rev == 1 { &self.stamp } else { &before.created }.clone();
        let after = Acl {
            path: change.path.clone(),
            rev,
            entries,
            inheritance,
            created,
            updated: self.stamp.clone(),
        };
        self.next.put_acl(&after, &mut self.workspace.interner);
        after
    }

    pub fn advance_catalogue(&mut self, change: &CatalogueChange) -> State {
        let before = &self.next.catalogue;
        let created = if change.rev == 1 { &self.stamp } else { &before.created }.clone();
        let registered = before.registered.without(&change.removed).union(&change.added);
        self.next.catalogue = Catalogue { rev: change.rev, registered, created, updated: self.stamp.clone() };
        State::Catalogue(self.next.catalogue.clone())
    }

    /// Logs a change that was made to `next`.
    pub fn record(&mut self, change: Change, state: State) {
        self.changes.push((change, state));
    }

    /// The state after the transaction and its events, unless it changes nothing.
    pub fn finish(mut self, head: &mut Head) -> Option<(Snapshot, Vec<Applied>)> {
        if self.discard || (self.changes.is_empty() && self.next.settings == self.access.snapshot.settings) {
            return None;
        }
        let first = self.next.revision + 1;
        self.next.revision += self.changes.len() as u64;
        let mut applied = Vec::with_capacity(self.changes.len());
        for (revision, (change, state)) in (first..).zip(self.changes) {
            self.workspace.remember_blank(&state);
            let event =
                Event { revision, transaction_end: self.next.revision, stamp: self.stamp.clone(), change };
            applied.push(Applied { value: head.seal(&event), event, state });
        }
        Some((self.next, applied))
    }

    /// Applies events, with their values, that another sidecar has decided. No rule is asked again.
    pub fn replay(mut self, events: Vec<(Event, Vec<u8>)>) -> Result<(Snapshot, Vec<Applied>), Error> {
        let mut applied = Vec::with_capacity(events.len());
        for (event, value) in events {
            (self.stamp, self.next.revision) = (event.stamp.clone(), event.revision);
            let mut state = State::InEvent;
            match &event.change {
                Change::Acl(change) => {
                    let before = self.stored_acl(&change.path)?;
                    if before.rev + 1 != change.rev {
                        return Err(Error::Storage(format!(
                            "event {} does not follow the rev that its path has here",
                            event.revision
                        )));
                    }
                    let entries = Diff::replay([
                        Diff { put: before.entries.clone(), removed: Vec::new() },
                        change.diff.clone(),
                    ]);
                    state = State::Acl {
                        after: self.advance_acl(&before, change, entries),
                        before: Box::new(before),
                    };
                }
                Change::Catalogue(change) => state = self.advance_catalogue(change),
                Change::KeyCreated(key) => self.next.put_key(key.clone())?,
                Change::KeyRevoked { id } => self.next.remove_key(id),
                Change::Realm(realm) => self.next.put_realm((**realm).clone()),
            }
            self.workspace.remember_blank(&state);
            applied.push(Applied { event, value, state });
        }
        Ok((self.next, applied))
    }
}

impl Workspace {
    fn remember_blank(&mut self, state: &State) {
        if let State::Acl { after, .. } = state
            && after.is_blank()
        {
            self.unsynced_blanks.insert(after.path.clone(), after.clone());
        }
    }
}
