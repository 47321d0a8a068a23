use std::sync::{Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use crate::error::Error;

/// How often something may happen: `count` times at once, and `count` more in each `period`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rate {
    pub(crate) count: u32,
    pub(crate) period: Duration,
}

impl Rate {
    /// `count` in each `period`.
    pub const fn new(count: u32, period: Duration) -> Self {
        Self { count, period }
    }
}

/// A leaky bucket for one instance.
pub(crate) struct Throttle {
    rate: Rate,
    what: &'static str,
    /// When the bucket will be empty if nothing more is added.
    empty_at: Mutex<SystemTime>,
}

impl Throttle {
    pub(crate) fn new(rate: Rate, what: &'static str) -> Self {
        Self { rate, what, empty_at: Mutex::new(SystemTime::UNIX_EPOCH) }
    }

    pub(crate) fn take(&self, amount: u32, now: SystemTime) -> Result<(), Error> {
        let cost: Duration = (self.rate.period / self.rate.count).saturating_mul(amount);
        let mut empty_at = self.empty_at.lock().unwrap_or_else(PoisonError::into_inner);
        let backlog: Duration = empty_at.duration_since(now).unwrap_or_default();
        let level: Duration = backlog.min(self.rate.period).saturating_add(cost);
        if level > self.rate.period {
            return Err(Error::too_many(self.what, (level - self.rate.period).as_secs() + 1));
        }
        *empty_at = now + level;
        Ok(())
    }
}
