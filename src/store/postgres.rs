//! The log that a fleet shares, in PostgreSQL.
//!
//! For PgBouncer's transaction pooling, nothing here outlives a transaction: no named statement, no
//! session setting and no LISTEN.

mod config;
mod connection;

use std::collections::BTreeMap;

pub use config::PostgresConfig;
use tokio_postgres::{Row, error::SqlState, types::Type};
use tokio_util::sync::CancellationToken;

use self::connection::{Connection, QUICK, SLOW, failure};
use super::{Applied, Error, Head, Store, keys};

/// Of the tables and of the records in them.
const FORMAT: i32 = 1;

const TIP: &str = "SELECT format, revision, hash, pg_is_in_recovery() FROM pathward_head";

/// A writer that hangs with the lock is cut off. The short wait for the lock lets us keep following.
const BEGIN_WRITE: &str = "BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL lock_timeout = '500ms';
    SET LOCAL idle_in_transaction_session_timeout = '30s';
    SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'";

type Record = (Vec<u8>, Vec<u8>);

/// Where the shared log ends.
#[derive(Debug, Clone, Copy)]
pub struct Tip {
    pub revision: u64,
    pub hash: [u8; 32],
}

pub struct SharedLog(Connection);

impl SharedLog {
    /// Connects on first use, and again after each failure. Once `abandon` is cancelled, no call waits.
    pub fn new(config: &PostgresConfig, abandon: CancellationToken) -> Result<Self, Error> {
        Connection::new(config.clone(), abandon).map(Self)
    }

    /// `None` if the database has no tables of ours.
    pub fn tip(&mut self) -> Result<Option<Tip>, Error> {
        match self.0.query(QUICK, TIP, &[]) {
            Err(Error::Postgres { code: Some(SqlState::UNDEFINED_TABLE), .. }) => Ok(None),
            // The next connection may reach a better server.
            rows => read_tip(&rows?).inspect_err(|_| self.0.hang_up()).map(Some),
        }
    }

    pub fn create_schema(&mut self) -> Result<(), Error> {
        self.0.script(SLOW, concat!("BEGIN;\n", include_str!("postgres/schema.sql"), "COMMIT"))
    }

    /// Begins a write, and holds the head until [`Self::commit`] or [`Self::release`]. `None` if another
    /// writer has held it for half a second.
    pub fn lock(&mut self) -> Result<Option<Tip>, Error> {
        self.0.begin(BEGIN_WRITE)?;
        match self.0.query(QUICK, &format!("{TIP} FOR UPDATE"), &[]) {
            Err(Error::Postgres { code: Some(SqlState::LOCK_NOT_AVAILABLE), .. }) => Ok(None),
            rows => read_tip(&rows?).inspect_err(|_| self.release()).map(Some),
        }
    }

    pub fn release(&mut self) {
        self.0.roll_back();
    }

    /// Adds events to the write that was begun. Nothing counts before [`Self::commit`].
    pub fn append(&mut self, copy: &Store, applied: &[Applied]) -> Result<(), Error> {
        self.insert_events(applied.iter().map(|one| (one.event.revision, one.value.as_slice())).collect())?;
        let mut records = BTreeMap::new();
        for one in applied {
            records.extend(one.rows()?.into_iter().map(|row| (row.key, row.value)));
        }
        records.extend(copy.tally(applied)?.map(|row| (row.key, row.value)));
        self.write_records(records)
    }

    /// After [`Error::OutcomeUnknown`] the write may have happened. After any other error it has not.
    pub fn commit(&mut self, head: Head) -> Result<(), Error> {
        let (revision, hash) = (head.revision.cast_signed(), head.hash.as_slice());
        self.0.query(
            QUICK,
            "UPDATE pathward_head SET revision = $1, hash = $2",
            &[(&revision, Type::INT8), (&hash, Type::BYTEA)],
        )?;
        self.0.commit().map_err(|error| Error::OutcomeUnknown(error.to_string()))
    }

    pub(super) fn insert_events(&mut self, events: Vec<(u64, &[u8])>) -> Result<(), Error> {
        let (revisions, values): (Vec<_>, Vec<_>) =
            events.into_iter().map(|(revision, value)| (revision.cast_signed(), value)).unzip();
        let insert = "INSERT INTO pathward_events SELECT * FROM unnest($1, $2)";
        self.0.query(SLOW, insert, &[(&revisions, Type::INT8_ARRAY), (&values, Type::BYTEA_ARRAY)]).map(drop)
    }

