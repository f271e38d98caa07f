//! Follows the log. A watcher is only a position in the stored log, read when its client wants more:
//! history and live events come the same way, and a slow watcher costs nobody else anything.

use std::{sync::Arc, time::Duration};

use super::{Bearer, Error, Service, View, access::Access, blocking};
use crate::model::{Change, Event, Path, Permission};

/// How soon a quiet watch notices that a token or a grant has expired.
const RECHECK: Duration = Duration::from_millis(500);
const BATCH_BYTES: usize = 256 << 10;

/// Which events a watcher gets. All but a subtree are the streams of Nexus, and need their permission on `/`.
pub enum Scope {
    Subtree(Path),
    Acls,
    Permissions,
    Realms,
    /// Those three together.
    Everything,
}

pub struct Watcher {
    service: Arc<Service>,
    token: Option<String>,
    scope: Scope,
    /// Of the last event read, and of the last transaction read whole.
    position: u64,
    complete: u64,
    /// Events were handed out whose transaction has not been reported as complete.
    owes_end: bool,
}

#[derive(Debug)]
pub struct Batch {
    pub events: Vec<Event>,
    /// Every transaction up to this revision has been handed out whole.
    pub complete: u64,
}

impl Service {
    /// Watches from the event that follows `after`, or else from now.
    pub async fn watch(
        self: Arc<Self>,
        bearer: Bearer<'_>,
        scope: Scope,
        after: Option<u64>,
    ) -> Result<Watcher, Error> {
        if let Scope::Subtree(path) = &scope {
            path.require_exact()?;
        }
        self.reach(after.unwrap_or(0)).await?;
        let token = bearer.map(String::from);
        let mut watcher = Watcher { service: self, token, scope, position: 0, complete: 0, owes_end: false };
        watcher.position = after.unwrap_or(watcher.authorize().await?.snapshot.revision);
        watcher.complete = watcher.position;
        Ok(watcher)
    }
}

impl Watcher {
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Waits for events that the caller may read. Fails once its credential or its right has ended.
    pub async fn next(&mut self) -> Result<Batch, Error> {
        loop {
            if self.service.closing.is_cancelled() {
                return Err(Error::ShuttingDown);
            }
            let (position, head) = (self.position, self.authorize().await?.snapshot.revision);
            if position >= head {
                let mut revisions = self.service.published.revision.subscribe();
                tokio::select! {
                    _ = revisions.wait_for(|revision| *revision > position) => {}
                    () = self.service.closing.cancelled() => {}
                    () = tokio::time::sleep(RECHECK) => {}
                }
                continue;
            }
            let store = self.service.store.clone();
            let mut events = blocking(move || Ok(store.events(position, head, BATCH_BYTES)?)).await?;
            // Judged by the newest state, which is no older than any of these events.
            let view = self.authorize().await?;
            let last_end = events.iter().rfind(|event| event.revision == event.transaction_end);
            let complete_before = self.complete;
            self.complete = last_end.map_or(self.complete, |event| event.revision);
            self.position = events.last().map_or(position, |event| event.revision);
            events.retain(|event| self.shows(&event.change, view.access()));
            if !events.is_empty() || (self.owes_end && self.complete > complete_before) {
                self.owes_end = events.last().is_some_and(|event| event.transaction_end > self.complete);
                return Ok(Batch { events, complete: self.complete });
            }
        }
    }

    async fn authorize(&self) -> Result<View, Error> {
        let view = self.service.view(self.token.as_deref()).await?;
        match &self.scope {
            Scope::Subtree(path) => view.access().require(&Permission::ACLS_READ, path),
            Scope::Acls => view.access().require_on_root(&Permission::ACLS_READ),
            Scope::Permissions => view.access().require_on_root(&Permission::PERMISSIONS_READ),
            Scope::Realms => view.access().require_on_root(&Permission::REALMS_READ),
            Scope::Everything => view.access().require_on_root(&Permission::EVENTS_READ),
        }?;
        Ok(view)
    }

    fn shows(&self, change: &Change, access: Access) -> bool {
        let Scope::Subtree(path) = &self.scope else {
            return matches!(
                (change, &self.scope),
                (Change::Acl(_), Scope::Acls | Scope::Everything)
                    | (Change::Catalogue(_), Scope::Permissions | Scope::Everything)
                    | (Change::Realm(_), Scope::Realms | Scope::Everything)
            );
        };
        let on_root = |permission| path.is_root() && access.has(permission, path);
        match change {
            Change::Acl(change) => change.path.is_within(path) && access.may_read(&change.path),
            Change::Catalogue(_) => on_root(&Permission::PERMISSIONS_READ),
            Change::Realm(_) => on_root(&Permission::REALMS_READ),
            Change::KeyCreated(_) | Change::KeyRevoked { .. } => on_root(&Permission::ACLS_READ),
        }
    }
}
