use std::sync::{Arc, OnceLock};
use std::time::Duration;

use http::header::CONTENT_TYPE;
use http::{Request, Response, StatusCode};
use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use tokio::sync::Mutex;

use crate::error::BoxError;
use crate::fetch::Fetch;
use crate::jose::KeySet;
use crate::task::uninterrupted;
use crate::uri::Uri;

const KEYS_FRESH_FOR: u64 = 300;
/// How long the last good key set outlasts an outage.
const KEYS_USABLE_FOR: u64 = 3600;
/// The shortest time between fetches that strangers can cause.
const REFETCH_GAP: u64 = 5;
/// A parsed RSA key takes about 5 KiB.
const CACHED_KEYS: u64 = 5000;

/// Requests to URLs that clients supplied.
#[derive(Clone)]
pub(crate) struct Outbound {
    fetcher: OnceLock<Arc<dyn Fetch>>,
    /// Each with its number of keys.
    key_sets: Cache<String, (Arc<Mutex<RemoteKeys>>, usize)>,
}

#[derive(Default)]
struct RemoteKeys {
    fetched: Option<(u64, Arc<KeySet>)>,
    quiet_until: u64,
}

impl Outbound {
    pub(crate) fn new(fetcher: Option<Arc<dyn Fetch>>) -> Self {
        // moka's default policy may refuse a new entry, and its limit on fetches with it.
        let key_sets = (Cache::builder().eviction_policy(EvictionPolicy::lru()))
            .max_capacity(CACHED_KEYS)
            .weigher(|_, (_, keys): &(_, usize)| 1 + *keys as u32)
            .time_to_idle(Duration::from_secs(KEYS_USABLE_FOR))
            .build();
        Self { fetcher: fetcher.map(OnceLock::from).unwrap_or_default(), key_sets }
    }

    /// Takes effect only if the host gave no client of its own.
    pub(crate) fn lend(&self, fetcher: impl FnOnce() -> Arc<dyn Fetch>) {
        self.fetcher.get_or_init(fetcher);
    }

    /// The error completes a sentence that begins with the URL.
    pub(crate) fn check(&self, url: &str) -> Result<(), String> {
        let is_https: bool = Uri::parse(url)?.is_https();
        match self.fetcher.get() {
            Some(fetcher) => fetcher.check(url).map_err(|why| format!("cannot be fetched: {why}")),
            None if is_https => Ok(()),
            None => Err("must use https".to_owned()),
        }
    }

    pub(crate) async fn get(&self, url: &str) -> Result<Vec<u8>, BoxError> {
        let url: &str = url.split_once('#').map_or(url, |(before, _)| before);
        let response = self.send(Request::get(url).body(Vec::new())?).await?;
        match response.status() {
            StatusCode::OK => Ok(response.into_body()),
            status => Err(format!("{url} answered {status}").into()),
        }
    }

    pub(crate) async fn post_form(&self, url: &str, form: String) -> Result<StatusCode, BoxError> {
        let request = Request::post(url).header(CONTENT_TYPE, "application/x-www-form-urlencoded");
        Ok(self.send(request.body(form.into_bytes())?).await?.status())
    }

    /// The key set at `url`, fetched again if it is old or does not satisfy `suffices`.
    pub(crate) async fn keys(
        &self,
        url: &str,
        now: u64,
        suffices: impl Fn(&KeySet) -> bool,
    ) -> Option<Arc<KeySet>> {
        let (shared, _) = self.key_sets.get_with_by_ref(url, Default::default);
        let mut slot = shared.clone().lock_owned().await;
        let fresh = slot.fetched.as_ref().filter(|(at, _)| now < at + KEYS_FRESH_FOR);
        if !fresh.is_some_and(|(_, keys)| suffices(keys)) && now >= slot.quiet_until {
            let (outbound, url, is_routine) = (self.clone(), url.to_owned(), fresh.is_none());
            // A stranger who asks and hangs up must not use up the fetch that this client needs.
            let refetch = async move {
                let fetched = outbound.fetch_keys(&url).await;
                // A routine fetch leaves the next unknown key free to fetch again at once.
                if !is_routine || fetched.is_err() {
                    slot.quiet_until = now + REFETCH_GAP;
                }
                match fetched {
                    Ok(keys) => {
                        outbound.key_sets.insert(url, (shared, keys.keys.len()));
                        slot.fetched = Some((now, keys));
                    }
                    Err(error) => {
                        tracing::warn!(url, %error, "a client's key set could not be fetched")
                    }
                }
                Ok(slot)
            };
            slot = uninterrupted(refetch).await.ok()?;
        }
        slot.fetched.clone().filter(|(at, _)| now < at + KEYS_USABLE_FOR).map(|(_, keys)| keys)
    }

    async fn fetch_keys(&self, url: &str) -> Result<Arc<KeySet>, BoxError> {
        Ok(Arc::new(KeySet::from_json(&serde_json::from_slice(&self.get(url).await?)?)?))
    }

    async fn send(&self, request: Request<Vec<u8>>) -> Result<Response<Vec<u8>>, BoxError> {
        const NO_FETCHER: &str = "there is no HTTP client yet; give ServerBuilder::fetcher one";
        let fetcher: &Arc<dyn Fetch> = self.fetcher.get().ok_or(NO_FETCHER)?;
        fetcher.check(&request.uri().to_string())?;
        fetcher.fetch(request).await
    }
}
