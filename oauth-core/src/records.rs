//! Typed, expiring values on top of the host's [`Store`].

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::clock::{Clock, unix_millis, unix_seconds};
use crate::crypto::{push_base64url, random_bytes};
use crate::error::Error;
use crate::store::{Index, Query, Record, Store};

/// The first byte of every payload. JSON follows it. A new field that restricts what a record
/// allows needs a new format, for that kind alone: an older instance would ignore the field, and
/// drop it on a rewrite.
const FORMAT: u8 = 1;
const PAGE: usize = 500;
/// Each lost swap means that another writer won, so only a broken store uses these up.
const MAX_ATTEMPTS: usize = 100;

/// The contents of one kind of record.
pub(crate) trait Payload: Serialize + DeserializeOwned + Send + Sync {
    const KIND: &'static str;

    fn indexed(&self, _index: Index) -> Option<&str> {
        None
    }
}

#[derive(Clone)]
pub(crate) struct Stored<T> {
    pub(crate) key: String,
    /// Zero until it is first saved.
    pub(crate) version: u64,
    pub(crate) expires_at: Option<u64>,
    pub(crate) last_used: Option<u64>,
    pub(crate) value: T,
}

impl<T: Payload> Stored<T> {
    pub(crate) fn new(key: impl Into<String>, value: T, expires_at: Option<u64>) -> Self {
        Self { key: key.into(), version: 0, expires_at, last_used: None, value }
    }

    pub(crate) fn is_live(&self, now: u64) -> bool {
        self.expires_at.is_none_or(|expires_at| now < expires_at)
    }

    /// Moves the expiry later, never earlier.
    pub(crate) fn keep_until(&mut self, time: u64) {
        self.expires_at = self.expires_at.map(|expires_at| expires_at.max(time));
    }

    fn encode(&self, version: u64) -> Result<Record, Error> {
        let mut payload: Vec<u8> = Vec::with_capacity(256);
        payload.push(FORMAT);
        serde_json::to_writer(&mut payload, &self.value).map_err(Error::unavailable)?;
        let indexed = |index: Index| self.value.indexed(index).map(str::to_owned);
        Ok(Record {
            version,
            expires_at: self.expires_at,
            last_used: self.last_used,
            subject: indexed(Index::Subject),
            client: indexed(Index::Client),
            owner: indexed(Index::Owner),
            ..Record::new(T::KIND, self.key.clone(), payload)
        })
    }

    fn decode(record: Record) -> Result<Self, Error> {
        let Record { key, version, expires_at, last_used, payload, .. } = record;
        let unreadable =
            |why: &str| Error::unavailable(format!("a stored {} record {why}", T::KIND));
        let value: T = match payload.split_first() {
            Some((&FORMAT, json)) => {
                serde_json::from_slice(json).map_err(|_| unreadable("is damaged"))?
            }
            _ => return Err(unreadable("was written by a newer version; upgrade this one")),
        };
        Ok(Self { key, version, expires_at, last_used, value })
    }
}

#[derive(Clone)]
pub(crate) struct Records {
    store: Arc<dyn Store>,
    pub(crate) clock: Arc<dyn Clock>,
}

impl Records {
    pub(crate) fn new(store: Arc<dyn Store>, clock: Arc<dyn Clock>) -> Self {
        Self { store, clock }
    }

    pub(crate) fn now(&self) -> u64 {
        unix_seconds(self.clock.now())
    }

    pub(crate) fn millis(&self) -> u64 {
        unix_millis(self.clock.now())
    }

    /// Appends twelve characters that sort by time, so that new rows land together in an index.
    pub(crate) fn push_time(&self, text: &mut String) {
        let millis: u64 = self.millis();
        let digit = |place: u32| b"0123456789abcdef"[(millis >> (4 * place)) as usize & 15];
        text.extend((0..12).rev().map(digit).map(char::from));
    }

    pub(crate) fn new_key(&self) -> String {
        let mut key = String::with_capacity(32);
        self.push_time(&mut key);
        push_base64url(&mut key, &random_bytes::<15>());
        key
    }

    /// Inserts a new value or swaps a loaded one. False means that another writer came first.
    pub(crate) async fn save<T: Payload>(&self, stored: &mut Stored<T>) -> Result<bool, Error> {
        self.save_as(stored, stored.version + 1).await
    }

    async fn save_as<T: Payload>(
        &self,
        stored: &mut Stored<T>,
        version: u64,
    ) -> Result<bool, Error> {
        let saved = match stored.version {
            0 => self.store.insert(stored.encode(version)?).await,
            loaded => self.store.replace(stored.encode(version)?, loaded).await,
        };
        let saved: bool = saved.map_err(Error::unavailable)?;
        if saved {
            stored.version = version;
        }
        Ok(saved)
    }

    /// Saves a value whose key is random.
    pub(crate) async fn create<T: Payload>(&self, stored: &mut Stored<T>) -> Result<(), Error> {
        match self.save(stored).await? {
            true => Ok(()),
            false => Err(Error::unavailable(format!("a new {} key was already taken", T::KIND))),
        }
    }

