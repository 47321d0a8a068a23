//! The store as one rule's test sees it.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use futures_util::future::join_all;

use crate::error::BoxError;
use crate::store::{Index, Query, Record, Store};

/// The error says what was seen.
pub(super) type Outcome<T = ()> = Result<T, String>;

/// The kit's "now". No real record expires this early, so purging leaves other data alone.
pub(super) const NOW: u64 = 1_000;

/// How many calls run at once, outside the races.
const CONCURRENCY: usize = 50;

/// Texts that some collation, encoding, pattern or separator would confuse or misorder. The last
/// two sort one way in UTF-8 and the other way in UTF-16.
pub(super) const LOOKALIKES: [&str; 30] = [
    "a", "A", "a ", "a  ", " a", "a\t", "á", "a\u{301}", "", " ", "B", "b", "ss", "ß", "a%", "a_",
    "a*", "ab", "a:b", "a/b", "a-b", "a\\", "a'\"", "1", "01", "1.0", "10", "9", "\u{fffd}", "😀",
];

/// Sends calls to each instance in turn, and remembers what to clean up.
pub(super) struct Probe<'a> {
    instances: [&'a dyn Store; 2],
    turn: AtomicUsize,
    written: Mutex<BTreeSet<(String, String)>>,
    /// A kind that nobody else uses, with room for a suffix.
    pub(super) kind: String,
}

impl<'a> Probe<'a> {
    pub(super) fn new(instances: [&'a dyn Store; 2]) -> Self {
        let random: [u8; 8] = RandomState::new().hash_one(0).to_le_bytes();
        let letters: String = random.iter().map(|byte| char::from(b'a' + byte % 26)).collect();
        let kind: String = format!("test_kit_{letters}");
        Self { instances, turn: AtomicUsize::new(0), written: Mutex::default(), kind }
    }

    pub(super) fn record(&self, key: impl Into<String>) -> Record {
        Record::new(&self.kind, key, b"plain".to_vec())
    }

    /// A record in which every field but the expiry depends on `mark`.
    pub(super) fn marked(&self, key: impl Into<String>, mark: u64) -> Record {
        Record {
            last_used: Some(mark),
            subject: Some(format!("subject {mark}")),
            client: Some(format!("client {mark}")),
            owner: Some(format!("owner {mark}")),
            payload: mark.to_be_bytes().to_vec(),
            ..self.record(key)
        }
    }

    pub(super) fn query<'q>(&'q self, matching: Option<(Index, &'q str)>) -> Query<'q> {
        Query { matching, ..Query::new(&self.kind, 1_000) }
    }

    pub(super) async fn insert(&self, record: &Record) -> Outcome<bool> {
        self.written().insert((record.kind.clone(), record.key.clone()));
        self.next().insert(record.clone()).await.map_err(failed("insert"))
    }

    pub(super) async fn load(&self, record: &Record) -> Outcome<Option<Record>> {
        self.next().load(&record.kind, &record.key).await.map_err(failed("load"))
    }

    pub(super) async fn replace(&self, record: &Record, expected_version: u64) -> Outcome<bool> {
        self.written().insert((record.kind.clone(), record.key.clone()));
        self.next().replace(record.clone(), expected_version).await.map_err(failed("replace"))
    }

    pub(super) async fn delete(&self, record: &Record) -> Outcome<bool> {
        self.next().delete(&record.kind, &record.key).await.map_err(failed("delete"))
    }

    pub(super) async fn list(&self, query: Query<'_>) -> Outcome<Vec<Record>> {
        self.next().list(query).await.map_err(failed("list"))
    }

    pub(super) async fn purge(&self, limit: usize) -> Outcome<usize> {
        self.next().purge(NOW, limit).await.map_err(failed("purge"))
    }

    /// Purges until nothing more goes, and returns the total.
    pub(super) async fn purge_all(&self) -> Outcome<usize> {
        let mut total: usize = 0;
        for _ in 0..1_000 {
            match self.purge(1_000).await? {
                0 => return Ok(total),
                count => total = total.saturating_add(count),
            }
        }
        Err("purge never returns 0".to_owned())
    }

    /// Inserts records whose keys are free.
    pub(super) async fn fill(&self, records: &[Record]) -> Outcome {
        for records in records.chunks(CONCURRENCY) {
            let answers: Vec<bool> = together(records.iter().map(|r| self.insert(r))).await?;
            for (record, inserted) in records.iter().zip(answers) {
                expect(&format!("insert of the free key {:?}", record.key), inserted, true)?;
            }
        }
        Ok(())
    }

    /// Both instances must load `expected` under the kind and key of `place`.
    pub(super) async fn expect_at(&self, place: &Record, expected: Option<&Record>) -> Outcome {
        for instance in self.instances {
            let found = instance.load(&place.kind, &place.key).await.map_err(failed("load"))?;
            if let (Some(found), Some(expected)) = (&found, expected)
                && found.payload != expected.payload
            {
                return Err(format!("load of {:?} gave the wrong payload", place.key));
            }
            expect(&format!("load of {:?}", place.key), found.as_ref(), expected)?;
        }
        Ok(())
    }

    pub(super) async fn expect_stored(&self, records: &[Record]) -> Outcome {
        together(records.iter().map(|record| self.expect_at(record, Some(record)))).await.map(drop)
    }

    pub(super) async fn expect_list(&self, query: Query<'_>, expected: &[Record]) -> Outcome {
        let found: Vec<Record> = self.list(query).await?;
        let call: String = format!("list of {query:?}");
        expect(&format!("the length of the {call}"), found.len(), expected.len())?;
        let mut pairs = found.iter().zip(expected).enumerate();
        pairs.try_for_each(|(n, (found, wanted))| {
            expect(&format!("item {n} of the {call}"), found, wanted)
        })
    }

    pub(super) async fn clean_up(&self) -> Outcome {
        let written: Vec<(String, String)> = self.written().iter().cloned().collect();
        let mut outcome: Outcome = Ok(());
        for places in written.chunks(CONCURRENCY) {
            let deletes = places.iter().map(|(kind, key)| self.next().delete(kind, key));
            for answer in join_all(deletes).await {
                outcome = outcome.and(answer.map(drop).map_err(failed("delete")));
            }
        }
        outcome
    }

    fn next(&self) -> &'a dyn Store {
        self.instances[self.turn.fetch_add(1, Ordering::Relaxed) % 2]
    }

    fn written(&self) -> MutexGuard<'_, BTreeSet<(String, String)>> {
        self.written.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Runs calls at once. All of them finish, so none can write after the clean-up.
pub(super) fn together<T, F: Future<Output = Outcome<T>>>(
    calls: impl IntoIterator<Item = F>,
) -> impl Future<Output = Outcome<Vec<T>>> {
    futures_util::FutureExt::map(join_all(calls), |answers| answers.into_iter().collect())
}

pub(super) fn expect<T: PartialEq + Debug>(what: &str, found: T, expected: T) -> Outcome {
    if found == expected {
        return Ok(());
    }
    Err(format!("{what}: expected {expected:?}, got {found:?}"))
}

fn failed(method: &'static str) -> impl Fn(BoxError) -> String {
    move |error| format!("{method} returned an error: {error}")
}
