//! From an identity to the paths that name it, and from a time to a revision. On disk, since checks need
//! neither. A posting only says "look here": the snapshot decides.

use std::{
    cmp::Reverse,
    collections::{BTreeSet, BinaryHeap},
};

use rocksdb::{DB, DBRawIteratorWithThreadMode, WriteBatch};

use super::{
    Error, Store,
    families::{Family, INDEX},
    keys::{self, Topic},
};
use crate::model::{Acl, Path, Time};

/// An ACL whose postings would take more is filed once, under a topic that every lookup reads. This keeps
/// the cost of a write near the size of its request.
const MAX_POSTING_BYTES: usize = 16 << 10;

fn postings(acl: &Acl) -> BTreeSet<Vec<u8>> {
    let place = keys::place(&acl.path);
    let topics = acl.entries.iter().flat_map(|entry| {
        let grants = entry.permissions.iter().map(|permission| Topic::Grant(&entry.identity, permission));
        grants.chain([Topic::Entry(&entry.identity)])
    });
    let (mut found, mut bytes) = (BTreeSet::new(), 0);
    for topic in topics.chain(acl.is_marked().then_some(Topic::Mark)) {
        let key = [keys::topic(topic), place.clone()].concat();
        bytes += key.len();
        if bytes > MAX_POSTING_BYTES {
            return [[keys::topic(Topic::Large), place].concat()].into();
        }
        found.insert(key);
    }
    found
}

pub(super) fn update(batch: &mut WriteBatch, index: &Family, before: &Acl, after: &Acl) {
    let (before, after) = (postings(before), postings(after));
    before.difference(&after).for_each(|key| batch.delete_cf(index, key));
    after.difference(&before).for_each(|key| batch.put_cf(index, key, []));
}

/// The end of a transaction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Moment {
    pub revision: u64,
    pub time: Time,
}

/// A point in the past.
#[derive(Debug, Clone, Copy)]
pub enum When {
    Revision(u64),
    Time(Time),
}

impl Store {
    /// The index as it is at this instant, whatever is written later.
    pub fn postings(&self) -> Result<Postings<'_>, Error> {
        Ok(Postings(self.families.db.raw_iterator_cf(&self.families.named(INDEX)?)))
    }

    /// The last transaction that had ended by then.
    pub fn moment(&self, when: When) -> Result<Option<Moment>, Error> {
        let key = keys::moment(when);
        let Postings(mut cursor) = self.postings()?;
        cursor.seek_for_prev(&key);
        cursor.status()?;
        let kind = key.get(..1).unwrap_or_default();
        let mut value =
            cursor.item().filter(|(found, _)| found.starts_with(kind)).map(|(_, value)| value.to_vec());
        if value.is_none() {
            value = self.ask_archive(|archive, _| archive.last_record(kind, &key))?.flatten();
        }
        value.as_deref().map(Moment::decode).transpose()
    }
}

impl Moment {
    /// Of several transactions in one millisecond, the last overwrites the others' time.
    pub(super) fn records(self) -> [(Vec<u8>, Vec<u8>); 2] {
        let value = [self.revision.to_be_bytes(), self.time.millis().to_be_bytes()].concat();
        [When::Revision(self.revision), When::Time(self.time)].map(|when| (keys::moment(when), value.clone()))
    }

    fn decode(value: &[u8]) -> Result<Self, Error> {
        let ([revision, time], []) = value.as_chunks() else {
            return Err(Error::Damaged("a moment is cut".into()));
        };
        Ok(Self {
            revision: u64::from_be_bytes(*revision),
            time: Time::from_millis(i64::from_be_bytes(*time))?,
        })
    }
}

pub struct Postings<'a>(DBRawIteratorWithThreadMode<'a, DB>);

/// The paths under several topics, merged into path order. It only moves forward.
pub struct Merged(BinaryHeap<Reverse<(Vec<u8>, Vec<u8>)>>);

impl Merged {
    pub fn new<'a>(topics: impl Iterator<Item = Topic<'a>>) -> Self {
        Self(topics.map(|topic| Reverse((Vec::new(), keys::topic(topic)))).collect())
    }

    /// The first path that sorts after `path`, or after its whole subtree.
    pub fn after(
        &mut self,
        postings: &mut Postings,
        path: &Path,
        skip_subtree: bool,
    ) -> Result<Option<Path>, Error> {
        let (cursor, from) = (&mut postings.0, keys::place_after(path, skip_subtree));
        while self.0.peek().is_some_and(|Reverse((place, _))| *place < from)
            && let Some(Reverse((_, topic))) = self.0.pop()
        {
            cursor.seek([topic.as_slice(), &from].concat());
            cursor.status()?;
            if let Some(place) = cursor.key().and_then(|key| key.strip_prefix(topic.as_slice())) {
                self.0.push(Reverse((place.into(), topic)));
            }
        }
        self.0.peek().map(|Reverse((place, _))| keys::path_of_place(place)).transpose()
    }
}
