use std::sync::OnceLock;
use std::time::Duration;

use oauth_core::internal::server::{config, deliver_logout_notices};
use oauth_core::{Error, Server};
use tokio::runtime::Handle;
use tokio::task::JoinSet;

const RETRY_NOTICES_EVERY: Duration = Duration::from_secs(2);

/// The background work, which ends when this is dropped.
pub(crate) struct Upkeep {
    server: Server,
    tasks: OnceLock<JoinSet<()>>,
}

impl Upkeep {
    pub(crate) fn new(server: Server) -> Self {
        Self { server, tasks: OnceLock::new() }
    }

    /// Does nothing outside a runtime, so it is called again with each request.
    pub(crate) fn start(&self) {
        if self.tasks.get().is_some() || Handle::try_current().is_err() {
            return;
        }
        self.tasks.get_or_init(|| {
            let mut tasks: JoinSet<()> = JoinSet::new();
            if let Some(period) = config(&self.server).purge_every {
                let purge = |server: Server| async move { server.purge().await.map(drop) };
                tasks.spawn(repeat(self.server.clone(), period, "purging", purge));
            }
            if config(&self.server).features.logout {
                let deliver = |server: Server| async move { deliver_logout_notices(&server).await };
                tasks.spawn(repeat(
                    self.server.clone(),
                    RETRY_NOTICES_EVERY,
                    "sending logout notices",
                    deliver,
                ));
            }
            tasks
        });
    }
}

async fn repeat<F: Future<Output = Result<(), Error>>>(
    server: Server,
    period: Duration,
    task: &str,
    run: impl Fn(Server) -> F,
) {
    let mut was_failing: bool = false;
    loop {
        tokio::time::sleep(period).await;
        let result: Result<(), Error> = run(server.clone()).await;
        if let (Err(error), false) = (&result, was_failing) {
            tracing::warn!(?error, "{task} failed, and will be tried again");
        }
        was_failing = result.is_err();
    }
}
