//! Proves at start that the state is that of the whole log, and that no column family lags behind another.
//!
//! Each event raises one rev by one, or is about an API key. So the revs and a count of those events must add up
//! to the revision.

use super::{
    Error, Store, When,
    commit::{Applied, Batch, Row, Shelf},
    families::META,
    keys,
};
use crate::model::Change;

impl Store {
    /// `revs` is the sum over all ACLs, deleted ones too, all realms and the catalogue.
    pub fn confirm_whole(&self, revision: u64, revs: u64) -> Result<(), Error> {
        let base = self.standing()?.map_or(0, |standing| standing.base);
        let key_events = match self.key_events()? {
            // A new copy has none of the events that it would have counted.
            None if base > 0 && base == revision => {
                let (count, mut batch) = (revision.saturating_sub(revs), Batch::new(self));
                batch.add(row(count))?;
                batch.write(false)?;
                count
            }
            count => count.unwrap_or(0),
        };
        let found = revs.saturating_add(key_events);
        if found != revision {
            return Err(Error::Damaged(format!(
                "the log has {revision} events, but the state is that of {found}"
            )));
        }
        if revision > base
            && self.moment(When::Revision(revision))?.is_none_or(|last| last.revision != revision)
        {
            return Err(Error::Damaged("the index ends before the log does".into()));
        }
        Ok(())
    }

    /// The new count, if these events change it.
    pub(super) fn tally(&self, applied: &[Applied]) -> Result<Option<Row<'static>>, Error> {
        let is_of_key =
            |one: &&Applied| matches!(one.event.change, Change::KeyCreated(_) | Change::KeyRevoked { .. });
        match applied.iter().filter(is_of_key).count() as u64 {
            0 => Ok(None),
            more => Ok(Some(row(self.key_events()?.unwrap_or(0) + more))),
        }
    }

    fn key_events(&self) -> Result<Option<u64>, Error> {
        let value = self.families.db.get_pinned_cf(&self.families.named(META)?, keys::KEY_EVENTS)?;
        Ok(value.and_then(|value| value.first_chunk().copied()).map(u64::from_be_bytes))
    }
}

fn row(count: u64) -> Row<'static> {
    Row { shelf: Shelf::Named(META), key: keys::KEY_EVENTS.into(), value: Some(count.to_be_bytes().into()) }
}