    /// The value, unless it has expired.
    pub(crate) async fn load<T: Payload>(&self, key: &str) -> Result<Option<Stored<T>>, Error> {
        Ok(self.load_even_expired(key).await?.filter(|stored| stored.is_live(self.now())))
    }

    /// Saves what `change` makes of the live value, starting again if another writer interferes.
    /// When `change` gives `None`, nothing is written.
    pub(crate) async fn update<T: Payload>(
        &self,
        key: &str,
        mut change: impl FnMut(Option<Stored<T>>) -> Result<Option<Stored<T>>, Error>,
    ) -> Result<Option<Stored<T>>, Error> {
        for _ in 0..MAX_ATTEMPTS {
            let current: Option<Stored<T>> = self.load_even_expired(key).await?;
            let version: u64 = current.as_ref().map_or(0, |stored| stored.version);
            let live: Option<Stored<T>> = current.filter(|stored| stored.is_live(self.now()));
            let Some(changed) = change(live)? else { return Ok(None) };
            let mut changed = Stored { version, ..changed };
            // A key can be deleted and used again. Were versions to start at one each time, a swap
            // meant for the old value could land on the new.
            let last: u64 = match version {
                0 => u32::from_ne_bytes(random_bytes()).into(),
                loaded => loaded,
            };
            if self.save_as(&mut changed, last + 1).await? {
                return Ok(Some(changed));
            }
        }
        Err(Error::unavailable(format!("a {} record kept changing", T::KIND)))
    }

    pub(crate) async fn delete<T: Payload>(&self, key: &str) -> Result<bool, Error> {
        self.store.delete(T::KIND, key).await.map_err(Error::unavailable)
    }

    /// Deletes a value that works once, and says whether this caller may use it. A delete that
    /// fails may have taken effect, and no retry could then succeed, so this looks again.
    pub(crate) async fn consume<T: Payload>(&self, key: &str) -> Result<bool, Error> {
        match self.delete::<T>(key).await {
            Err(_) if self.load_even_expired::<T>(key).await?.is_none() => Ok(true),
            outcome => outcome,
        }
    }

    /// One page in key order, expired values included.
    pub(crate) async fn page<T: Payload>(
        &self,
        matching: Option<(Index, &str)>,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<Stored<T>>, Error> {
        if matching.is_some_and(|(_, value)| !is_storable(value)) {
            return Ok(Vec::new());
        }
        let query = Query { matching, after, ..Query::new(T::KIND, limit) };
        let records: Vec<Record> = self.store.list(query).await.map_err(Error::unavailable)?;
        records.into_iter().map(Stored::decode).collect()
    }

    /// Walks the live values a page at a time.
    pub(crate) fn scan<'a>(&'a self, matching: Option<(Index, &'a str)>) -> Scan<'a> {
        Scan { records: self, matching, after: None, finished: false }
    }

    pub(crate) async fn all<T: Payload>(
        &self,
        matching: Option<(Index, &str)>,
    ) -> Result<Vec<Stored<T>>, Error> {
        let mut all: Vec<Stored<T>> = Vec::new();
        let mut scan: Scan<'_> = self.scan(matching);
        while let Some(page) = scan.next().await? {
            all.extend(page);
        }
        Ok(all)
    }

    /// Whether this is the first use of `id`, which is remembered until `expires_at`.
    pub(crate) async fn spend(&self, id: &str, expires_at: u64) -> Result<bool, Error> {
        // Kept a little longer, so that an instance with a fast clock cannot purge it too early.
        let expires_at: u64 = expires_at + crate::jose::CLOCK_SKEW;
        self.save(&mut Stored::new(id, Spent {}, Some(expires_at))).await
    }

    pub(crate) async fn purge(&self, limit: usize) -> Result<usize, Error> {
        self.store.purge(self.now(), limit).await.map_err(Error::unavailable)
    }

    async fn load_even_expired<T: Payload>(&self, key: &str) -> Result<Option<Stored<T>>, Error> {
        if !is_storable(key) {
            return Ok(None);
        }
        let record = self.store.load(T::KIND, key).await.map_err(Error::unavailable)?;
        record.map(Stored::decode).transpose()
    }
}

pub(crate) struct Scan<'a> {
    records: &'a Records,
    matching: Option<(Index, &'a str)>,
    after: Option<String>,
    finished: bool,
}

impl Scan<'_> {
    pub(crate) async fn next<T: Payload>(&mut self) -> Result<Option<Vec<Stored<T>>>, Error> {
        if self.finished {
            return Ok(None);
        }
        let mut page = self.records.page::<T>(self.matching, self.after.as_deref(), PAGE).await?;
        self.finished = page.len() < PAGE;
        self.after = page.last().map(|stored| stored.key.clone());
        let now: u64 = self.records.now();
        page.retain(|stored| stored.is_live(now));
        Ok(Some(page))
    }
}

/// Whether every store can hold `text` as a key or an indexed field.
pub(crate) fn is_storable(text: &str) -> bool {
    (1..=Record::MAX_TEXT).contains(&text.len()) && !text.contains('\0')
}

#[derive(Serialize, Deserialize)]
struct Spent {}

impl Payload for Spent {
    const KIND: &'static str = "spent";
}
