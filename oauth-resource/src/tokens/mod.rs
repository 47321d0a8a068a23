//! What is known about tokens: the verifiers, their revocation feeds, and the cache.

mod feed;
mod hash;
mod issuers;
mod source;
mod verified;

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use moka::policy::EvictionPolicy;

use oauth_core::VerifyError;

pub(crate) use self::hash::TokenHash;
use self::hash::{AlreadyHashed, Sightings, TokenHasher};
pub use self::issuers::Issuers;
use self::issuers::Route;
pub(crate) use self::source::Source;
pub(crate) use self::verified::{Binding, Verified};
use crate::flights::Flights;
use crate::refusal::{Refusal, RefusalKind};

const REFUSAL_LIFETIME: Duration = Duration::from_secs(5);
const REFUSAL_CAPACITY: u64 = 1_000;

type Cache<V> = moka::sync::Cache<TokenHash, V, AlreadyHashed>;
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
    hasher: TokenHasher,
    good: Cache<Arc<Verified>>,
    bad: Cache<(SystemTime, Refusal)>,
    misses: Flights<TokenHash, Outcome>,
    sightings: Sightings,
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

    pub(crate) fn hash(&self, token: &[u8]) -> TokenHash {
        self.caches.hasher.hash(token)
    }

    /// Checks a token that is not [`fresh`](Self::fresh) in the cache.
    pub(crate) async fn verify(&self, token: &str, hash: TokenHash) -> Outcome {
        let index: usize = Route::choose(&self.routes, token)?;
        // Caching costs a third of a signature check, and many JWTs never come again.
        if self.sources[index].verifier.is_offline() && !self.caches.sightings.is_repeat(&hash) {
            return self.ask(index, token).await.map_err(refusal);
        }
        self.caches.misses.share(hash, || self.fill(hash, index, token)).await
    }

    async fn ask(&self, index: usize, token: &str) -> Result<Arc<Verified>, VerifyError> {
        let asked_at: SystemTime = self.sources[index].now();
        Ok(Arc::new(Verified::new(self.sources[index].verify(token).await?, index, asked_at)))
    }

    pub(crate) fn fresh(&self, hash: &TokenHash) -> Option<Arc<Verified>> {
        let verified: Arc<Verified> = self.caches.good.get(hash)?;
        let source: &Source = self.source_of(&verified);
        let lifetime: Duration = match source.feed.is_live() {
            true => self.lifetime_with_feed,
            false => self.lifetime_without_feed,
        };
        verified.is_fresh(source.now(), lifetime).then_some(verified)
    }

    async fn fill(&self, hash: TokenHash, index: usize, token: &str) -> Outcome {
        // Another flight may have landed between the miss and this one's start.
        if let Some(verified) = self.fresh(&hash) {
            return Ok(verified);
        }
        let asked_at: SystemTime = self.sources[index].now();
        if let Some((refused_at, refusal)) = self.caches.bad.get(&hash)
            && asked_at.duration_since(refused_at).is_ok_and(|age| age < REFUSAL_LIFETIME)
        {
            return Err(refusal);
        }

        match self.ask(index, token).await {
            Ok(verified) => {
                self.caches.good.insert(hash, verified.clone());
                Ok(verified)
            }
            Err(error @ VerifyError::Invalid(_)) => {
                let refusal: Refusal = refusal(error);
                // A stale entry would count again when the feed returns.
                self.caches.good.invalidate(&hash);
                self.caches.bad.insert(hash, (asked_at, refusal.clone()));
                Err(refusal)
            }
            Err(outage) => Err(refusal(outage)),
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
            hasher: TokenHasher::new(),
            good: least_recently_used(capacity),
            bad: least_recently_used(REFUSAL_CAPACITY),
            misses: Flights::new(),
            sightings: Sightings::new(),
        })
    }
}

fn refusal(error: VerifyError) -> Refusal {
    match error {
        VerifyError::Invalid(reason) => RefusalKind::InvalidToken.because(reason),
        outage => Refusal::unavailable(outage),
    }
}

/// moka's default policy would keep once-busy expired tokens in preference to new ones.
fn least_recently_used<V: Clone + Send + Sync + 'static>(capacity: u64) -> Cache<V> {
    let builder = moka::sync::Cache::builder().max_capacity(capacity);
    builder.eviction_policy(EvictionPolicy::lru()).build_with_hasher(AlreadyHashed::default())
}
