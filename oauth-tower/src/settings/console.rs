use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use oauth_core::{BoxError, Error, User};
use tokio::sync::OwnedMutexGuard;

use crate::reply::BoxFuture;

type Identify = dyn Fn(User) -> BoxFuture<Result<Option<String>, BoxError>> + Send + Sync;
type Turn = tokio::sync::Mutex<()>;

/// Who may register clients at `/console`, and how many.
///
/// ```
/// use oauth_core::User;
/// use oauth_tower::Console;
///
/// let console = Console::new().max_clients(25).developer(async |user: User| {
///     Ok(user.subject().starts_with("partner-").then(|| user.subject().to_owned()))
/// });
/// ```
#[derive(Clone)]
#[must_use]
pub struct Console {
    pub(crate) limit: usize,
    identify: Option<Arc<Identify>>,
    /// The developers who are creating a client on this instance right now.
    creating: Arc<Mutex<HashMap<String, Weak<Turn>>>>,
}

impl Console {
    /// Every signed-in user is a developer, and may have 10 clients.
    pub fn new() -> Self {
        Self { limit: 10, identify: None, creating: Arc::default() }
    }

    /// The most clients that one developer may have.
    pub fn max_clients(self, clients: usize) -> Self {
        Self { limit: clients, ..self }
    }

    /// Says which developer a signed-in user is: an id of 1 to 255 bytes, or `None` to refuse.
    /// Users with the same id, such as a team's, share their clients. It is asked on every
    /// request, and an error is answered with 503. The default is the user's subject.
    pub fn developer<F>(self, identify: impl Fn(User) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<Option<String>, BoxError>> + Send + 'static,
    {
        Self { identify: Some(Arc::new(move |user| Box::pin(identify(user)))), ..self }
    }

    pub(crate) async fn identify(&self, user: &User) -> Result<Option<String>, Error> {
        match &self.identify {
            Some(identify) => identify(user.clone()).await.map_err(Error::unavailable),
            None => Ok(Some(user.subject().to_owned())),
        }
    }

    pub(crate) async fn wait_for_turn(&self, developer: &str) -> OwnedMutexGuard<()> {
        let turn: Arc<Turn> = {
            let mut creating = self.creating.lock().unwrap_or_else(PoisonError::into_inner);
            creating.retain(|_, turn| turn.strong_count() > 0);
            let turn: Arc<Turn> =
                creating.get(developer).and_then(Weak::upgrade).unwrap_or_default();
            creating.insert(developer.to_owned(), Arc::downgrade(&turn));
            turn
        };
        turn.lock_owned().await
    }
}

impl Default for Console {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Console {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Console").field("limit", &self.limit).finish_non_exhaustive()
    }
}
