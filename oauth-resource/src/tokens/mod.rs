//! What is known about tokens: the verifiers, their revocation feeds, and the cache.

mod feed;
mod issuers;
mod source;
mod verified;

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use oauth_core::VerifyError;
use oauth_core::internal::sha256;

pub use self::issuers::Issuers;
use self::issuers::Route;
pub(crate) use self::source::Source;
pub(crate) use self::verified::{Binding, Verified};
use crate::flights::Flights;
use crate::refusal::{Refusal, RefusalKind};

const REFUSAL_LIFETIME: Duration = Duration::from_secs(5);
const REFUSAL_CAPACITY: u64 = 1_000;

type TokenHash = [u8; 32];
type Outcome = Result<Arc<Verified>, Refusal>;

#[derive(Clone)]
pub(crate) struct Tokens {
    routes: Arc<[Route]>,
    sources: Arc<[Source]>,
    caches: Arc<Caches>,
    lifetime_with_feed: Duration,
    lifetime_without_feed: Duration,
}

/// Bad tokens cost nothing to make, so they are kept where they cannot evict good ones.
struct Caches {
    good: Cache<TokenHash, Arc<Verified>>,
    bad: Cache<TokenHash, (SystemTime, Refusal)>,
    misses: Flights<TokenHash, Outcome>,
}

impl Tokens {
    pub(crate) fn new(issuers: Issuers) -> Self {
        let (routes, sources): (Vec<Route>, Vec<Source>) =
            issuers.0.into_iter().map(|(route, verifier)| (route, Source::new(verifier))).unzip();
        Self {
            routes: routes.into(),
            sources: sources.into(),
            caches: Caches::new(10_000),
            lifetime_with_feed: Duration::from_secs(300),
            lifetime_without_feed: Duration::from_secs(30),
        }
    }

    pub(crate) fn set_capacity(&mut self, capacity: u64) {
        self.caches = Caches::new(capacity);
    }

    pub(crate) fn set_lifetimes(&mut self, with_feed: Duration, without_feed: Duration) {
        (self.lifetime_with_feed, self.lifetime_without_feed) = (with_feed, without_feed);
    }

    pub(crate) fn source_of(&self, verified: &Verified) -> &Source {
        &self.sources[verified.source]
    }

    pub(crate) fn issuers(&self) -> impl Iterator<Item = &str> {
        self.sources.iter().filter_map(|source| source.verifier.issuer())
    }

    pub(crate) fn cached(&self, token: &[u8]) -> Option<Arc<Verified>> {
        self.fresh(&sha256(token))
    }

    pub(crate) async fn verify(&self, token: &str) -> Outcome {
        let hash: TokenHash = sha256(token.as_bytes());
        match self.fresh(&hash) {
            Some(verified) => Ok(verified),
            None => self.caches.misses.share(hash, || self.fill(hash, token)).await,
        }
    }

    fn fresh(&self, hash: &TokenHash) -> Option<Arc<Verified>> {
        let verified: Arc<Verified> = self.caches.good.get(hash)?;
        let source: &Source = self.source_of(&verified);
        let lifetime: Duration = match source.feed.is_live() {
            true => self.lifetime_with_feed,
            false => self.lifetime_without_feed,
        };
        verified.is_fresh(source.now(), lifetime).then_some(verified)
    }

    async fn fill(&self, hash: TokenHash, token: &str) -> Outcome {
        // Another flight may have landed between the miss and this one's start.
        if let Some(verified) = self.fresh(&hash) {
            return Ok(verified);
        }
        let index: usize = Route::choose(&self.routes, token)?;
        let source: &Source = &self.sources[index];
        let asked_at: SystemTime = source.now();
        if let Some((refused_at, refusal)) = self.caches.bad.get(&hash)
            && asked_at.duration_since(refused_at).is_ok_and(|age| age < REFUSAL_LIFETIME)
        {
            return Err(refusal);
        }

        match source.verify(token).await {
            Ok(token) => {
                let verified = Arc::new(Verified::new(token, index, asked_at));
                self.caches.good.insert(hash, verified.clone());
                Ok(verified)
            }
            Err(VerifyError::Invalid(reason)) => {
                let refusal: Refusal = RefusalKind::InvalidToken.because(reason);
                // A stale entry would count again when the feed returns.
                self.caches.good.invalidate(&hash);
                self.caches.bad.insert(hash, (asked_at, refusal.clone()));
                Err(refusal)
            }
            Err(outage) => Err(Refusal::unavailable(outage)),
        }
    }
}

impl fmt::Debug for Tokens {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let issuers: Vec<&str> = self.issuers().collect();
        f.debug_struct("Tokens").field("issuers", &issuers).finish_non_exhaustive()
    }
}

impl Caches {
    fn new(capacity: u64) -> Arc<Self> {
        Arc::new(Self {
            good: least_recently_used(capacity),
            bad: least_recently_used(REFUSAL_CAPACITY),
            misses: Flights::new(),
        })
    }
}

/// moka's default policy would keep once-busy expired tokens in preference to new ones.
fn least_recently_used<V: Clone + Send + Sync + 'static>(capacity: u64) -> Cache<TokenHash, V> {
    Cache::builder().max_capacity(capacity).eviction_policy(EvictionPolicy::lru()).build()
}
