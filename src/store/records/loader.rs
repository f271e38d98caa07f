//! Reads the current ACLs at start. A million of them name few identities and fewer sets of permissions, so each
//! of those is parsed once, and found again by its bytes.

use super::{EntryRecord, decode, load_inheritance};
use crate::{
    model::{Acl, Entry, Identity, Path, PermissionSet, Stamp, Time},
    protobuf::{Field, take_field},
    store::Error,
};

/// A full memo starts afresh.
const MEMO_ITEMS: usize = 1 << 18;

type Memo<T> = foldhash::HashMap<Box<[u8]>, T>;

#[derive(Default)]
pub struct AclLoader {
    identities: Memo<Identity>,
    terms: Memo<(PermissionSet, Option<Time>)>,
}

impl AclLoader {
    /// Gives what [`super::AclRecord::load`] does, by that record's tags.
    pub fn load(&mut self, path: Path, mut record: &[u8]) -> Result<Acl, Error> {
        let (mut rev, mut marked, mut entries) = (0, false, Vec::new());
        let (mut created, mut updated) = (None, None);
        while !record.is_empty() {
            match field(&mut record)? {
                (1, Field::Number(number)) => rev = number,
                (3, Field::Bytes(entry)) => entries.push(self.entry(entry)?),
                (6, Field::Number(flag)) => marked = flag != 0,
                (7, Field::Bytes(stamp)) => created = Some(self.stamp(stamp)?),
                (8, Field::Bytes(stamp)) => updated = Some(self.stamp(stamp)?),
                _ => {}
            }
        }
        let (created, updated) = created.zip(updated).ok_or_else(|| damaged("an ACL lacks its authors"))?;
        Ok(Acl { path, rev, entries, inheritance: load_inheritance(marked), created, updated })
    }

    fn entry(&mut self, mut record: &[u8]) -> Result<Entry, Error> {
        let identity = self.identity(&mut record)?;
        let (permissions, expires_at) = recall(&mut self.terms, record, || {
            let EntryRecord { permissions, expires_at, .. } = decode(record)?;
            Ok((PermissionSet::parse(&permissions)?, expires_at.map(Time::from_millis).transpose()?))
        })?;
        Ok(Entry { identity, permissions, expires_at })
    }

    fn stamp(&mut self, mut record: &[u8]) -> Result<Stamp, Error> {
        let by = self.identity(&mut record)?;
        let at = match (!record.is_empty()).then(|| field(&mut record)).transpose()? {
            Some((2, Field::Number(millis))) => Time::from_millis(millis.cast_signed())?,
            _ => Time::EPOCH,
        };
        Ok(Stamp { by, at })
    }

    /// Entries and stamps both begin with one.
    fn identity(&mut self, record: &mut &[u8]) -> Result<Identity, Error> {
        let (1, Field::Bytes(text)) = field(record)? else {
            return Err(damaged("a record lacks its identity"));
        };
        recall(&mut self.identities, text, || Ok(Identity::parse(str::from_utf8(text).map_err(damaged)?)?))
    }
}

fn recall<T: Clone>(
    memo: &mut Memo<T>,
    bytes: &[u8],
    parse: impl FnOnce() -> Result<T, Error>,
) -> Result<T, Error> {
    if let Some(known) = memo.get(bytes) {
        return Ok(known.clone());
    }
    if memo.len() >= MEMO_ITEMS {
        memo.clear();
    }
    Ok(memo.entry(bytes.into()).or_insert(parse()?).clone())
}

#[inline]
fn field<'a>(record: &mut &'a [u8]) -> Result<(u32, Field<'a>), Error> {
    take_field(record).map_err(damaged)
}

fn damaged(cause: impl ToString) -> Error {
    Error::Damaged(cause.to_string())
}
