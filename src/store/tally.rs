//! Proves at start that the state is that of the whole log, and that no column family lags behind another.
//!
//! Each event raises one rev by one, or is about an API key. So the revs and a count of those events must add up
//! to the revision.

use aws_lc_rs::digest::{SHA256, digest};

use super::{
    Error, Store, When,
    commit::{Applied, Row, Shelf},
    families::META,
    keys,
};
use crate::model::Change;

#[derive(Clone, Copy, Default)]
struct KeyTally {
    events: u64,
    /// The XOR of the live keys' marks. A key has no rev, so a lost revocation would show nowhere else.
    live: u64,
}

impl Store {
    /// `revs` is the sum over all ACLs, deleted ones too, all realms and the catalogue.
    pub fn confirm_whole(&self, revision: u64, revs: u64) -> Result<(), Error> {
        let base = self.standing()?.map_or(0, |standing| standing.base);
        let live = self.api_keys()?.iter().fold(0, |live, key| live ^ mark(&key.id));
        let tally = self.key_tally()?.unwrap_or_default();
        let found = revs.saturating_add(tally.events);
        if found != revision {
            return Err(Error::Damaged(format!(
                "the log has {revision} events, but the state is that of {found}"
            )));
        }
        if live != tally.live {
            return Err(Error::Damaged("the API keys are not those that the log leaves".into()));
        }
        if revision > base
            && self.moment(When::Revision(revision))?.is_none_or(|last| last.revision != revision)
        {
            return Err(Error::Damaged("the index ends before the log does".into()));
        }
        Ok(())
    }

    /// [`Self::confirm_whole`] for those who load no state.
    pub(super) fn confirm_stored(&self, revision: u64) -> Result<(), Error> {
        let mut revs = self.catalogue()?.rev;
        self.each_acl(|acl| revs = revs.saturating_add(acl.rev))?;
        let revs = self.realms()?.iter().map(|realm| realm.rev).fold(revs, u64::saturating_add);
        self.confirm_whole(revision, revs)
    }

    /// The new tally, if these events change it.
    pub(super) fn tally(&self, applied: &[Applied]) -> Result<Option<Row<'static>>, Error> {
        let ids = applied.iter().filter_map(|one| match &one.event.change {
            Change::KeyCreated(key) => Some(&key.id),
            Change::KeyRevoked { id } => Some(id),
            _ => None,
        });
        let mut ids = ids.peekable();
        if ids.peek().is_none() {
            return Ok(None);
        }
        let count =
            |tally: KeyTally, id: &String| KeyTally { events: tally.events + 1, live: tally.live ^ mark(id) };
        Ok(Some(ids.fold(self.key_tally()?.unwrap_or_default(), count).row()))
    }

    fn key_tally(&self) -> Result<Option<KeyTally>, Error> {
        let value = self.families.db.get_pinned_cf(&self.families.named(META)?, keys::KEY_EVENTS)?;
        let Some(value) = value else { return Ok(None) };
        let ([events, live], []) = value.as_chunks() else {
            return Err(Error::Damaged("the tally of API keys is cut".into()));
        };
        Ok(Some(KeyTally { events: u64::from_be_bytes(*events), live: u64::from_be_bytes(*live) }))
    }
}

impl KeyTally {
    fn row(self) -> Row<'static> {
        let value = [self.events, self.live].map(u64::to_be_bytes).concat();
        Row { shelf: Shelf::Named(META), key: keys::KEY_EVENTS.into(), value: Some(value) }
    }
}

fn mark(id: &str) -> u64 {
    digest(&SHA256, id.as_bytes()).as_ref().first_chunk().copied().map_or(0, u64::from_be_bytes)
}
