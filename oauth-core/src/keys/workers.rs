//! RSA takes long enough to starve the host's other routes, so it leaves the async threads.

use std::collections::VecDeque;
use std::num::NonZero;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use crate::error::Error;

/// Waking the async threads after each signature would cost a fifth as much as making it.
const MOST_IN_A_ROW: usize = 8;

type Answer = Box<dyn FnOnce()>;
type Job = Box<dyn FnOnce() -> Option<Answer> + Send>;

/// A queue that at most one blocking thread for each core works through.
pub(super) struct Workers {
    queue: Arc<Queue>,
    idle: Arc<Semaphore>,
}

struct Queue {
    jobs: Mutex<VecDeque<Job>>,
    cores: usize,
}

impl Workers {
    pub(super) fn new() -> Self {
        let cores: usize = std::thread::available_parallelism().map_or(1, NonZero::get);
        let queue = Arc::new(Queue { jobs: Mutex::default(), cores });
        Self { queue, idle: Arc::new(Semaphore::new(cores)) }
    }

    /// `work` is skipped if its caller has gone by the time that its turn comes.
    pub(super) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Error> {
        let (reply, answer) = oneshot::channel::<T>();
        self.queue.lock().push_back(Box::new(move || {
            let value: T = (!reply.is_closed()).then(work)?;
            Some(Box::new(move || drop(reply.send(value))))
        }));
        if let Ok(place) = self.idle.clone().try_acquire_owned() {
            let queue: Arc<Queue> = self.queue.clone();
            tokio::task::spawn_blocking(move || queue.work_through(place));
        }
        answer.await.map_err(Error::unavailable)
    }
}

impl Queue {
    fn work_through(&self, place: OwnedSemaphorePermit) {
        loop {
            let mut jobs = self.lock();
            if jobs.is_empty() {
                // Under the lock, so that whoever adds the next job finds the place free.
                return drop(place);
            }
            let share: usize = jobs.len().div_ceil(self.cores).min(MOST_IN_A_ROW);
            let taken: Vec<Job> = jobs.drain(..share).collect();
            drop(jobs);
            let answers: Vec<Answer> = taken.into_iter().filter_map(|job| job()).collect();
            answers.into_iter().for_each(|answer| answer());
        }
    }

    fn lock(&self) -> MutexGuard<'_, VecDeque<Job>> {
        self.jobs.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::sync::atomic::{AtomicUsize, Ordering};

    use tokio::task::JoinSet;

    use super::*;

    #[tokio::test]
    async fn every_job_is_answered_off_this_thread_and_no_more_run_than_there_are_cores() {
        let (workers, running) = (Arc::new(Workers::new()), Arc::new(AtomicUsize::new(0)));
        let (cores, here) = (workers.queue.cores, std::thread::current().id());
        let mut calls = JoinSet::new();
        for number in 0..2000 {
            let (workers, running) = (workers.clone(), running.clone());
            let job = move || {
                assert!(running.fetch_add(1, Ordering::SeqCst) < cores);
                assert_ne!(std::thread::current().id(), here);
                std::thread::yield_now();
                running.fetch_sub(1, Ordering::SeqCst);
                number
            };
            calls.spawn(async move { workers.run(job).await.unwrap() });
        }
        assert_eq!(calls.join_all().await.into_iter().collect::<HashSet<_>>().len(), 2000);
    }
}
