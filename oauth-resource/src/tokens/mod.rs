//! What is known about tokens: the verifiers, their revocation feeds, and the cache.

mod feed;
mod hash;
mod issuers;
mod source;
mod verified;

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use oauth_core::VerifyError;
use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{DefaultHashBuilder, OptionsBuilder, UnitWeighter};

pub(crate) use self::hash::TokenHash;
use self::hash::TokenHasher;
pub use self::issuers::Issuers;
use self::issuers::Route;
pub(crate) use self::source::Source;
pub(crate) use self::verified::{Binding, Verified};
use crate::flights::Flights;
use crate::refusal::{Refusal, RefusalKind};

const REFUSAL_LIFETIME: Duration = Duration::from_secs(5);
const REFUSAL_CAPACITY: usize = 1_000;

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

    pub(crate) fn set_capacity(&mut self, capacity: usize) {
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
        self.caches.misses.share(hash, || self.fill(hash, index, token)).await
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

        match self.sources[index].verify(token).await {
            Ok(token) => {
                let verified: Arc<Verified> = Arc::new(Verified::new(token, index, asked_at));
                self.caches.good.insert(hash, verified.clone());
                Ok(verified)
            }
            Err(VerifyError::Invalid(reason)) => {
                let refusal: Refusal = RefusalKind::InvalidToken.because(reason);
                // A stale entry would count again when the feed returns.
                self.caches.good.remove(&hash);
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
    fn new(capacity: usize) -> Arc<Self> {
        Arc::new(Self {
            hasher: TokenHasher::new(),
            good: cache(capacity),
            bad: cache(REFUSAL_CAPACITY),
            misses: Flights::new(),
        })
    }
}

/// Half is kept for new tokens. By default, once-busy expired ones would hold nearly all of it.
fn cache<V: Clone>(capacity: usize) -> Cache<TokenHash, V> {
    let mut options: OptionsBuilder = OptionsBuilder::new();
    options.estimated_items_capacity(capacity).weight_capacity(capacity as u64).hot_allocation(0.5);
    let Ok(options) = options.build() else { return Cache::new(capacity) };
    let hasher: DefaultHashBuilder = DefaultHashBuilder::default();
    Cache::with_options(options, UnitWeighter, hasher, DefaultLifecycle::default())
}
