//! Gathers concurrent calls into batches.
//!
//! Nothing waits for a batch to fill: a batch is whatever queued while the last one ran. It is
//! closed before it starts, so no call is answered by work that began before the call.

use std::sync::Arc;

use tokio::sync::{Semaphore, mpsc, oneshot};

use crate::error::Error;
use crate::pool::Pool;
use crate::retry::in_time;

/// Further callers wait for room.
const QUEUE_LENGTH: usize = 1024;
const MAX_CALLS: usize = 256;
/// A batch closes with the call that takes it past this size.
const MAX_BYTES: usize = 1 << 20;

/// A call that can share a trip to the database.
pub(crate) trait Call: Sized + Send + Sync + 'static {
    type Answer: Send;

    fn bytes(&self) -> usize;

    /// What a batch is sorted by. Its calls are concurrent, so any order is a true one.
    fn order(&self) -> impl Ord;

    /// One answer for each call, in order.
    fn run(
        pool: &Pool,
        calls: &[Self],
    ) -> impl Future<Output = Vec<Result<Self::Answer, Error>>> + Send;
}

type Reply<C> = oneshot::Sender<Result<<C as Call>::Answer, Error>>;
type Job<C> = (C, Reply<C>);

pub(crate) struct Batcher<C: Call> {
    queue: mpsc::Sender<Job<C>>,
}

impl<C: Call> Batcher<C> {
    /// Runs up to `lanes` batches at once, until the batcher is dropped. They run in tasks of
    /// their own, so a caller that goes away interrupts nothing.
    pub(crate) fn start(pool: Pool, lanes: usize) -> Self {
        let (queue, mut jobs) = mpsc::channel::<Job<C>>(QUEUE_LENGTH);
        let lanes: Arc<Semaphore> = Arc::new(Semaphore::new(lanes));
        tokio::spawn(async move {
            while let Ok(lane) = lanes.clone().acquire_owned().await
                && let Some(batch) = gather(&mut jobs).await
            {
                let pool: Pool = pool.clone();
                tokio::spawn(async move {
                    answer(&pool, batch).await;
                    drop(lane);
                });
            }
        });
        Self { queue }
    }

    pub(crate) async fn call(&self, call: C) -> Result<C::Answer, Error> {
        let (reply, answer) = oneshot::channel();
        let exchange = async {
            self.queue.send((call, reply)).await.ok()?;
            answer.await.ok()
        };
        let stopped = || Err(Error::new("the Tokio runtime that made the store has shut down"));
        in_time(exchange).await?.unwrap_or_else(stopped)
    }
}

async fn gather<C: Call>(jobs: &mut mpsc::Receiver<Job<C>>) -> Option<Vec<Job<C>>> {
    let first: Job<C> = jobs.recv().await?;
    // Tasks that are ready to run may be about to call too.
    tokio::task::yield_now().await;
    let mut bytes: usize = first.0.bytes();
    let mut batch: Vec<Job<C>> = vec![first];
    while batch.len() < MAX_CALLS
        && bytes < MAX_BYTES
        && let Ok(job) = jobs.try_recv()
    {
        bytes += job.0.bytes();
        batch.push(job);
    }
    Some(batch)
}

async fn answer<C: Call>(pool: &Pool, mut batch: Vec<Job<C>>) {
    // After an outage, the queue is full of calls that nobody waits for.
    batch.retain(|(_, reply)| !reply.is_closed());
    if batch.is_empty() {
        return;
    }
    batch.sort_by(|(a, _), (b, _)| a.order().cmp(&b.order()));
    let (calls, replies): (Vec<C>, Vec<Reply<C>>) = batch.into_iter().unzip();
    for (reply, answer) in replies.into_iter().zip(C::run(pool, &calls).await) {
        reply.send(answer).ok();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::write::Write;

    #[tokio::test]
    async fn a_batch_is_bounded_in_calls_and_in_bytes() {
        for (payload, expected) in [(1, MAX_CALLS), (MAX_BYTES / 16, 16)] {
            let (queue, mut jobs) = mpsc::channel(QUEUE_LENGTH);
            for _ in 0..=MAX_CALLS {
                let record = oauth_core::store::Record::new("kind", "key", vec![0; payload]);
                assert!(queue.try_send((Write::Insert(record), oneshot::channel().0)).is_ok());
            }
            assert_eq!(gather(&mut jobs).await.unwrap().len(), expected);
        }
    }
}
