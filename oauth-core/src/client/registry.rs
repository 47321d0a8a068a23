use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

use moka::sync::Cache;

use super::record::{ClientRecord, secret_place};
use super::{Client, ClientRef};
use crate::config::Config;
use crate::error::Error;
use crate::keys::Sealer;
use crate::records::{Records, Scan, Stored};
use crate::store::Index;

/// How long another instance's change may go unseen.
const FRESH_FOR: Duration = Duration::from_secs(1);
const CACHE_BYTES: u64 = 16 << 20;
/// How finely last use is recorded, in seconds.
const USE_STEP: u64 = 60;

/// The stored clients, behind a short-lived cache.
pub(crate) struct Registry {
    records: Records,
    sealer: Arc<Sealer>,
    config: Arc<Config>,
    cache: Cache<String, Cached>,
    /// Counts this instance's changes, so that a read which raced one is not served afterwards.
    changes: AtomicU64,
}

#[derive(Clone)]
struct Cached {
    client: Client,
    read_at: SystemTime,
    changes: u64,
}

impl Registry {
    pub(crate) fn new(records: Records, sealer: Arc<Sealer>, config: Arc<Config>) -> Self {
        let weigh = |_: &String, cached: &Cached| -> u32 {
            let json: usize =
                serde_json::to_vec(&cached.client.record().metadata).map_or(0, |v| v.len());
            u32::try_from(2048 + 4 * json).unwrap_or(u32::MAX)
        };
        let cache = Cache::builder().max_capacity(CACHE_BYTES).weigher(weigh).build();
        Self { records, sealer, config, cache, changes: AtomicU64::new(0) }
    }

    pub(crate) async fn get(&self, id: &str) -> Result<Option<Client>, Error> {
        let (now, changes) = (self.records.clock.now(), self.changes.load(Ordering::SeqCst));
        if let Some(cached) = self.cache.get(id)
            && cached.changes == changes
            && now.duration_since(cached.read_at).is_ok_and(|age| age < FRESH_FOR)
        {
            return Ok(Some(cached.client));
        }
        let client: Option<Client> = Box::pin(self.load(id)).await?;
        match client.clone() {
            Some(client) => {
                self.cache.insert(id.to_owned(), Cached { client, read_at: now, changes })
            }
            None => self.cache.invalidate(id),
        }
        Ok(client)
    }

    /// The client that a record points to, unless it has been deleted since.
    pub(crate) async fn follow(&self, reference: &ClientRef) -> Result<Option<Client>, Error> {
        match self.get(&reference.id).await? {
            // The cache may hold a deleted client whose id another instance has reused.
            Some(client) if !client.is(reference) => {
                Ok(self.load(&reference.id).await?.filter(|client| client.is(reference)))
            }
            found => Ok(found),
        }
    }

    pub(crate) async fn load(&self, id: &str) -> Result<Option<Client>, Error> {
        self.records.load(id).await?.map(|stored| self.open(stored)).transpose()
    }

    pub(crate) async fn owned_by(&self, owner: &str) -> Result<Vec<Client>, Error> {
        let all = self.records.all(Some((Index::Owner, owner))).await?;
        all.into_iter().map(|stored| self.open(stored)).collect()
    }

    pub(crate) fn open(&self, stored: Stored<ClientRecord>) -> Result<Client, Error> {
        Client::open(stored, &self.sealer, &self.config, self.records.now())
    }

    pub(crate) async fn update(
        &self,
        id: &str,
        change: impl FnMut(Option<Stored<ClientRecord>>) -> Result<Option<Stored<ClientRecord>>, Error>,
    ) -> Result<Option<Client>, Error> {
        let saved = self.records.update(id, change).await;
        self.changes.fetch_add(1, Ordering::SeqCst);
        saved?.map(|stored| self.open(stored)).transpose()
    }

    pub(crate) async fn delete(&self, id: &str) -> Result<bool, Error> {
        let deleted = self.records.delete::<ClientRecord>(id).await;
        self.changes.fetch_add(1, Ordering::SeqCst);
        deleted
    }

    /// Records that `client` is getting a token, with at most one write a minute.
    pub(crate) async fn note_use(&self, client: &Client) -> Result<(), Error> {
        let (now, lifetimes) = (self.records.now(), &self.config.lifetimes);
        let token_expiry: u64 = now + lifetimes.access_token.as_secs();
        let is_due = |stored: &Stored<ClientRecord>| -> bool {
            stored.last_used.is_none_or(|at| now >= at + USE_STEP)
                || stored.value.tokens_until < token_expiry
        };
        if !is_due(client.stored()) {
            return Ok(());
        }
        let touch = |mut stored: Stored<ClientRecord>| {
            let life: Duration =
                lifetimes.idle_client.max(lifetimes.refresh_token).max(lifetimes.access_token);
            stored.keep_until(now + life.as_secs() + USE_STEP);
            stored.last_used = Some(now);
            stored.value.tokens_until = stored.value.tokens_until.max(token_expiry + USE_STEP);
            stored.value.previous_secret.take_if(|(_, until)| *until <= now);
            stored
        };
        Box::pin(self.records.update(client.id(), |stored| Ok(stored.filter(is_due).map(touch))))
            .await?;
        self.cache.invalidate(client.id());
        Ok(())
    }

    pub(crate) async fn reseal(&self) -> Result<(), Error> {
        let reseal = |stored: Option<Stored<ClientRecord>>| {
            let Some(mut stored) = stored else { return Ok(None) };
            let ClientRecord { secret, previous_secret, .. } = &mut stored.value;
            previous_secret.take_if(|(_, until)| *until <= self.records.now());
            let mut changed: bool = false;
            for sealed in secret.iter_mut().chain(previous_secret.iter_mut().map(|(old, _)| old)) {
                changed |= self.sealer.reseal(&secret_place(&stored.key), sealed)?;
            }
            Ok(changed.then_some(stored))
        };
        let mut scan: Scan<'_> = self.records.scan(None);
        while let Some(page) = scan.next::<ClientRecord>().await? {
            for stored in page {
                self.records.update(&stored.key, reseal).await?;
            }
        }
        Ok(())
    }
}
