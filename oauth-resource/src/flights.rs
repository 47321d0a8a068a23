use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::OnceCell;

/// Lets concurrent callers with one key share one piece of work, and keeps nothing afterwards.
///
/// If the caller doing the work is dropped, one that waits takes over. Unlike a cache's own
/// loader, it shares failures too, so an outage costs one call and not one for each caller.
pub(crate) struct Flights<K, V>(Mutex<HashMap<K, Flight<V>>>);

struct Flight<V> {
    outcome: Arc<OnceCell<V>>,
    callers: usize,
}

/// One caller's place, which is given up even if its future is dropped.
struct Seat<'a, K: Hash + Eq, V> {
    flights: &'a Flights<K, V>,
    key: K,
    outcome: Arc<OnceCell<V>>,
}

impl<K: Hash + Eq + Copy, V: Clone> Flights<K, V> {
    pub(crate) fn new() -> Self {
        Self(Mutex::default())
    }

    pub(crate) async fn share<F: Future<Output = V>>(&self, key: K, work: impl FnOnce() -> F) -> V {
        let seat: Seat<'_, K, V> = self.join(key);
        seat.outcome.get_or_init(work).await.clone()
    }

    fn join(&self, key: K) -> Seat<'_, K, V> {
        let mut flights = lock(&self.0);
        let flight: &mut Flight<V> =
            flights.entry(key).or_insert_with(|| Flight { outcome: Arc::default(), callers: 0 });
        flight.callers += 1;
        Seat { flights: self, key, outcome: flight.outcome.clone() }
    }
}

impl<K: Hash + Eq, V> Drop for Seat<'_, K, V> {
    fn drop(&mut self) {
        let mut flights = lock(&self.flights.0);
        if let Some(flight) = flights.get_mut(&self.key)
            && Arc::ptr_eq(&flight.outcome, &self.outcome)
        {
            flight.callers -= 1;
            if flight.callers == 0 || flight.outcome.initialized() {
                flights.remove(&self.key);
            }
        }
    }
}

/// No lock in this crate is held across a step that could leave its data half changed.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
