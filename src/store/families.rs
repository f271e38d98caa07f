//! The column families, and which path lives in which.

use std::{
    collections::HashMap,
    sync::{Arc, PoisonError, RwLock},
};

use rocksdb::{
    BlockBasedOptions, BoundColumnFamily, Cache, ColumnFamilyDescriptor, DB, DBCompressionType,
    DBRecoveryMode, Env, ErrorKind, LogLevel, Options, ReadOptions, WriteBatch, WriteBufferManager,
};

use super::{Error, keys};
use crate::model::Path;

pub const INDEX: &str = "index";
pub const LOG: &str = "log";
pub const META: &str = "meta";
const ROOT: &str = "root";
const SHARED: &str = "paths-shared";

/// Creating a family takes longer the more there are, so later top-level paths share one.
const OWN_FAMILIES: usize = 32;

/// For the block cache and the memtables of all families together. Checks use neither.
const MEMORY_BUDGET: usize = 96 << 20;

pub type Family<'a> = Arc<BoundColumnFamily<'a>>;

/// From the first segment of a path to the name of its own family.
pub type Assignments = HashMap<String, String>;

pub struct Families {
    pub db: DB,
    options: Options,
    assigned: RwLock<Assignments>,
}

impl Families {
    pub fn open(path: &std::path::Path, create: bool, env: Option<Env>) -> Result<Self, Error> {
        let mut options = options(create)?;
        if let Some(env) = &env {
            options.set_env(env);
        }
        let mut names: Vec<String> = [INDEX, LOG, META, ROOT, SHARED].map(String::from).into();
        if path.join("CURRENT").exists() {
            names.extend(DB::list_cf(&options, path).map_err(unopened)?);
            names.sort();
            names.dedup();
        } else if !create {
            return Err(Error::Damaged(format!("the database in {path:?} is missing")));
        }
        let descriptors = names.iter().map(|name| ColumnFamilyDescriptor::new(name, options.clone()));
        let db = DB::open_cf_descriptors(&options, path, descriptors).map_err(unopened)?;
        let mut families = Self { db, options, assigned: RwLock::default() };
        let mut assigned = Assignments::new();
        families.scan(META, keys::FAMILY, |key, name| {
            assigned.insert(keys::name(key)?.into(), String::from_utf8_lossy(name).into());
            Ok(())
        })?;
        families.assigned = RwLock::new(assigned);
        Ok(families)
    }

