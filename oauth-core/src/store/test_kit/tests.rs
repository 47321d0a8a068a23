use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use tokio::task::yield_now;

use super::{RULES, check, check_instances};
use crate::error::BoxError;
use crate::store::{MemoryStore, Query, Record, Store};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Flaw {
    None,
    Fails,
    Panics,
    CutsPayloads,
    InsertOverwrites,
    DeletesInEveryKind,
    IgnoresCase,
    IgnoresTrailingSpaces,
    IgnoresVersion,
    KeepsClearedFields,
    DeleteAlwaysTrue,
    SortsAsUtf16,
    IgnoresCursor,
    IndexIgnoresCase,
    StaleIndexUsesUpLimit,
    HidesExpired,
    PurgeMissesBoundary,
    UnboundedPurge,
    RacyInsert,
    RacyReplace,
    RacyDelete,
    ReplaceInTwoSteps,
    RacyPurge,
    CachesReplaced,
}

/// A memory store behind a pretend network, with one flaw.
struct Flawed {
    flaw: Flaw,
    inner: MemoryStore,
    kinds: Mutex<BTreeSet<String>>,
    cache: Mutex<BTreeMap<(String, String), Record>>,
}

impl Flawed {
    fn new(flaw: Flaw, inner: MemoryStore) -> Self {
        Self { flaw, inner, kinds: Mutex::default(), cache: Mutex::default() }
    }

    async fn everything(&self) -> Vec<Record> {
        let kinds = self.kinds.lock().unwrap().clone();
        let mut records = Vec::new();
        for kind in kinds {
            records.extend(self.inner.list(Query::new(&kind, usize::MAX)).await.unwrap());
        }
        records
    }

    /// Reads a record, and lets others run before the caller acts on it.
    async fn peek(&self, kind: &str, key: &str) -> Option<Record> {
        let record = self.inner.load(kind, key).await.unwrap();
        yield_now().await;
        record
    }

    async fn put(&self, record: Record) -> Result<bool, BoxError> {
        self.inner.delete(&record.kind, &record.key).await?;
        self.inner.insert(record).await
    }
}

#[async_trait]
impl Store for Flawed {
    async fn insert(&self, mut record: Record) -> Result<bool, BoxError> {
        self.kinds.lock().unwrap().insert(record.kind.clone());
        yield_now().await;
        match self.flaw {
            Flaw::CutsPayloads => record.payload.truncate(65_535),
            Flaw::InsertOverwrites => return self.put(record).await,
            Flaw::RacyInsert => {
                let vacant = self.peek(&record.kind, &record.key).await.is_none();
                return Ok(vacant && self.put(record).await?);
            }
            _ => {}
        }
        self.inner.insert(record).await
    }

    async fn load(&self, kind: &str, key: &str) -> Result<Option<Record>, BoxError> {
        yield_now().await;
        let found = self.inner.load(kind, key).await?;
        match self.flaw {
            Flaw::Fails => Err("no route to the database".into()),
            Flaw::Panics => panic!("not written yet"),
            Flaw::IgnoresCase => Ok(found.or(self.inner.load(kind, &key.to_lowercase()).await?)),
            Flaw::IgnoresTrailingSpaces => self.inner.load(kind, key.trim_end()).await,
            Flaw::HidesExpired => Ok(found.filter(|record| record.expires_at != Some(1))),
            Flaw::CachesReplaced => {
                let cached = self.cache.lock().unwrap().get(&(kind.into(), key.into())).cloned();
                Ok(found.map(|found| cached.unwrap_or(found)))
            }
            _ => Ok(found),
        }
    }

    async fn replace(&self, mut record: Record, expected: u64) -> Result<bool, BoxError> {
        let Some(old) = self.peek(&record.kind, &record.key).await else { return Ok(false) };
        match self.flaw {
            Flaw::IgnoresVersion => return self.put(record).await,
            Flaw::KeepsClearedFields => record.owner = record.owner.or(old.owner),
            Flaw::RacyReplace => return Ok(old.version == expected && self.put(record).await?),
            Flaw::ReplaceInTwoSteps => {
                let half = Record { version: record.version, ..old };
                let won = self.inner.replace(half, expected).await?;
                yield_now().await;
                return Ok(won && self.put(record).await?);
            }
            _ => {}
        }
        let won = self.inner.replace(record.clone(), expected).await?;
        if won {
            self.cache.lock().unwrap().insert((record.kind.clone(), record.key.clone()), record);
        }
        Ok(won)
    }

    async fn delete(&self, kind: &str, key: &str) -> Result<bool, BoxError> {
        let seen = self.peek(kind, key).await.is_some();
        let deleted = self.inner.delete(kind, key).await?;
        match self.flaw {
            Flaw::RacyDelete => Ok(seen),
            // Rules that come earlier delete absent keys too, but never this one.
            Flaw::DeleteAlwaysTrue => Ok(deleted || key == "key"),
            Flaw::DeletesInEveryKind => {
                for record in self.everything().await {
                    self.inner.delete(&record.kind, key).await?;
                }
                Ok(deleted)
            }
            _ => Ok(deleted),
        }
    }

