//! Where the server keeps its state: six methods over records that the store does not interpret.

mod memory;
#[cfg(feature = "store-test-kit")]
pub mod test_kit;

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;

pub use self::memory::MemoryStore;
use crate::error::BoxError;

/// Storage for [`Record`]s, shared by every instance of the server.
///
/// - Each call is atomic, and returns only when its write is durable and visible to every
///   instance.
/// - All text compares byte for byte: case, accents and trailing spaces matter.
/// - An expired record is an ordinary record until [`purge`](Self::purge) removes it. The store
///   never reads a clock.
/// - Return an error only for a failure. The server then answers 503.
#[async_trait]
pub trait Store: Send + Sync + 'static {
    /// Adds `record` and returns true, or returns false and changes nothing if its kind and key
    /// are taken. Of any number of racers, exactly one gets true.
    async fn insert(&self, record: Record) -> Result<bool, BoxError>;

    /// The record with this kind and key.
    async fn load(&self, kind: &str, key: &str) -> Result<Option<Record>, BoxError>;

    /// Overwrites every field of the stored record and returns true, if that record exists and
    /// its version is `expected_version`. Of any number of racers, at most one gets true.
    /// `record.version` is always greater than `expected_version`.
    async fn replace(&self, record: Record, expected_version: u64) -> Result<bool, BoxError>;

    /// Removes a record, and returns whether it was there. Of any number of racers, at most one
    /// gets true.
    async fn delete(&self, kind: &str, key: &str) -> Result<bool, BoxError>;

    /// The first `query.limit` matching records, in ascending byte order of their keys.
    async fn list(&self, query: Query<'_>) -> Result<Vec<Record>, BoxError>;

    /// Removes up to `limit` records of any kind with `expires_at <= now`, and returns how many.
    /// A record whose expiry is being extended at that moment is either kept, or removed with
    /// the `replace` returning false.
    async fn purge(&self, now: u64, limit: usize) -> Result<usize, BoxError>;
}

/// One stored item. Times are Unix seconds, and all numbers fit in an `i64`.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record {
    /// What it is: up to 32 lowercase ASCII letters and underscores. More kinds may be added.
    pub kind: String,
    /// Unique within the kind: up to [`MAX_TEXT`](Self::MAX_TEXT) bytes of UTF-8 without NUL.
    pub key: String,
    /// Grows with each replacement.
    pub version: u64,
    /// When it may be purged, if ever.
    pub expires_at: Option<u64>,
    /// When it was last used.
    pub last_used: Option<u64>,
    /// The user whom it concerns. Indexed, and limited like `key`.
    pub subject: Option<String>,
    /// The client that it concerns. Indexed, and limited like `key`.
    pub client: Option<String>,
    /// The developer who owns it. Indexed, and limited like `key`.
    pub owner: Option<String>,
    /// Arbitrary bytes: usually a few hundred, and never more than 4 MiB.
    pub payload: Vec<u8>,
}

impl Record {
    /// The most bytes in a key or an indexed field.
    pub const MAX_TEXT: usize = 255;

    /// A record at version 1 with no optional field set.
    pub fn new(kind: impl Into<String>, key: impl Into<String>, payload: Vec<u8>) -> Self {
        Self {
            kind: kind.into(),
            key: key.into(),
            version: 1,
            expires_at: None,
            last_used: None,
            subject: None,
            client: None,
            owner: None,
            payload,
        }
    }

    /// The value of an indexed field.
    pub fn indexed(&self, index: Index) -> Option<&str> {
        match index {
            Index::Subject => self.subject.as_deref(),
            Index::Client => self.client.as_deref(),
            Index::Owner => self.owner.as_deref(),
        }
    }
}

impl fmt::Debug for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Record")
            .field("kind", &self.kind)
            .field("key", &self.key)
            .field("version", &self.version)
            .field("expires_at", &self.expires_at)
            .field("last_used", &self.last_used)
            .field("subject", &self.subject)
            .field("client", &self.client)
            .field("owner", &self.owner)
            .field("payload", &format_args!("{} bytes", self.payload.len()))
            .finish()
    }
}

/// A field of [`Record`] by which records are listed. Every store implements all of them, so the
/// set is closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Index {
    /// [`Record::subject`].
    Subject,
    /// [`Record::client`].
    Client,
    /// [`Record::owner`].
    Owner,
}

impl Index {
    /// Every index.
    pub const ALL: [Self; 3] = [Self::Subject, Self::Client, Self::Owner];
}

/// Which records [`Store::list`] returns.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Query<'a> {
    /// Only records of this kind.
    pub kind: &'a str,
    /// If set, only records whose indexed field has this value.
    pub matching: Option<(Index, &'a str)>,
    /// If set, only records whose key is greater than this. No record need have this key.
    pub after: Option<&'a str>,
    /// The most records to return: from 1 to 1,000.
    pub limit: usize,
}

impl<'a> Query<'a> {
    /// The first `limit` records of a kind.
    pub fn new(kind: &'a str, limit: usize) -> Self {
        Self { kind, matching: None, after: None, limit }
    }
}

#[async_trait]
impl<S: Store + ?Sized> Store for Arc<S> {
    async fn insert(&self, record: Record) -> Result<bool, BoxError> {
        (**self).insert(record).await
    }

    async fn load(&self, kind: &str, key: &str) -> Result<Option<Record>, BoxError> {
        (**self).load(kind, key).await
    }

    async fn replace(&self, record: Record, expected_version: u64) -> Result<bool, BoxError> {
        (**self).replace(record, expected_version).await
    }

    async fn delete(&self, kind: &str, key: &str) -> Result<bool, BoxError> {
        (**self).delete(kind, key).await
    }

    async fn list(&self, query: Query<'_>) -> Result<Vec<Record>, BoxError> {
        (**self).list(query).await
    }

    async fn purge(&self, now: u64, limit: usize) -> Result<usize, BoxError> {
        (**self).purge(now, limit).await
    }
}
