use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard};

use oauth_core::store::{Query, Record, Store};
use oauth_core::{BoxError, async_trait};
use oauth_tests::{App, Setup};
use tokio::sync::oneshot;

/// Whether something happens before a call takes effect, or after.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum When {
    Before,
    After,
}

/// Stands between a server and its store, to watch, fail or delay calls. A call is named for its
/// method and kind, as in `replace grant`.
#[derive(Clone)]
pub(crate) struct Spy {
    inner: Arc<dyn Store>,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
pub(crate) struct State {
    /// Every call that could change something.
    pub(crate) writes: Vec<String>,
    /// Everything that the store was ever given.
    pub(crate) given: Vec<Record>,
    pub(crate) is_down: bool,
    /// How many calls succeed before one fails.
    pub(crate) fault: Option<(usize, When)>,
    /// The calls of a background task, which must not use up the fault.
    pub(crate) spared: &'static [&'static str],
    pub(crate) failed_call: Option<String>,
    gate: Option<Gate>,
}

struct Gate {
    place: (&'static str, When),
    reached: oneshot::Sender<()>,
    opened: oneshot::Receiver<()>,
}

impl Spy {
    pub(crate) const FAILURE: &str = "connection to db.internal lost";

    pub(crate) fn on(setup: &mut Setup) -> Self {
        let spy = Self { inner: setup.store.store.clone(), state: Arc::default() };
        setup.store.store = Arc::new(spy.clone());
        spy
    }

    pub(crate) async fn with_app() -> (Self, App) {
        let mut setup = Setup::new().await;
        (Self::on(&mut setup), super::instance(&setup).await)
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// The writes since this was last called.
    pub(crate) fn take_writes(&self) -> Vec<String> {
        std::mem::take(&mut self.state().writes)
    }

    /// Every kind that was ever written.
    pub(crate) fn kinds(&self) -> BTreeSet<String> {
        let state = self.state();
        let written = state.given.iter().map(|record| record.kind.clone());
        written.chain(["keyring".to_owned()]).collect()
    }

    /// Every kind of which a record is left.
    pub(crate) async fn kinds_left(&self) -> Vec<String> {
        let mut left = Vec::new();
        for kind in self.kinds() {
            if !self.inner.list(Query::new(&kind, 1)).await.unwrap().is_empty() {
                left.push(kind);
            }
        }
        left
    }

    /// Starts `work` and holds it up at `call`. Await the result to let it finish.
    pub(crate) async fn hold<T: Send + 'static, F: Future<Output = T> + Send + 'static>(
        &self,
        call: &'static str,
        when: When,
        work: F,
    ) -> impl Future<Output = T> + use<T, F> {
        let ((reached, has_reached), (open, opened)) = (oneshot::channel(), oneshot::channel());
        self.state().gate = Some(Gate { place: (call, when), reached, opened });
        let mut task = tokio::spawn(work);
        tokio::select! {
            _ = has_reached => {}
            _ = &mut task => panic!("there was no {call}"),
        }
        async move {
            open.send(()).unwrap();
            task.await.unwrap()
        }
    }

    async fn pass<T>(
        &self,
        method: &str,
        kind: &str,
        effect: impl Future<Output = Result<T, BoxError>>,
    ) -> Result<T, BoxError> {
        let call = format!("{method} {kind}");
        let fails = self.state().note(&call);
        self.wait_at(&call, When::Before).await;
        if fails == Some(When::Before) {
            return Err(Self::FAILURE.into());
        }
        let result = effect.await?;
        self.wait_at(&call, When::After).await;
        if fails.is_some() { Err(Self::FAILURE.into()) } else { Ok(result) }
    }

    async fn wait_at(&self, call: &str, when: When) {
        let gate = self.state().gate.take_if(|gate| gate.place.0 == call && gate.place.1 == when);
        if let Some(gate) = gate {
            gate.reached.send(()).unwrap();
            gate.opened.await.unwrap();
        }
    }
}

impl State {
    fn note(&mut self, call: &str) -> Option<When> {
        if !call.starts_with("load") && !call.starts_with("list") {
            self.writes.push(call.to_owned());
        }
        match &mut self.fault {
            _ if self.is_down => return Some(When::Before),
            _ if self.spared.contains(&call) => {}
            Some((0, _)) => {
                self.failed_call = Some(call.to_owned());
                return self.fault.take().map(|(_, when)| when);
            }
            Some((remaining, _)) => *remaining -= 1,
            None => {}
        }
        None
    }
}

#[async_trait]
impl Store for Spy {
    async fn insert(&self, record: Record) -> Result<bool, BoxError> {
        self.state().given.push(record.clone());
        self.pass("insert", &record.kind.clone(), self.inner.insert(record)).await
    }

    async fn load(&self, kind: &str, key: &str) -> Result<Option<Record>, BoxError> {
        self.pass("load", kind, self.inner.load(kind, key)).await
    }

    async fn replace(&self, record: Record, version: u64) -> Result<bool, BoxError> {
        self.state().given.push(record.clone());
        self.pass("replace", &record.kind.clone(), self.inner.replace(record, version)).await
    }

    async fn delete(&self, kind: &str, key: &str) -> Result<bool, BoxError> {
        self.pass("delete", kind, self.inner.delete(kind, key)).await
    }

    async fn list(&self, query: Query<'_>) -> Result<Vec<Record>, BoxError> {
        self.pass("list", query.kind, self.inner.list(query)).await
    }

    async fn purge(&self, now: u64, limit: usize) -> Result<usize, BoxError> {
        self.pass("purge", &limit.to_string(), self.inner.purge(now, limit)).await
    }
}