    async fn list(&self, mut query: Query<'_>) -> Result<Vec<Record>, BoxError> {
        yield_now().await;
        let folded = query.matching.map(|(index, value)| (index, value.to_lowercase()));
        match self.flaw {
            Flaw::IgnoresCursor => query.after = None,
            Flaw::IndexIgnoresCase => query.matching = folded.as_ref().map(|(i, v)| (*i, &**v)),
            Flaw::StaleIndexUsesUpLimit if query.matching.is_some() => {
                let moved = self.cache.lock().unwrap().keys().any(|(kind, _)| kind == query.kind);
                query.limit -= usize::from(moved);
            }
            _ => {}
        }
        let mut records = self.inner.list(query).await?;
        if self.flaw == Flaw::SortsAsUtf16 {
            records.sort_by_key(|record| record.key.encode_utf16().collect::<Vec<_>>());
        }
        Ok(records)
    }

    async fn purge(&self, now: u64, limit: usize) -> Result<usize, BoxError> {
        yield_now().await;
        match self.flaw {
            Flaw::PurgeMissesBoundary => self.inner.purge(now - 1, limit).await,
            Flaw::UnboundedPurge => Ok(self.inner.purge(now, usize::MAX).await?.min(limit)),
            Flaw::RacyPurge => {
                let mut expired = self.everything().await;
                expired.retain(|record| record.expires_at.is_some_and(|at| at <= now));
                yield_now().await;
                let mut count = 0;
                for record in expired.iter().take(limit) {
                    count += usize::from(self.inner.delete(&record.kind, &record.key).await?);
                }
                Ok(count)
            }
            _ => self.inner.purge(now, limit).await,
        }
    }
}

#[tokio::test]
async fn the_memory_store_passes_even_in_a_spawned_task() {
    tokio::spawn(check(MemoryStore::new())).await.unwrap().unwrap();
}

#[tokio::test]
async fn each_flaw_fails_the_rule_that_it_breaks_and_leaves_nothing_behind() {
    let cases = [
        (Flaw::CutsPayloads, "load returns exactly what was inserted"),
        (Flaw::InsertOverwrites, "insert never overwrites"),
        (Flaw::DeletesInEveryKind, "kinds are separate"),
        (Flaw::IgnoresCase, "keys compare byte for byte"),
        (Flaw::IgnoresTrailingSpaces, "keys compare byte for byte"),
        (Flaw::IgnoresVersion, "replace needs the expected version"),
        (Flaw::KeepsClearedFields, "replace overwrites every field"),
        (Flaw::DeleteAlwaysTrue, "delete says whether the record was there"),
        (Flaw::SortsAsUtf16, "list is in byte order of keys"),
        (Flaw::IgnoresCursor, "list returns the first records after its cursor"),
        (Flaw::IndexIgnoresCase, "indexed fields compare byte for byte"),
        (Flaw::StaleIndexUsesUpLimit, "indexes follow every write"),
        (Flaw::HidesExpired, "an expired record is ordinary until it is purged"),
        (Flaw::PurgeMissesBoundary, "purge removes exactly what has expired"),
        (Flaw::UnboundedPurge, "purge keeps to its limit and counts what it removes"),
        (Flaw::RacyInsert, "exactly one racing insert wins"),
        (Flaw::RacyReplace, "exactly one racing replace wins"),
        (Flaw::RacyDelete, "exactly one racing delete wins"),
        (Flaw::ReplaceInTwoSteps, "a replace is atomic beside reads and deletes"),
        (Flaw::RacyPurge, "purge never removes an extended record"),
    ];
    for (flaw, rule) in cases {
        let store = Arc::new(Flawed::new(flaw, MemoryStore::new()));
        let failure = check(store.clone()).await.expect_err(rule);
        assert_eq!(failure.rule(), rule, "{flaw:?}: {failure}");
        assert_eq!(store.everything().await, [], "{flaw:?}");
    }
}

#[tokio::test]
async fn two_instances_expose_a_cache_that_one_hides() {
    let data = MemoryStore::new();
    let instance = || Flawed::new(Flaw::CachesReplaced, data.clone());
    check(instance()).await.unwrap();
    check_instances(instance(), instance()).await.unwrap_err();

    let (rule, visibility) = RULES[RULES.len() - 1];
    let (first, second) = (instance(), instance());
    visibility(&super::Probe::new([&first, &second])).await.expect_err(rule);
}

#[tokio::test]
async fn errors_and_panics_are_failures() {
    for (flaw, cause) in [(Flaw::Fails, "no route"), (Flaw::Panics, "not written yet")] {
        let failure = check(Flawed::new(flaw, MemoryStore::new())).await.unwrap_err();
        assert!(failure.to_string().contains(cause), "{failure}");
    }
}

#[tokio::test]
async fn other_data_is_left_alone_even_if_it_has_expired() {
    let store = Arc::new(Flawed::new(Flaw::None, MemoryStore::new()));
    let other = Record { expires_at: Some(1_600_000_000), ..Record::new("token", "a", vec![1]) };
    store.insert(other.clone()).await.unwrap();
    check(store.clone()).await.unwrap();
    assert_eq!(store.everything().await, [other]);
}