    pub fn named(&self, name: &str) -> Result<Family<'_>, Error> {
        self.db
            .cf_handle(name)
            .ok_or_else(|| Error::Damaged(format!("the column family {name:?} is missing")))
    }

    /// The names of all families that hold ACLs.
    pub fn of_all_paths(&self) -> Vec<String> {
        [ROOT, SHARED].map(String::from).into_iter().chain(self.assigned().values().cloned()).collect()
    }

    /// A path that was never written is looked for in the shared family, and not found.
    pub fn of_path(&self, path: &Path) -> Result<Family<'_>, Error> {
        match path.segments().next() {
            None => self.named(ROOT),
            Some(top) => self.named(self.assigned().get(top).map_or(SHARED, String::as_str)),
        }
    }

    /// Like [`Self::of_path`], but gives a new top-level path its own family while any are left. The
    /// assignment goes into the batch, and into `pending` for [`Self::confirm`].
    pub fn for_writing(
        &self,
        path: &Path,
        pending: &mut Assignments,
        batch: &mut WriteBatch,
    ) -> Result<Family<'_>, Error> {
        let Some(top) = path.segments().next() else { return self.named(ROOT) };
        if let Some(name) = pending.get(top) {
            return self.named(name);
        }
        let taken = self.assigned().len() + pending.len();
        if taken >= OWN_FAMILIES || self.assigned().contains_key(top) {
            return self.of_path(path);
        }
        // Named by number, so a family that a crash left without its assignment serves the next path.
        let name = format!("paths-{taken:02}");
        if self.db.cf_handle(&name).is_none() {
            self.db.create_cf(&name, &self.options)?;
        }
        batch.put_cf(&self.named(META)?, keys::family(top), &name);
        pending.insert(top.into(), name.clone());
        self.named(&name)
    }

    /// Takes over the assignments of a batch that was written.
    pub fn confirm(&self, pending: Assignments) {
        self.assigned.write().unwrap_or_else(PoisonError::into_inner).extend(pending);
    }

    pub fn scan(
        &self,
        family: &str,
        prefix: &[u8],
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut options = ReadOptions::default();
        options.fill_cache(false);
        options.set_iterate_range(rocksdb::PrefixRange(prefix));
        let mut cursor = self.db.raw_iterator_cf_opt(&self.named(family)?, options);
        cursor.seek_to_first();
        while let Some((key, value)) = cursor.item() {
            visit(key, value)?;
            cursor.next();
        }
        Ok(cursor.status()?)
    }

    /// Deletes all that a copy of the state writes. Paths keep their families.
    pub fn clear_records(&self) -> Result<(), Error> {
        let mut batch = WriteBatch::default();
        for name in self.of_all_paths().iter().map(String::as_str).chain([INDEX]) {
            batch.delete_range_cf(&self.named(name)?, [0], [0xff]);
        }
        for prefix in keys::SHARED_META {
            batch.delete_range_cf(&self.named(META)?, prefix, &[prefix, &[0xff]].concat());
        }
        Ok(self.db.write(batch)?)
    }

    pub fn sizes(&self) -> [(&'static str, u64); 4] {
        let names = [INDEX, LOG, META].map(String::from).into_iter().chain(self.of_all_paths());
        let families: Vec<_> = names.filter_map(|name| self.db.cf_handle(&name)).collect();
        let sum = |property| {
            families.iter().filter_map(|family| self.db.property_int_value_cf(family, property).ok()?).sum()
        };
        [
            ("files", sum("rocksdb.total-sst-files-size")),
            ("memtables", sum("rocksdb.cur-size-all-mem-tables")),
            ("pending_compaction", sum("rocksdb.estimate-pending-compaction-bytes")),
            (
                "block_cache",
                self.db.property_int_value("rocksdb.block-cache-usage").ok().flatten().unwrap_or(0),
            ),
        ]
    }

    pub fn last_event(&self) -> Result<Option<Vec<u8>>, Error> {
        let mut cursor = self.db.raw_iterator_cf(&self.named(LOG)?);
        cursor.seek_to_last();
        cursor.status()?;
        Ok(cursor.value().map(Vec::from))
    }

    fn assigned(&self) -> std::sync::RwLockReadGuard<'_, Assignments> {
        self.assigned.read().unwrap_or_else(PoisonError::into_inner)
    }
}

/// RocksDB calls a lost family a bad argument, a lost file an I/O error, and a garbled table a newer one.
fn unopened(error: rocksdb::Error) -> Error {
    match error.kind() {
        ErrorKind::IOError if !error.as_ref().contains("No such file") => error.into(),
        _ => Error::Damaged(error.into_string()),
    }
}

fn options(create: bool) -> Result<Options, Error> {
    let cache = Cache::new_lru_cache(MEMORY_BUDGET);
    let mut table = BlockBasedOptions::default();
    table.set_block_cache(&cache);
    table.set_cache_index_and_filter_blocks(true);
    // Each write to a new path first asks whether the path had an ACL before.
    table.set_bloom_filter(10.0, false);

    // By default each table names the host that wrote it.
    let mut options = Options::default().get_options_from_string("db_host_id=")?;
    options.create_if_missing(create);
    options.create_missing_column_families(create);
    options.set_block_based_table_factory(&table);
    options.set_compression_type(DBCompressionType::Lz4);
    options.set_write_buffer_manager(&WriteBufferManager::new_write_buffer_manager_with_cache(
        MEMORY_BUDGET / 2,
        false,
        cache,
    ));
    options.set_write_buffer_size(16 << 20);
    options.set_arena_block_size(64 << 10);
    options.set_max_total_wal_size(128 << 20);
    // The default mode drops all that follows a damaged record, which could bring back a revoked grant.
    options.set_wal_recovery_mode(DBRecoveryMode::TolerateCorruptedTailRecords);
    // Or an older write-ahead log could be lost unnoticed, and leave a hole behind a whole end.
    options.set_track_and_verify_wals_in_manifest(true);
    options.set_max_open_files(512);
    options.set_log_level(LogLevel::Warn);
    options.set_keep_log_file_num(4);
    Ok(options)
}
