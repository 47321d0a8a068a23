//! A custom [`Store`] on one Redis server. Each method is a function in `store.lua`, which Redis
//! runs atomically.
//!
//! ```no_run
//! # async fn example() -> Result<(), oauth_core::BoxError> {
//! let store = example_redis_store::RedisStore::connect("redis://127.0.0.1", "oauth:").await?;
//! # Ok(()) }
//! ```
//!
//! A store must not lose a write that it has answered, so run Redis with `appendonly yes`,
//! `appendfsync always` and `maxmemory-policy noeviction`. Redis Cluster is not supported.

#![warn(missing_docs)]

use std::collections::HashMap;

use oauth_core::store::{Index, Query, Record, Store};
use oauth_core::{BoxError, async_trait};
use redis::aio::ConnectionManager;
use redis::{FromRedisValue, Script, ToRedisArgs};

/// A record as a Redis hash. An optional field that is not set is left out.
type Fields = HashMap<String, Vec<u8>>;

/// Records in Redis, under keys that begin with a prefix.
pub struct RedisStore {
    connection: ConnectionManager,
    script: Script,
    prefix: String,
}

impl RedisStore {
    /// Connects to `url`, and connects again by itself after a failure.
    pub async fn connect(url: &str, prefix: &str) -> Result<Self, BoxError> {
        Ok(Self {
            connection: ConnectionManager::new(redis::Client::open(url)?).await?,
            script: Script::new(include_str!("store.lua")),
            prefix: prefix.to_owned(),
        })
    }

    async fn call<T: FromRedisValue>(
        &self,
        method: &str,
        arguments: impl ToRedisArgs,
    ) -> Result<T, BoxError> {
        let mut call = self.script.arg(&self.prefix);
        Ok(call.arg(method).arg(arguments).invoke_async(&mut self.connection.clone()).await?)
    }
}

#[async_trait]
impl Store for RedisStore {
    async fn insert(&self, record: Record) -> Result<bool, BoxError> {
        self.call("insert", (&record.kind, &record.key, to_fields(&record))).await
    }

    async fn load(&self, kind: &str, key: &str) -> Result<Option<Record>, BoxError> {
        let fields: Fields = self.call("load", (kind, key)).await?;
        (!fields.is_empty()).then(|| to_record(kind, fields)).transpose()
    }

    async fn replace(&self, record: Record, expected_version: u64) -> Result<bool, BoxError> {
        self.call("replace", (&record.kind, &record.key, expected_version, to_fields(&record)))
            .await
    }

    async fn delete(&self, kind: &str, key: &str) -> Result<bool, BoxError> {
        self.call("delete", (kind, key)).await
    }

    async fn list(&self, query: Query<'_>) -> Result<Vec<Record>, BoxError> {
        let (index, value): (&str, &str) = match query.matching {
            None => ("all", ""),
            Some((Index::Subject, value)) => ("subject", value),
            Some((Index::Client, value)) => ("client", value),
            Some((Index::Owner, value)) => ("owner", value),
        };
        // For Redis, "-" is before everything and "(" excludes the bound.
        let start: String = query.after.map_or("-".to_owned(), |key| format!("({key}"));
        let found: Vec<Fields> =
            self.call("list", (query.kind, index, value, start, query.limit)).await?;
        found.into_iter().map(|fields| to_record(query.kind, fields)).collect()
    }

    async fn purge(&self, now: u64, limit: usize) -> Result<usize, BoxError> {
        self.call("purge", (now, limit)).await
    }
}

fn to_fields(record: &Record) -> Fields {
    let texts: [(&str, Option<String>); 7] = [
        ("key", Some(record.key.clone())),
        ("version", Some(record.version.to_string())),
        ("expires_at", record.expires_at.map(|time| time.to_string())),
        ("last_used", record.last_used.map(|time| time.to_string())),
        ("subject", record.subject.clone()),
        ("client", record.client.clone()),
        ("owner", record.owner.clone()),
    ];
    let set = texts.into_iter().filter_map(|(name, text)| Some((name.into(), text?.into_bytes())));
    set.chain([("payload".into(), record.payload.clone())]).collect()
}

fn to_record(kind: &str, mut fields: Fields) -> Result<Record, BoxError> {
    let payload: Vec<u8> = fields.remove("payload").ok_or("a record has no payload")?;
    let mut text = |name: &str| fields.remove(name).map(String::from_utf8).transpose();

    let mut record: Record = Record::new(kind, text("key")?.ok_or("a record has no key")?, payload);
    record.version = text("version")?.ok_or("a record has no version")?.parse()?;
    record.expires_at = text("expires_at")?.map(|time| time.parse()).transpose()?;
    record.last_used = text("last_used")?.map(|time| time.parse()).transpose()?;
    record.subject = text("subject")?;
    record.client = text("client")?;
    record.owner = text("owner")?;
    Ok(record)
}
