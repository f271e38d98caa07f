//! Appends to the log, together with the state that results.

use aws_lc_rs::digest::{Context, SHA256};
use prost::Message;
use rocksdb::{WriteBatch, WriteOptions};

use super::{
    Error, Store,
    families::{Assignments, INDEX, LOG, META},
    index::{self, Moment},
    keys,
    records::{self, AclRecord, CatalogueRecord, EventRecord, KeyRecord, RealmRecord},
};
use crate::model::{Acl, Catalogue, Change, Event, Time};

/// An event, and what it made of the thing that it is about.
pub struct Applied {
    pub event: Event,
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

/// The end of the log.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Head {
    pub revision: u64,
    pub time: Time,
    /// SHA-256 of the hash before and the last event's record, so equal hashes mean equal logs.
    pub hash: [u8; 32],
}

impl Head {
    pub const EMPTY: Self = Self { revision: 0, time: Time::EPOCH, hash: [0; 32] };

    /// Moves past an event, and returns its value in the log: its hash and then its record.
    fn advance(&mut self, event: &Event) -> Vec<u8> {
        let record = EventRecord::new(event).encode_to_vec();
        let mut digest = Context::new(&SHA256);
        digest.update(&self.hash);
        digest.update(&record);
        self.hash.copy_from_slice(digest.finish().as_ref());
        (self.revision, self.time) = (event.revision, event.stamp.at);
        [self.hash.as_slice(), &record].concat()
    }

    /// Reads a value of the log.
    pub(super) fn split(value: &[u8]) -> Result<(Self, Event), Error> {
        let (hash, record) =
            value.split_first_chunk().ok_or_else(|| Error::Damaged("an event is cut".into()))?;
        let event = records::decode::<EventRecord>(record)?.load()?;
        Ok((Self { revision: event.revision, time: event.stamp.at, hash: *hash }, event))
    }
}

/// The history of a large ACL holds differences, with the whole of it this often.
const WHOLE_EVERY: u64 = 64;
const ALWAYS_WHOLE_ENTRIES: usize = 16;

impl Store {
    /// Writes whole transactions as one batch with one sync, and returns the new head.
    pub fn commit(&self, mut head: Head, applied: &[Applied]) -> Result<Head, Error> {
        let (log, meta) = (self.families.named(LOG)?, self.families.named(META)?);
        let index = self.families.named(INDEX)?;
        let mut batch = WriteBatch::default();
        let mut assignments = Assignments::new();
        for Applied { event, state } in applied {
            batch.put_cf(&log, keys::event(event.revision), head.advance(event));
            if event.revision == event.transaction_end {
                Moment { revision: event.revision, time: event.stamp.at }.record(&mut batch, &index);
            }
            match (&event.change, state) {
                (Change::Acl(change), State::Acl { before, after: acl }) => {
                    index::update(&mut batch, &index, before, acl);
                    let family = self.families.for_writing(&acl.path, &mut assignments, &mut batch)?;
                    let mut record = AclRecord::new(acl, event.transaction_end, None).encode_to_vec();
                    batch.put_cf(&family, keys::acl(&acl.path), &record);
                    if acl.rev % WHOLE_EVERY != 1
                        && acl.entries.len() > change.diff.len().max(ALWAYS_WHOLE_ENTRIES)
                    {
                        record =
                            AclRecord::new(acl, event.transaction_end, Some(&change.diff)).encode_to_vec();
                    }
                    batch.put_cf(&family, keys::acl_history(&acl.path, acl.rev), record);
                }
                (Change::Catalogue(_), State::Catalogue(catalogue)) => {
                    let record = CatalogueRecord::new(catalogue).encode_to_vec();
                    batch.put_cf(&meta, keys::CATALOGUE, &record);
                    batch.put_cf(&meta, keys::catalogue_history(catalogue.rev), record);
                }
                (Change::KeyCreated(key), _) => {
                    batch.put_cf(&meta, keys::api_key(&key.id), KeyRecord::new(key).encode_to_vec());
                }
                (Change::Realm(realm), _) => {
                    let record = RealmRecord::new(realm).encode_to_vec();
                    batch.put_cf(&meta, keys::realm(&realm.label), &record);
                    batch.put_cf(&meta, keys::realm_history(&realm.label, realm.rev), record);
                }
                (Change::KeyRevoked { id }, _) => batch.delete_cf(&meta, keys::api_key(id)),
                _ => return Err(Error::Damaged(format!("event {} came without its state", event.revision))),
            }
        }
        let mut options = WriteOptions::default();
        options.set_sync(true);
        self.families.db.write_opt(batch, &options)?;
        self.families.confirm(assignments);
        Ok(head)
    }
}
