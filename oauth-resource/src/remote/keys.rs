//! Keeps a server's key set up to date.

use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use oauth_core::BoxError;
use oauth_core::internal::KeySet;

use super::connection::Connection;
use crate::flights::{Flights, lock};

/// How often the set is fetched anyway, so that a withdrawn key stops working.
const REFRESH_INTERVAL: Duration = Duration::from_secs(300);
/// How soon that is tried again when it fails.
const RETRY_INTERVAL: Duration = Duration::from_secs(30);
/// Anyone can make up a `kid`, so the fetches that unknown ones cause are spaced out.
const UNKNOWN_KEY_INTERVAL: Duration = Duration::from_secs(5);

type Fetched = Result<Arc<KeySet>, String>;

pub(super) struct Keys {
    connection: Arc<Connection>,
    last_good: Mutex<Option<LastGood>>,
    /// The answer for unknown keys, and when one of them last caused a fetch.
    for_unknown_key: Mutex<Option<(Fetched, SystemTime)>>,
    fetching: Flights<(), Fetched>,
}

struct LastGood {
    keys: Arc<KeySet>,
    tried_at: SystemTime,
    rest: Duration,
}

impl Keys {
    pub(super) fn new(connection: Arc<Connection>) -> Self {
        let (last_good, for_unknown_key) = Default::default();
        Self { connection, last_good, for_unknown_key, fetching: Flights::new() }
    }

    /// The set to use, and whether it was fetched during this call.
    pub(super) async fn current(self: &Arc<Self>) -> Result<(Arc<KeySet>, bool), String> {
        let old: Option<Arc<KeySet>> = match &mut *lock(&self.last_good) {
            Some(good) if self.is_within(good.rest, good.tried_at) => {
                return Ok((good.keys.clone(), false));
            }
            Some(good) => {
                // Only this caller waits for the refresh. The others go on with the old set.
                (good.tried_at, good.rest) = (self.now(), RETRY_INTERVAL);
                Some(good.keys.clone())
            }
            None => None,
        };
        let this: Arc<Self> = self.clone();
        match (uninterrupted(async move { this.shared_fetch().await }).await, old) {
            (Ok(keys), _) => Ok((keys, true)),
            (Err(cause), Some(keys)) => {
                tracing::warn!(cause, "the key set could not be refreshed; the last one is kept");
                Ok((keys, false))
            }
            (Err(cause), None) => Err(cause),
        }
    }

    pub(super) async fn after_unknown_key(self: &Arc<Self>) -> Fetched {
        if let Some((fetched, since)) = &*lock(&self.for_unknown_key)
            && self.is_within(UNKNOWN_KEY_INTERVAL, *since)
        {
            return fetched.clone();
        }
        let this: Arc<Self> = self.clone();
        uninterrupted(async move {
            let fetched: Fetched = this.shared_fetch().await;
            *lock(&this.for_unknown_key) = Some((fetched.clone(), this.now()));
            fetched
        })
        .await
    }

    async fn shared_fetch(&self) -> Fetched {
        self.fetching.share((), || self.fetch()).await
    }

    async fn fetch(&self) -> Fetched {
        let tried_at: SystemTime = self.now();
        let keys: Arc<KeySet> = self.download().await.map_err(|error| error.to_string())?.into();
        let good = LastGood { keys: keys.clone(), tried_at, rest: REFRESH_INTERVAL };
        *lock(&self.last_good) = Some(good);
        if let Some((fetched, _)) = &mut *lock(&self.for_unknown_key) {
            *fetched = Ok(keys.clone());
        }
        Ok(keys)
    }

    async fn download(&self) -> Result<KeySet, BoxError> {
        let url: &str = &self.connection.endpoints().await?.main;
        let json = self.connection.get(url).await?;
        Ok(KeySet::from_json(&json).map_err(|why| format!("{url} is not a key set: {why}"))?)
    }

    fn is_within(&self, interval: Duration, since: SystemTime) -> bool {
        self.now().duration_since(since).is_ok_and(|age| age < interval)
    }

    fn now(&self) -> SystemTime {
        self.connection.server.clock.now()
    }
}

/// Otherwise a client that disconnects could hold off a refresh, or escape the spacing.
async fn uninterrupted(fetch: impl Future<Output = Fetched> + Send + 'static) -> Fetched {
    tokio::spawn(fetch).await.map_err(|error| error.to_string())?
}
