use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::sync::Arc;

use crate::store::{Index, Query, Record};

/// The records of one kind.
#[derive(Default)]
pub(super) struct Table {
    rows: BTreeMap<Arc<str>, Row>,
    indexes: BTreeMap<(Index, String), BTreeSet<Arc<str>>>,
    /// By expiry and then serial number, which compare faster than keys.
    expiries: BTreeMap<(u64, u64), Arc<str>>,
    last_serial: u64,
}

/// A record without its kind and key.
struct Row {
    serial: u64,
    version: u64,
    expires_at: Option<u64>,
    last_used: Option<u64>,
    indexed: Vec<(Index, String)>,
    payload: Box<[u8]>,
}

impl Table {
    pub(super) fn get(&self, kind: &str, key: &str) -> Option<Record> {
        Some(self.rows.get(key)?.to_record(kind, key))
    }

    pub(super) fn version(&self, key: &str) -> Option<u64> {
        Some(self.rows.get(key)?.version)
    }

    /// False if the key is taken.
    pub(super) fn add(&mut self, record: Record) -> bool {
        let key: Arc<str> = record.key.as_str().into();
        let Entry::Vacant(place) = self.rows.entry(key.clone()) else { return false };
        self.last_serial += 1;
        let row: &Row = place.insert(Row::new(&record, self.last_serial));
        for entry in &row.indexed {
            self.indexes.entry(entry.clone()).or_default().insert(key.clone());
        }
        if let Some(expires_at) = row.expires_at {
            self.expiries.insert((expires_at, row.serial), key);
        }
        true
    }

    pub(super) fn remove(&mut self, key: &str) -> bool {
        let Some(row) = self.rows.remove(key) else { return false };
        for entry in row.indexed {
            if let Entry::Occupied(mut keys) = self.indexes.entry(entry) {
                keys.get_mut().remove(key);
                if keys.get().is_empty() {
                    keys.remove();
                }
            }
        }
        if let Some(expires_at) = row.expires_at {
            self.expiries.remove(&(expires_at, row.serial));
        }
        true
    }

    /// Removes one record that has expired, if there is one.
    pub(super) fn remove_expired(&mut self, now: u64) -> bool {
        let first = self.expiries.range(..=(now, u64::MAX)).next();
        first.map(|(_, key)| key.clone()).is_some_and(|key| self.remove(&key))
    }

    pub(super) fn list(&self, query: Query<'_>) -> Vec<Record> {
        let range = (query.after.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded);
        let Some((index, value)) = query.matching else {
            let rows = self.rows.range::<str, _>(range).take(query.limit);
            return rows.map(|(key, row)| row.to_record(query.kind, key)).collect();
        };
        let keys = self.indexes.get(&(index, value.to_owned())).into_iter();
        let keys = keys.flat_map(|keys| keys.range::<str, _>(range)).take(query.limit);
        keys.filter_map(|key| self.get(query.kind, key)).collect()
    }
}

impl Row {
    fn new(record: &Record, serial: u64) -> Self {
        let Record { version, expires_at, last_used, .. } = *record;
        let entry = |index: Index| Some((index, record.indexed(index)?.to_owned()));
        let indexed: Vec<(Index, String)> = Index::ALL.into_iter().filter_map(entry).collect();
        let payload: Box<[u8]> = record.payload.as_slice().into();
        Self { serial, version, expires_at, last_used, indexed, payload }
    }

    fn to_record(&self, kind: &str, key: &str) -> Record {
        let indexed = |index: Index| -> Option<String> {
            self.indexed.iter().find(|(own, _)| *own == index).map(|(_, value)| value.clone())
        };
        Record {
            version: self.version,
            expires_at: self.expires_at,
            last_used: self.last_used,
            subject: indexed(Index::Subject),
            client: indexed(Index::Client),
            owner: indexed(Index::Owner),
            ..Record::new(kind, key, self.payload.to_vec())
        }
    }
}
