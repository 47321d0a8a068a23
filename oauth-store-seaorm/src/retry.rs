//! How long the store waits, and what it tries again.

use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};

use crate::error::{Cause, Error};

/// The longest wait for a statement, for a turn in a batch, or for other writers to let go.
const PATIENCE: Duration = Duration::from_secs(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(32);

/// Repeats `attempt` while it loses to other connections: a deadlock, or a busy file.
pub(crate) async fn despite_contention<T, F>(attempt: impl Fn() -> F) -> Result<T, Error>
where
    F: Future<Output = Result<T, Error>>,
{
    let deadline: Instant = Instant::now() + PATIENCE;
    let mut pause: Duration = Duration::from_millis(1);
    loop {
        match attempt().await {
            Err(error) if error.cause == Cause::Contention && Instant::now() < deadline => {
                sleep(pause).await;
                pause = LONGEST_PAUSE.min(pause * 2);
            }
            outcome => return outcome,
        }
    }
}

pub(crate) async fn in_time<T>(work: impl Future<Output = T>) -> Result<T, Error> {
    timeout(PATIENCE, work)
        .await
        .map_err(|_| Error::new(format!("the database did not answer within {PATIENCE:?}")))
}
