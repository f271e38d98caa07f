//! Appends to the log, together with the records that result.

use prost::Message;
use rocksdb::{WriteBatch, WriteOptions};

use super::{
    Error, Store,
    families::{Assignments, INDEX, LOG, META},
    index::{self, Moment},
    keys,
    records::{AclRecord, CatalogueRecord, KeyRecord, RealmRecord},
};
use crate::model::{Acl, Catalogue, Change, Event, Path};

/// An event, and what it made of the thing that it is about.
pub struct Applied {
    pub event: Event,
    /// From [`super::Head::seal`].
    pub value: Vec<u8>,
    pub state: State,
}

pub enum State {
    Acl {
        before: Box<Acl>,
        after: Acl,
    },
    Catalogue(Catalogue),
    /// The event itself says all.
    InEvent,
}

/// A record to write, or without a value one to delete. RocksDB and PostgreSQL get the same ones.
pub(super) struct Row<'a> {
    pub shelf: Shelf<'a>,
    pub key: Vec<u8>,
    pub value: Option<Vec<u8>>,
}

#[derive(Clone, Copy)]
pub(super) enum Shelf<'a> {
    Path(&'a Path),
    Named(&'static str),
}

/// The history of a large ACL holds differences, with the whole of it this often.
const WHOLE_EVERY: u64 = 64;
const ALWAYS_WHOLE_ENTRIES: usize = 16;

impl Applied {
    pub(super) fn rows(&self) -> Result<Vec<Row<'_>>, Error> {
        let event = &self.event;
        let put = |shelf, key, value| Row { shelf, key, value: Some(value) };
        let meta = Shelf::Named(META);
        let with_history =
            |now, then, record: Vec<u8>| vec![put(meta, now, record.clone()), put(meta, then, record)];
        let mut rows = match (&event.change, &self.state) {
            (Change::Acl(change), State::Acl { after: acl, .. }) => {
                let record = |only| AclRecord::new(acl, event.transaction_end, only).encode_to_vec();
                let whole = record(None);
                let is_large = acl.entries.len() > change.diff.len().max(ALWAYS_WHOLE_ENTRIES);
                let past = if is_large && acl.rev % WHOLE_EVERY != 1 {
                    record(Some(&change.diff))
                } else {
                    whole.clone()
                };
                let shelf = Shelf::Path(&acl.path);
                vec![
                    put(shelf, keys::acl(&acl.path), whole),
                    put(shelf, keys::acl_history(&acl.path, acl.rev), past),
                ]
            }
            (Change::Catalogue(_), State::Catalogue(catalogue)) => with_history(
                keys::CATALOGUE.into(),
                keys::catalogue_history(catalogue.rev),
                CatalogueRecord::new(catalogue).encode_to_vec(),
            ),
            (Change::Realm(realm), _) => with_history(
                keys::realm(&realm.label),
                keys::realm_history(&realm.label, realm.rev),
                RealmRecord::new(realm).encode_to_vec(),
            ),
            (Change::KeyCreated(key), _) => {
                vec![put(meta, keys::api_key(&key.id), KeyRecord::new(key).encode_to_vec())]
            }
            (Change::KeyRevoked { id }, _) => vec![Row { shelf: meta, key: keys::api_key(id), value: None }],
            _ => return Err(Error::Damaged(format!("event {} came without its state", event.revision))),
        };
        if event.revision == event.transaction_end {
            let records = Moment { revision: event.revision, time: event.stamp.at }.records();
            rows.extend(records.map(|(key, value)| put(Shelf::Named(INDEX), key, value)));
        }
        Ok(rows)
    }
}

/// Writes that take effect together.
pub(super) struct Batch<'a> {
    store: &'a Store,
    writes: WriteBatch,
    assignments: Assignments,
}

impl<'a> Batch<'a> {
    pub fn new(store: &'a Store) -> Self {
        Self { store, writes: WriteBatch::default(), assignments: Assignments::new() }
    }

    pub fn add(&mut self, Row { shelf, key, value }: Row) -> Result<(), Error> {
        let family = match shelf {
            Shelf::Path(path) => {
                self.store.families.for_writing(path, &mut self.assignments, &mut self.writes)?
            }
            Shelf::Named(name) => self.store.families.named(name)?,
        };
        match value {
            Some(value) => self.writes.put_cf(&family, key, value),
            None => self.writes.delete_cf(&family, key),
        }
        Ok(())
    }

    pub fn add_event(&mut self, revision: u64, value: &[u8]) -> Result<(), Error> {
        self.writes.put_cf(&self.store.families.named(LOG)?, keys::event(revision), value);
        Ok(())
    }

    pub fn index(&mut self, before: &Acl, after: &Acl) -> Result<(), Error> {
        index::update(&mut self.writes, &self.store.families.named(INDEX)?, before, after);
        Ok(())
    }

    pub fn write(self, sync: bool) -> Result<(), Error> {
        let mut options = WriteOptions::default();
        options.set_sync(sync);
        self.store.families.db.write_opt(self.writes, &options)?;
        self.store.families.confirm(self.assignments);
        Ok(())
    }
}

impl Store {
    /// Writes whole transactions as one batch. A copy of a shared log needs no `sync`: what a crash takes
    /// from its end is fetched again.
    pub fn commit(&self, applied: &[Applied], sync: bool) -> Result<(), Error> {
        let mut batch = Batch::new(self);
        for one in applied {
            batch.add_event(one.event.revision, &one.value)?;
            one.rows()?.into_iter().try_for_each(|row| batch.add(row))?;
            if let State::Acl { before, after } = &one.state {
                batch.index(before, after)?;
            }
        }
        self.tally(applied)?.into_iter().try_for_each(|row| batch.add(row))?;
        batch.write(sync)?;
        if let Some((witness, last)) = self.witness.as_ref().zip(applied.last()).filter(|_| sync) {
            witness.note(last.event.revision);
        }
        Ok(())
    }
}
