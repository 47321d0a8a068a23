use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, SystemTime};

use oauth_resource::{
    AccessToken, BearerLayer, BoxError, Clock, ManualClock, Revocations, Revoked, Verifier,
    VerifyError, async_trait, testing,
};
use serde_json::Value;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::{NOW, clock, seconds};

#[derive(Clone)]
pub(crate) struct MockVerifier {
    pub(crate) clock: ManualClock,
    pub(crate) issuer: &'static str,
    pub(crate) audience: Option<&'static str>,
    state: Arc<Mutex<State>>,
    news: Arc<Notify>,
}

#[derive(Default)]
pub(crate) struct State {
    pub(crate) tokens: HashMap<String, Value>,
    pub(crate) calls: usize,
    pub(crate) delay: Duration,
    pub(crate) down: bool,
    pub(crate) revoked_here: bool,
    pub(crate) spent_proofs: Option<HashSet<String>>,
    pub(crate) spending_takes: Duration,
    feed: Option<Vec<Revoked>>,
    pub(crate) feed_delay: Duration,
    feed_broken: bool,
    pub(crate) refuses_cursors: bool,
    pub(crate) polls: usize,
}

impl MockVerifier {
    pub(crate) fn new() -> Self {
        let (state, news) = Default::default();
        Self { clock: clock(), issuer: "https://mock.example", audience: None, state, news }
    }

    pub(crate) fn with(self, token: &str, claims: Value) -> Self {
        self.state().tokens.insert(token.to_owned(), claims);
        self
    }

    pub(crate) fn with_feed(self) -> Self {
        self.state().feed = Some(Vec::new());
        self
    }

    pub(crate) fn layer(&self) -> BearerLayer {
        BearerLayer::new(self.clone())
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub(crate) fn calls(&self) -> usize {
        self.state().calls
    }

    pub(crate) fn handles(&self) -> usize {
        Arc::strong_count(&self.state)
    }

    /// Tells the feed only. Like a signature check, `verify` goes on accepting the token.
    pub(crate) fn publish(&self, id: &str) {
        self.state().feed.as_mut().unwrap().push(Revoked::new(id.to_owned(), NOW + 3600));
        self.news.notify_waiters();
    }

    pub(crate) fn break_feed(&self, broken: bool) {
        self.state().feed_broken = broken;
        self.news.notify_waiters();
    }

    /// One entry a page, so that catching up takes several.
    fn page(&self, at: usize) -> Result<Option<Revocations>, BoxError> {
        let state = self.state();
        if state.feed_broken {
            return Err("the feed is down".into());
        }
        Ok(state.feed.as_ref().map(|feed| {
            let revoked = Vec::from_iter(feed.get(at).cloned());
            let next = at + revoked.len();
            Revocations::new(revoked, next.to_string(), next < feed.len())
        }))
    }
}

#[async_trait]
impl Verifier for MockVerifier {
    async fn verify(&self, token: &str) -> Result<AccessToken, VerifyError> {
        self.state().calls += 1;
        let claims = self.state().tokens.get(token).cloned();
        let delay = self.state().delay;
        if !delay.is_zero() {
            sleep(delay).await;
        }
        if self.state().down {
            return Err(VerifyError::Unavailable("the store is down".into()));
        }
        claims.map(testing::token).ok_or(VerifyError::Invalid("the token is unknown".into()))
    }

    fn issuer(&self) -> Option<&str> {
        Some(self.issuer)
    }

    fn default_audience(&self) -> Option<&str> {
        self.audience
    }

    fn clock(&self) -> Arc<dyn Clock> {
        Arc::new(self.clock.clone())
    }

    fn is_revoked(&self, _: &AccessToken) -> bool {
        self.state().revoked_here
    }

    async fn revocations(&self, cursor: Option<&str>) -> Result<Option<Revocations>, BoxError> {
        self.state().polls += 1;
        let delay = self.state().feed_delay;
        sleep(delay).await;
        if cursor.is_some() && self.state().refuses_cursors {
            return Err("bad gateway".into());
        }
        let at = cursor.map_or(0, |cursor| cursor.parse().unwrap());
        if cursor.is_some() && self.page(at)?.is_some_and(|page| page.revoked.is_empty()) {
            let _ = timeout(seconds(20), self.news.notified()).await;
        }
        self.page(at)
    }

    async fn spend_proof(&self, id: &str, _: SystemTime) -> Result<Option<bool>, BoxError> {
        let mut state = self.state();
        if state.down {
            return Err("the store is down".into());
        }
        self.clock.advance(state.spending_takes);
        Ok(state.spent_proofs.as_mut().map(|spent| spent.insert(id.to_owned())))
    }
}
