use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::Bound;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use async_trait::async_trait;

use super::{Index, Query, Record, Store};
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
        Ok(self.read().get(kind).and_then(|table| table.get(key)).cloned())
    }

    async fn replace(&self, record: Record, expected_version: u64) -> Result<bool, BoxError> {
        let mut tables = self.write();
        let Some(table) = tables.get_mut(&record.kind) else { return Ok(false) };
        let current: bool = table.get(&record.key).is_some_and(|r| r.version == expected_version);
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
            while purged < limit
                && let Some(key) =
                    table.expiries.range(..=now).find_map(|(_, keys)| keys.first()).cloned()
            {
                table.remove(&key);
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

/// The records of one kind.
#[derive(Default)]
struct Table {
    records: BTreeMap<Arc<str>, Box<Record>>,
    indexes: BTreeMap<(Index, String), BTreeSet<Arc<str>>>,
    expiries: BTreeMap<u64, BTreeSet<Arc<str>>>,
}

impl Table {
    fn get(&self, key: &str) -> Option<&Record> {
        self.records.get(key).map(Box::as_ref)
    }

    /// False if the key is taken.
    fn add(&mut self, record: Record) -> bool {
        let key: Arc<str> = record.key.as_str().into();
        let Entry::Vacant(place) = self.records.entry(key.clone()) else { return false };
        for entry in index_entries(&record) {
            self.indexes.entry(entry).or_default().insert(key.clone());
        }
        if let Some(expires_at) = record.expires_at {
            self.expiries.entry(expires_at).or_default().insert(key);
        }
        place.insert(Box::new(record));
        true
    }

    fn remove(&mut self, key: &str) -> bool {
        let Some((key, record)) = self.records.remove_entry(key) else { return false };
        for entry in index_entries(&record) {
            unlist(&mut self.indexes, entry, &key);
        }
        if let Some(expires_at) = record.expires_at {
            unlist(&mut self.expiries, expires_at, &key);
        }
        true
    }

    fn list(&self, query: Query<'_>) -> Vec<Record> {
        let range = (query.after.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded);
        let Some((index, value)) = query.matching else {
            let records = self.records.range::<str, _>(range).take(query.limit);
            return records.map(|(_, record)| Record::clone(record)).collect();
        };
        let keys = self.indexes.get(&(index, value.to_owned())).into_iter();
        let keys = keys.flat_map(|keys| keys.range::<str, _>(range)).take(query.limit);
        keys.filter_map(|key| self.get(key)).cloned().collect()
    }
}

fn index_entries(record: &Record) -> impl Iterator<Item = (Index, String)> {
    Index::ALL.into_iter().filter_map(|index| Some((index, record.indexed(index)?.to_owned())))
}

fn unlist<K: Ord>(lists: &mut BTreeMap<K, BTreeSet<Arc<str>>>, list: K, key: &str) {
    if let Entry::Occupied(mut keys) = lists.entry(list) {
        keys.get_mut().remove(key);
        if keys.get().is_empty() {
            keys.remove();
        }
    }
}
