//! A store as the copy of a shared log: how it starts as one, and how it becomes the start of one.

mod turn;

use std::sync::PoisonError;

use prost::Message;

use super::{
    Error, Head, SharedLog, Store,
    commit::{Batch, Row, Shelf},
    families::{INDEX, LOG, META},
    keys,
    records::{self, AclRecord},
};
use crate::model::{Acl, Path};

/// How a copy stands to its shared log. Only a copy has this record.
#[derive(Clone, Copy, PartialEq, Message)]
pub struct Standing {
    /// When it last had the log's head applied, in milliseconds; 0 for never.
    #[prost(int64, tag = "1")]
    pub confirmed_at: i64,
    /// The log was seen to be rewound, or to be another one.
    #[prost(bool, tag = "2")]
    pub diverged: bool,
    /// The revision whose state it started from. Older history is only in the shared log.
    #[prost(uint64, tag = "3")]
    pub base: u64,
}

/// About how much is sent to PostgreSQL at once in a migration.
const CHUNK_BYTES: usize = 4 << 20;

impl Store {
    pub fn standing(&self) -> Result<Option<Standing>, Error> {
        let value = self.families.db.get_pinned_cf(&self.families.named(META)?, keys::STANDING)?;
        value.map(|value| records::decode(&value)).transpose()
    }

    pub fn set_standing(&self, standing: Standing, sync: bool) -> Result<(), Error> {
        let mut batch = Batch::new(self);
        batch.add(standing.row())?;
        batch.write(sync)
    }

    /// Reads from the shared log, if this copy lacks its older history. `read` also gets the copy's base.
    pub(super) fn ask_archive<T>(
        &self,
        read: impl FnOnce(&mut SharedLog, u64) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        let Some(archive) = &self.archive else { return Ok(None) };
        let base = self.standing()?.map_or(0, |standing| standing.base);
        let read = || read(&mut archive.lock().unwrap_or_else(PoisonError::into_inner), base);
        (base > 0).then(|| turn::in_turn(read)).transpose()
    }

    /// Makes this an empty copy, whatever an unfinished [`Self::copy_state`] has left in it.
    pub fn start_copy(&self) -> Result<(), Error> {
        // The event goes first, since it vouches for the records.
        self.families.db.delete_range_cf(
            &self.families.named(LOG)?,
            keys::event(0),
            keys::event(u64::MAX),
        )?;
        self.families.clear_records()?;
        self.set_standing(Standing::default(), true)
    }

    /// Fills an empty copy with the current state of the shared log. Its last event is written last, so a
    /// store that was interrupted still has none.
    pub fn copy_state(&self, shared: &mut SharedLog) -> Result<(), Error> {
        let (revision, last_event) = shared.read_state(|records| {
            let mut batch = Batch::new(self);
            for (key, value) in records {
                if key.starts_with(keys::ACL) {
                    let acl = records::decode::<AclRecord>(&value)?.load(Path::parse(keys::name(&key)?)?)?;
                    batch.index(&Acl::unwritten(acl.path.clone()), &acl)?;
                    batch.add(Row { shelf: Shelf::Path(&acl.path), key, value: Some(value) })?;
                } else {
                    batch.add(Row { shelf: Shelf::Named(META), key, value: Some(value) })?;
                }
            }
            batch.write(false)
        })?;
        let mut batch = Batch::new(self);
        batch.add_event(revision, &last_event)?;
        batch.add(Standing { base: revision, ..Standing::default() }.row())?;
        batch.write(true)
    }

    /// Copies the log and all records into an empty database, as one transaction. Returns the revision.
    pub fn migrate(&self, shared: &mut SharedLog) -> Result<u64, Error> {
        let head = self.head()?;
        if head == Head::EMPTY || self.standing()?.is_some_and(|standing| standing.base > 0) {
            return Err(Error::Refused(
                "the data directory is empty, or a sidecar's copy without the older history",
            ));
        }
        shared.create_schema()?;
        match shared.lock()? {
            Some(tip) if tip.revision == 0 => self.upload(shared, head)?,
            // An earlier try did commit, though it may not have heard so.
            Some(tip) if tip.hash == head.hash => shared.release(),
            _ => {
                shared.release();
                return Err(Error::Refused(
                    "the database already holds a log, or is being written: use an empty one",
                ));
            }
        }
        // From here on, a write to this directory alone would fork the log.
        self.set_standing(Standing::default(), true)?;
        Ok(head.revision)
    }

    fn upload(&self, shared: &mut SharedLog, head: Head) -> Result<(), Error> {
        self.in_chunks(LOG, b"", |chunk| {
            let events =
                chunk.iter().map(|(_, value)| Ok((Head::split(value)?.0.revision, value.as_slice())));
            shared.insert_events(events.collect::<Result<_, Error>>()?)
        })?;
        let of_paths = self.families.of_all_paths();
        let of_paths = of_paths.iter().map(|family| (family.as_str(), b"".as_slice()));
        let others = keys::SHARED_META
            .map(|prefix| (META, prefix))
            .into_iter()
            .chain(keys::MOMENTS.map(|prefix| (INDEX, prefix)));
        for (family, prefix) in of_paths.chain(others) {
            self.in_chunks(family, prefix, |chunk| {
                shared.write_records(chunk.into_iter().map(|(key, value)| (key, Some(value))).collect())
            })?;
        }
        shared.commit(head)
    }

    fn in_chunks(
        &self,
        family: &str,
        prefix: &[u8],
        mut send: impl FnMut(Vec<(Vec<u8>, Vec<u8>)>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (mut chunk, mut bytes) = (Vec::new(), 0);
        self.families.scan(family, prefix, |key, value| {
            chunk.push((key.into(), value.into()));
            bytes += key.len() + value.len();
            if bytes >= CHUNK_BYTES {
                bytes = 0;
                send(std::mem::take(&mut chunk))?;
            }
            Ok(())
        })?;
        send(chunk)
    }
}

impl Standing {
    fn row(self) -> Row<'static> {
        Row { shelf: Shelf::Named(META), key: keys::STANDING.into(), value: Some(self.encode_to_vec()) }
    }
}