    pub(super) fn write_records(&mut self, records: BTreeMap<Vec<u8>, Option<Vec<u8>>>) -> Result<(), Error> {
        let gone: Vec<_> = records.iter().filter(|(_, value)| value.is_none()).map(|(key, _)| key).collect();
        if !gone.is_empty() {
            self.0.query(
                SLOW,
                "DELETE FROM pathward_records WHERE key = ANY($1)",
                &[(&gone, Type::BYTEA_ARRAY)],
            )?;
        }
        let (keys, values): (Vec<_>, Vec<_>) =
            records.iter().filter_map(|(key, value)| Some((key, value.as_ref()?))).unzip();
        let upsert = "INSERT INTO pathward_records SELECT * FROM unnest($1, $2) ON CONFLICT (key) DO UPDATE SET value = excluded.value";
        self.0.query(SLOW, upsert, &[(&keys, Type::BYTEA_ARRAY), (&values, Type::BYTEA_ARRAY)]).map(drop)
    }

    /// The values of the events that follow `after`, up to `until` or about `max_bytes`, and at least one.
    pub fn events(&mut self, after: u64, until: u64, max_bytes: usize) -> Result<Vec<Vec<u8>>, Error> {
        let select = "SELECT revision, value FROM (
                SELECT revision, value, sum(octet_length(value)) OVER (ORDER BY revision) - octet_length(value) AS before
                FROM pathward_events WHERE revision > $1 AND revision <= $2
            ) AS sized WHERE before < $3 ORDER BY revision";
        let bounds = [after, until.min(after + 2000), max_bytes.min(64 << 20) as u64].map(u64::cast_signed);
        let rows = self.0.query(SLOW, select, &bounds.each_ref().map(|bound| (bound as _, Type::INT8)))?;
        let mut values = Vec::with_capacity(rows.len());
        for (expected, row) in (after + 1..).zip(&rows) {
            if row.try_get::<_, i64>(0)?.cast_unsigned() == expected {
                values.push(row.try_get(1)?);
            }
        }
        if values.is_empty() {
            return Err(Error::Damaged(format!("event {} is missing in PostgreSQL", after + 1)));
        }
        Ok(values)
    }

    /// The last record whose key lies between these two, both included.
    pub(super) fn last_record(&mut self, from: &[u8], to: &[u8]) -> Result<Option<Vec<u8>>, Error> {
        let select =
            "SELECT value FROM pathward_records WHERE key >= $1 AND key <= $2 ORDER BY key DESC LIMIT 1";
        let rows = self.0.query(SLOW, select, &[(&from, Type::BYTEA), (&to, Type::BYTEA)])?;
        Ok(rows.first().map(|row| row.try_get(0)).transpose()?)
    }

    /// Visits the records of the current state, all of one revision. Returns that, and its event.
    pub(super) fn read_state(
        &mut self,
        mut visit: impl FnMut(Vec<Record>) -> Result<(), Error>,
    ) -> Result<(u64, Vec<u8>), Error> {
        self.0.begin("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")?;
        let mut read = || {
            let revision = read_tip(&self.0.query(QUICK, TIP, &[])?)?.revision;
            for prefix in keys::STATE {
                let (mut from, end) = (prefix.to_vec(), [prefix, &[0xff]].concat());
                loop {
                    let page = "SELECT key, value FROM pathward_records WHERE key >= $1 AND key < $2 ORDER BY key LIMIT 2000";
                    let rows = self.0.query(SLOW, page, &[(&from, Type::BYTEA), (&end, Type::BYTEA)])?;
                    let records = rows.iter().map(|row| Ok((row.try_get(0)?, row.try_get(1)?)));
                    let records: Vec<Record> = records.collect::<Result<_, Error>>()?;
                    let Some((last, _)) = records.last() else { break };
                    from = [last.as_slice(), &[0]].concat();
                    visit(records)?;
                }
            }
            Ok((revision, self.events(revision.saturating_sub(1), revision, 1)?.concat()))
        };
        let result = read();
        self.release();
        result
    }
}

fn read_tip(rows: &[Row]) -> Result<Tip, Error> {
    let damaged = || Error::Damaged("pathward_head in PostgreSQL does not hold a head".into());
    let [row] = rows else { return Err(damaged()) };
    // One that has lost its primary would confirm an old head for ever.
    if row.try_get(3)? {
        return Err(failure("this server is a standby, which may lag: connect to the primary"));
    }
    if row.try_get::<_, i32>(0)? > FORMAT {
        return Err(Error::Refused(
            "the database has a newer format than this pathward reads: upgrade pathward",
        ));
    }
    let revision = row.try_get::<_, i64>(1)?.try_into().map_err(|_| damaged())?;
    Ok(Tip { revision, hash: row.try_get::<_, &[u8]>(2)?.try_into().map_err(|_| damaged())? })
}
