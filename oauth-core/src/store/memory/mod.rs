mod table;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use async_trait::async_trait;

use self::table::Table;
use super::{Query, Record, Store};
use crate::error::BoxError;

/// A store for tests and trials: everything is lost when the process ends. Clones share their
/// records.
#[derive(Clone, Default)]
pub struct MemoryStore {
    tables: Arc<RwLock<BTreeMap<String, Table>>>,
}

impl MemoryStore {
    /// An empty store.
    pub fn new() -> Self {
        Self::default()
    }

    fn read(&self) -> RwLockReadGuard<'_, BTreeMap<String, Table>> {
        self.tables.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn write(&self) -> RwLockWriteGuard<'_, BTreeMap<String, Table>> {
        self.tables.write().unwrap_or_else(PoisonError::into_inner)
    }
}

#[async_trait]
impl Store for MemoryStore {
    async fn insert(&self, record: Record) -> Result<bool, BoxError> {
        let mut tables = self.write();
        Ok(match tables.get_mut(&record.kind) {
            Some(table) => table.add(record),
            None => tables.entry(record.kind.clone()).or_default().add(record),
        })
    }

    async fn load(&self, kind: &str, key: &str) -> Result<Option<Record>, BoxError> {
        Ok(self.read().get(kind).and_then(|table| table.get(kind, key)))
    }

    async fn replace(&self, record: Record, expected_version: u64) -> Result<bool, BoxError> {
        let mut tables = self.write();
        let Some(table) = tables.get_mut(&record.kind) else { return Ok(false) };
        let current: bool = table.version(&record.key) == Some(expected_version);
        if current {
            table.remove(&record.key);
            table.add(record);
        }
        Ok(current)
    }

    async fn delete(&self, kind: &str, key: &str) -> Result<bool, BoxError> {
        Ok(self.write().get_mut(kind).is_some_and(|table| table.remove(key)))
    }

    async fn list(&self, query: Query<'_>) -> Result<Vec<Record>, BoxError> {
        Ok(self.read().get(query.kind).map(|table| table.list(query)).unwrap_or_default())
    }

    async fn purge(&self, now: u64, limit: usize) -> Result<usize, BoxError> {
        let mut purged: usize = 0;
        for table in self.write().values_mut() {
            while purged < limit && table.remove_expired(now) {
                purged += 1;
            }
        }
        Ok(purged)
    }
}

impl fmt::Debug for MemoryStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryStore").finish_non_exhaustive()
    }
}
