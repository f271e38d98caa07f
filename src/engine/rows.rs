//! The entries of one path, laid out for checks.

use hashbrown::HashTable;
use triomphe::Arc;

use crate::model::{Caller, Entry, Identity, PermissionSet, Time};

/// What an entry gives, apart from to whom. Few distinct ones exist, so they stay in the CPU's cache.
pub struct Terms {
    pub permissions: PermissionSet,
    pub expires_at: Option<Time>,
}

#[derive(Clone)]
pub struct Row {
    /// A copy of the identity's hash, so that a row of someone else is passed without following a pointer.
    pub fingerprint: u64,
    pub identity: Identity,
    pub terms: Arc<Terms>,
}

impl Row {
    pub fn is_live(&self, now: Time) -> bool {
        now.is_before(self.terms.expires_at)
    }

    pub fn to_entry(&self) -> Entry {
        let Terms { permissions, expires_at } = &*self.terms;
        Entry { identity: self.identity.clone(), permissions: permissions.clone(), expires_at: *expires_at }
    }
}

/// Up to three rows lie in the trie node itself. More are shared, so that a write further down does
/// not copy them.
#[derive(Clone)]
pub enum Rows {
    None,
    One([Row; 1]),
    Two([Row; 2]),
    Three([Row; 3]),
    Few(Arc<[Row]>),
    Many(Arc<Indexed>),
}

pub struct Indexed {
    rows: Box<[Row]>,
    /// Where each identity's run of rows starts.
    index: HashTable<usize>,
}

/// Up to here, scanning is as quick as an index.
const FEW: usize = 16;

impl Rows {
    pub fn new(entries: &[Entry], row: impl FnMut(&Entry) -> Row) -> Self {
        match entries {
            [] => Self::None,
            [a] => Self::One([a].map(row)),
            [a, b] => Self::Two([a, b].map(row)),
            [a, b, c] => Self::Three([a, b, c].map(row)),
            few if few.len() <= FEW => Self::Few(few.iter().map(row).collect()),
            many => Self::Many(Arc::new(Indexed::new(many.iter().map(row).collect()))),
        }
    }

    pub fn as_slice(&self) -> &[Row] {
        match self {
            Self::None => &[],
            Self::One(rows) => rows,
            Self::Two(rows) => rows,
            Self::Three(rows) => rows,
            Self::Few(rows) => rows,
            Self::Many(indexed) => &indexed.rows,
        }
    }

    /// Visits the live rows of the caller's identities, going through whichever side is shorter.
    pub fn each_held<'a>(&'a self, caller: &Caller, now: Time, mut visit: impl FnMut(&'a Row)) {
        let mut visit_live = |row: &'a Row| {
            if row.is_live(now) {
                visit(row);
            }
        };
        match self {
            Self::Many(indexed) if caller.identities().len() < indexed.rows.len() => {
                caller
                    .identities()
                    .iter()
                    .flat_map(|identity| indexed.rows_of(identity))
                    .for_each(visit_live);
            }
            _ => {
                for row in self.as_slice() {
                    if caller.holds_hashed(row.fingerprint, &row.identity) {
                        visit_live(row);
                    }
                }
            }
        }
    }
}

impl Indexed {
    fn new(rows: Vec<Row>) -> Self {
        let mut index = HashTable::with_capacity(rows.len());
        let mut start = 0;
        for run in rows.chunk_by(|a, b| a.identity == b.identity) {
            let fingerprint = |position: &usize| rows.get(*position).map_or(0, |row| row.fingerprint);
            index.insert_unique(fingerprint(&start), start, fingerprint);
            start += run.len();
        }
        Self { rows: rows.into(), index }
    }

    fn rows_of<'a>(&'a self, identity: &Identity) -> impl Iterator<Item = &'a Row> {
        let is_its = |row: &Row| row.fingerprint == identity.fingerprint() && row.identity == *identity;
        let start =
            self.index.find(identity.fingerprint(), |start| self.rows.get(*start).is_some_and(is_its));
        let from_start = start.and_then(|start| self.rows.get(*start..)).unwrap_or_default();
        from_start.iter().take_while(move |row| is_its(row))
    }
}
