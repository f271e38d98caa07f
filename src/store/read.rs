//! Reads the state at start, and the past on request.

use prost::Message;

use super::{
    Error, Head, Store,
    families::{Family, LOG, META},
    keys,
    records::{self, AclLoader, AclRecord, CatalogueRecord, KeyRecord, RealmRecord},
};
use crate::model::{Acl, ApiKey, Catalogue, Diff, Event, Label, Path, Realm};

impl Store {
    pub fn head(&self) -> Result<Head, Error> {
        self.families.last_event()?.map_or(Ok(Head::EMPTY), |value| Ok(Head::split(&value)?.0))
    }

    /// Visits the current ACL of every path that was ever written.
    pub fn each_acl(&self, mut visit: impl FnMut(Acl)) -> Result<(), Error> {
        let mut loader = AclLoader::default();
        self.families.of_all_paths().iter().try_for_each(|family| {
            self.families.scan(family, keys::ACL, |key, value| {
                visit(loader.load(Path::parse(keys::name(key)?)?, value)?);
                Ok(())
            })
        })
    }

    pub fn api_keys(&self) -> Result<Vec<ApiKey>, Error> {
        self.all_meta(keys::API_KEY)?.into_iter().map(KeyRecord::load).collect()
    }

    pub fn realms(&self) -> Result<Vec<Realm>, Error> {
        self.all_meta(keys::REALM)?.into_iter().map(RealmRecord::load).collect()
    }

    pub fn realm_at(&self, label: &Label, rev: u64) -> Result<Option<Realm>, Error> {
        self.past(&self.families.named(META)?, &keys::realm_history(label, rev))?
            .map(RealmRecord::load)
            .transpose()
    }

    pub fn catalogue(&self) -> Result<Catalogue, Error> {
        self.record(&self.families.named(META)?, keys::CATALOGUE)?
            .as_ref()
            .map_or(Ok(Catalogue::default()), CatalogueRecord::load)
    }

    pub fn catalogue_at(&self, rev: u64) -> Result<Option<Catalogue>, Error> {
        self.past(&self.families.named(META)?, &keys::catalogue_history(rev))?
            .as_ref()
            .map(CatalogueRecord::load)
            .transpose()
    }

    /// The ACL of a path as it was at a revision of the log.
    pub fn acl_as_of(&self, path: &Path, revision: u64) -> Result<Option<Acl>, Error> {
        let Some(latest) = self.latest_acl(path)? else {
            return Ok(None);
        };
        if latest.revision <= revision {
            return latest.load(path.clone()).map(Some);
        }
        let (mut early, mut late) = (0, latest.rev);
        while late - early > 1 {
            let middle = early.midpoint(late);
            if self.past_record(path, middle)?.revision <= revision { early = middle } else { late = middle }
        }
        self.acl_at_rev(path, early, revision)
    }

    /// One rev of a path's ACL, if it was written by that revision of the log.
    pub fn acl_at_rev(&self, path: &Path, rev: u64, revision: u64) -> Result<Option<Acl>, Error> {
        // The latest record is always here, so only an older rev that exists can cost a read of the shared log.
        let found = match self.latest_acl(path)? {
            Some(latest) if rev == latest.rev => Some(latest),
            Some(latest) if (1..latest.rev).contains(&rev) => self.acl_history(path, rev)?,
            _ => None,
        };
        let Some(mut record) = found.filter(|record| record.revision <= revision) else { return Ok(None) };
        let mut acl = record.load(path.clone())?;
        if record.partial {
            let mut diffs = vec![record.diff()?];
            for earlier in (0..rev).rev() {
                record = self.past_record(path, earlier)?;
                diffs.push(record.diff()?);
                if !record.partial {
                    break;
                }
            }
            acl.entries = Diff::replay(diffs.into_iter().rev());
        }
        Ok(Some(acl))
    }

    /// The events that follow `after`, up to `until` or until they fill about `max_bytes`.
    pub fn events(&self, after: u64, until: u64, max_bytes: usize) -> Result<Vec<Event>, Error> {
        self.event_values(after, until, max_bytes)?.iter().map(|value| Ok(Head::split(value)?.1)).collect()
    }

    /// Like [`Self::events`], as they are stored.
    pub fn event_values(&self, after: u64, until: u64, max_bytes: usize) -> Result<Vec<Vec<u8>>, Error> {
        if after < until
            && self.standing()?.is_some_and(|standing| after < standing.base)
            && let Some(values) =
                self.ask_archive(|archive, base| archive.events(after, until.min(base), max_bytes))?
        {
            return Ok(values);
        }
        let mut cursor = self.families.db.raw_iterator_cf(&self.families.named(LOG)?);
        cursor.seek(keys::event(after.saturating_add(1)));
        let (mut events, mut bytes) = (Vec::new(), 0);
        for revision in after.saturating_add(1)..=until {
            cursor.status()?;
            let value =
                cursor.item().filter(|(key, _)| *key == keys::event(revision)).map(|(_, value)| value);
            let value = value.ok_or_else(|| Error::Damaged(format!("event {revision} is missing")))?;
            events.push(value.to_vec());
            bytes += value.len();
            if bytes >= max_bytes {
                break;
            }
            cursor.next();
        }
        Ok(events)
    }

    fn record<R: Message + Default>(&self, family: &Family, key: &[u8]) -> Result<Option<R>, Error> {
        self.families.db.get_pinned_cf(family, key)?.map(|value| records::decode(&value)).transpose()
    }

    /// A record of history, which never changes, and so is as good from the shared log.
    fn past<R: Message + Default>(&self, family: &Family, key: &[u8]) -> Result<Option<R>, Error> {
        if let Some(record) = self.record(family, key)? {
            return Ok(Some(record));
        }
        let value = self.ask_archive(|archive, _| archive.last_record(key, key))?.flatten();
        value.map(|value| records::decode(&value)).transpose()
    }

    fn all_meta<R: Message + Default>(&self, prefix: &[u8]) -> Result<Vec<R>, Error> {
        let mut found = Vec::new();
        self.families
            .scan(META, prefix, |_, value| records::decode(value).map(|record| found.push(record)))?;
        Ok(found)
    }

    fn latest_acl(&self, path: &Path) -> Result<Option<AclRecord>, Error> {
        self.record(&self.families.of_path(path)?, &keys::acl(path))
    }

    fn acl_history(&self, path: &Path, rev: u64) -> Result<Option<AclRecord>, Error> {
        self.past(&self.families.of_path(path)?, &keys::acl_history(path, rev))
    }

    fn past_record(&self, path: &Path, rev: u64) -> Result<AclRecord, Error> {
        let record = self.acl_history(path, rev)?;
        record.ok_or_else(|| Error::Damaged(format!("rev {rev} of {path:?} is missing")))
    }
}
