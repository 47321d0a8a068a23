//! Follows one verifier's revocation feed.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use oauth_core::internal::{RevocationList, unix_seconds};
use oauth_core::{AccessToken, BoxError, Revocations, Verifier};
use tokio::runtime::Handle;
use tokio::sync::{Notify, OnceCell, watch};
use tokio::task::{AbortHandle, yield_now};
use tokio::time::{Instant, sleep_until, timeout};

use crate::flights::lock;

const FIRST_CATCH_UP_LIMIT: Duration = Duration::from_secs(3);
/// The server answers a poll within 20 seconds, so a longer silence is a dead connection.
const POLL_LIMIT: Duration = Duration::from_secs(28);
/// Keeps a server that never waits from being polled in a tight loop.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
const SHORTEST_RETRY: Duration = Duration::from_millis(100);
const LONGEST_RETRY: Duration = Duration::from_secs(5);

pub(super) struct Feed {
    shared: Arc<Shared>,
    task: Mutex<Option<AbortHandle>>,
    first_catch_up: OnceCell<()>,
}

struct Shared {
    verifier: Arc<dyn Verifier>,
    revoked: RevocationList,
    status: watch::Sender<Status>,
    retry_now: Notify,
    /// Whether the log already tells of this breakage.
    reported: AtomicBool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Unknown,
    Live,
    Broken,
    Absent,
}

/// The task's state. Dropping it, as a runtime that stops does, means the feed is not live.
struct Follower(Arc<Shared>);

impl Feed {
    pub(super) fn new(verifier: Arc<dyn Verifier>) -> Self {
        let shared = Shared {
            verifier,
            revoked: RevocationList::default(),
            status: watch::Sender::new(Status::Unknown),
            retry_now: Notify::new(),
            reported: AtomicBool::new(false),
        };
        Self { shared: Arc::new(shared), task: Mutex::default(), first_catch_up: OnceCell::new() }
    }

    pub(super) fn is_live(&self) -> bool {
        self.shared.status() == Status::Live
    }

    pub(super) fn ends(&self, token: &AccessToken) -> bool {
        self.shared.revoked.ends(token)
    }

    /// Starts the task, unless it runs already or there is no feed.
    pub(super) fn follow(&self) {
        let mut task = lock(&self.task);
        if task.as_ref().is_none_or(AbortHandle::is_finished)
            && self.shared.status() != Status::Absent
            && let Ok(runtime) = Handle::try_current()
        {
            *task = Some(runtime.spawn(Follower(self.shared.clone()).run()).abort_handle());
        }
    }

    /// Holds back the first good answer until earlier revocations are known, or cannot be.
    pub(super) async fn first_catch_up(&self) {
        let wait = || async {
            if Handle::try_current().is_ok()
                && timeout(FIRST_CATCH_UP_LIMIT, self.shared.settled()).await.is_err()
            {
                self.shared.report_broken(&"it has not caught up in time".into());
            }
        };
        self.first_catch_up.get_or_init(wait).await;
    }
}

impl Drop for Feed {
    fn drop(&mut self) {
        if let Some(task) = lock(&self.task).take() {
            task.abort();
        }
    }
}

impl Shared {
    fn status(&self) -> Status {
        *self.status.borrow()
    }

    async fn settled(&self) {
        let mut changes: watch::Receiver<Status> = self.status.subscribe();
        let status: Status = *changes.borrow_and_update();
        match status {
            Status::Live | Status::Absent => return,
            // The server has just vouched for a token, so it may well be back.
            Status::Broken => self.retry_now.notify_one(),
            Status::Unknown => {}
        }
        // This fails only when the sender is gone, and `self` holds it.
        let _ = changes.changed().await;
    }

    fn report_broken(&self, cause: &BoxError) {
        self.status.send_replace(Status::Broken);
        if !self.reported.swap(true, Ordering::Relaxed) {
            tracing::warn!(
                issuer = self.verifier.issuer(),
                %cause,
                "the revocation feed is broken; tokens are cached only briefly until it is back"
            );
        }
    }
}

impl Follower {
    async fn run(self) {
        let mut retry: Duration = SHORTEST_RETRY;
        loop {
            let began: Instant = Instant::now();
            // Each attempt starts with no cursor, which works even if the server has lost its place.
            let Err(cause) = self.read().await else { break };
            self.0.report_broken(&cause);
            let lasted: bool = began.elapsed() > LONGEST_RETRY;
            retry = if lasted { SHORTEST_RETRY } else { LONGEST_RETRY.min(retry * 2) };
            let _ = timeout(retry, self.0.retry_now.notified()).await;
        }
        self.0.status.send_replace(Status::Absent);
        tracing::warn!(
            issuer = self.0.verifier.issuer(),
            "there is no revocation feed; tokens are cached only briefly, and a JWT that is \
             checked by its signature stays valid until it expires"
        );
    }

    /// Reads pages until one fails. `Ok` means that there is no feed.
    async fn read(&self) -> Result<(), BoxError> {
        let Shared { verifier, revoked, status, reported, .. } = &*self.0;
        let mut cursor: Option<String> = None;
        loop {
            let asked_at: Instant = Instant::now();
            let answer = timeout(POLL_LIMIT, verifier.revocations(cursor.as_deref())).await;
            let page: Option<Revocations> = answer.map_err(|_| "it did not answer in time")??;
            let Some(page) = page else { return Ok(()) };
            revoked.extend(page.revoked, unix_seconds(verifier.clock().now()));

            // A proxy that cuts long polls short lets every catch-up succeed, and nothing else.
            let was_long_poll: bool = cursor.is_some() && self.0.status() == Status::Live;
            if !page.more {
                status.send_replace(Status::Live);
            }
            if was_long_poll && reported.swap(false, Ordering::Relaxed) {
                tracing::info!(issuer = verifier.issuer(), "the revocation feed is back");
            }
            if cursor.is_none() || (page.more && cursor.as_ref() != Some(&page.cursor)) {
                yield_now().await;
            } else {
                sleep_until(asked_at + POLL_INTERVAL).await;
            }
            cursor = Some(page.cursor);
        }
    }
}

impl Drop for Follower {
    fn drop(&mut self) {
        if self.0.status() != Status::Absent {
            self.0.status.send_replace(Status::Unknown);
        }
    }
}
