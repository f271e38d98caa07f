//! The hash chain. An event's value in a log is its hash and then its record, and is the same bytes in
//! RocksDB and in PostgreSQL.

use aws_lc_rs::digest::{Context, SHA256};
use prost::Message;

use super::{
    Error,
    records::{self, EventRecord},
};
use crate::model::{Event, Time};

/// The end of a log.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Head {
    pub revision: u64,
    pub time: Time,
    /// SHA-256 of the hash before and the last event's record, so equal hashes mean equal logs.
    pub hash: [u8; 32],
}

impl Head {
    pub const EMPTY: Self = Self { revision: 0, time: Time::EPOCH, hash: [0; 32] };

    /// Moves past a new event, and returns its value.
    pub fn seal(&mut self, event: &Event) -> Vec<u8> {
        let record = EventRecord::new(event).encode_to_vec();
        *self = Self { revision: event.revision, time: event.stamp.at, hash: self.next_hash(&record) };
        [self.hash.as_slice(), &record].concat()
    }

    /// Moves past an event that someone else wrote, if it continues this very log.
    pub fn follow(&mut self, value: &[u8]) -> Result<Event, Error> {
        if value.split_first_chunk().is_none_or(|(hash, record)| *hash != self.next_hash(record)) {
            return Err(Error::Diverged(format!("its event {} does not continue ours", self.revision + 1)));
        }
        let (head, event) = Self::split(value)?;
        *self = head;
        Ok(event)
    }

    pub(super) fn split(value: &[u8]) -> Result<(Self, Event), Error> {
        let (hash, record) =
            value.split_first_chunk().ok_or_else(|| Error::Damaged("an event is cut".into()))?;
        let event = records::decode::<EventRecord>(record)?.load()?;
        Ok((Self { revision: event.revision, time: event.stamp.at, hash: *hash }, event))
    }

    fn next_hash(&self, record: &[u8]) -> [u8; 32] {
        let (mut digest, mut hash) = (Context::new(&SHA256), [0; 32]);
        digest.update(&self.hash);
        digest.update(record);
        hash.copy_from_slice(digest.finish().as_ref());
        hash
    }
}
