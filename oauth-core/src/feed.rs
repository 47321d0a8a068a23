//! The revocation feed: a numbered log in the store.
//!
//! A writer takes the first free number after the head, and then moves the head to it. Readers
//! stop at the head. Every number up to it is therefore committed, whatever order commits land in.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::sync::Notify;
use tokio::time::{Instant, timeout};

use crate::bearer::{AccessToken, RevocationList, Revocations, Revoked};
use crate::crypto::random_text;
use crate::error::Error;
use crate::jose::CLOCK_SKEW;
use crate::records::{Payload, Records, Stored};

const HEAD: &str = "head";
const LONGEST_WAIT: Duration = Duration::from_secs(20);
/// How soon a waiting reader sees what another instance wrote.
const POLL_EVERY: Duration = Duration::from_millis(200);
const IDS_PER_ENTRY: usize = 100;
const ENTRIES_PER_PAGE: usize = 50;
/// A number must not fall free while a slow writer could still take it.
const SHORTEST_ENTRY_LIFE: u64 = 600;

#[derive(Serialize, Deserialize)]
struct Head {
    /// Tells this log's cursors from those of a store that was since emptied.
    log: String,
    number: u64,
}

impl Payload for Head {
    const KIND: &'static str = "feed_head";
}

#[derive(Serialize, Deserialize)]
struct Entry {
    revoked: Vec<Revoked>,
}

impl Payload for Entry {
    const KIND: &'static str = "feed_entry";
}

pub(crate) struct Feed {
    records: Records,
    queue: Mutex<Queue>,
    writing: tokio::sync::Mutex<()>,
    written: Notify,
    /// What this instance revoked, for bearer layers in the same process.
    local: RevocationList,
}

/// Revocations that wait for the writer, so that concurrent ones share an entry.
#[derive(Default)]
struct Queue {
    waiting: BTreeMap<u64, Revoked>,
    next_ticket: u64,
}

/// One caller's places in the queue. They are given up if it fails or is cancelled: its records
/// will then not be deleted, so no later writer may publish their ids.
struct Tickets<'a> {
    feed: &'a Feed,
    numbers: Range<u64>,
}

impl Feed {
    pub(crate) fn new(records: Records) -> Self {
        Self {
            records,
            queue: Mutex::default(),
            writing: tokio::sync::Mutex::default(),
            written: Notify::new(),
            local: RevocationList::default(),
        }
    }

    /// Publishes ids, each with the time at which its last token expires. Call this before
    /// deleting their records: a failure in between then only costs a retry.
    pub(crate) async fn publish(&self, ids: Vec<(String, u64)>) -> Result<(), Error> {
        let own = Tickets::take(self, ids);
        let _writing = self.writing.lock().await;
        while own.are_waiting() {
            let (tickets, batch): (Vec<u64>, Vec<Revoked>) = (self.queue().waiting.iter())
                .take(IDS_PER_ENTRY)
                .map(|(ticket, revoked)| (*ticket, revoked.clone()))
                .unzip();
            self.append(batch.clone()).await?;
            self.local.extend(batch, self.records.now());
            self.queue().remove(tickets);
            self.written.notify_waiters();
        }
        Ok(())
    }

    pub(crate) fn has_published(&self, token: &AccessToken) -> bool {
        self.local.ends(token)
    }

    pub(crate) async fn read(&self, cursor: Option<&str>) -> Result<Revocations, Error> {
        let deadline: Instant = Instant::now() + LONGEST_WAIT;
        loop {
            let written = self.written.notified();
            let head: Head = match self.records.load::<Head>(HEAD).await? {
                Some(stored) => stored.value,
                None => Head { log: String::new(), number: 0 },
            };
            let position: u64 = cursor.and_then(|cursor| head.position_of(cursor)).unwrap_or(0);
            if position < head.number || cursor.is_none() || Instant::now() >= deadline {
                return self.page(&head, position).await;
            }
            let _woken_or_not = timeout(POLL_EVERY, written).await;
        }
    }

    async fn page(&self, head: &Head, position: u64) -> Result<Revocations, Error> {
        let after: String = entry_key(position);
        let mut entries = self.records.page::<Entry>(None, Some(&after), ENTRIES_PER_PAGE).await?;
        entries.retain(|entry| entry.key <= entry_key(head.number));
        let reached: u64 = (entries.get(ENTRIES_PER_PAGE - 1))
            .and_then(|entry| entry.key.parse().ok())
            .unwrap_or(head.number);
        let now: u64 = self.records.now();
        let revoked = entries.into_iter().flat_map(|entry| entry.value.revoked);
        let revoked: Vec<Revoked> = revoked.filter(|revoked| revoked.exp > now).collect();
        Ok(Revocations::new(revoked, format!("{}.{reached}", head.log), reached < head.number))
    }

    async fn append(&self, revoked: Vec<Revoked>) -> Result<(), Error> {
        let soonest: u64 = self.records.now() + SHORTEST_ENTRY_LIFE;
        let expires_at: u64 = revoked.iter().map(|revoked| revoked.exp).fold(soonest, u64::max);
        let head = self.records.load::<Head>(HEAD).await?;
        let mut number: u64 = head.map_or(0, |head| head.value.number) + 1;
        let mut entry = Stored::new(entry_key(number), Entry { revoked }, Some(expires_at));
        while !self.records.save(&mut entry).await? {
            number += 1;
            entry.key = entry_key(number);
        }
        let advance = |head: Option<Stored<Head>>| {
            let log: String = match head {
                Some(head) if head.value.number >= number => return Ok(None),
                Some(head) => head.value.log,
                None => random_text::<9>(),
            };
            Ok(Some(Stored::new(HEAD, Head { log, number }, None)))
        };
        self.records.update(HEAD, advance).await.map(drop)
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Queue {
    fn remove(&mut self, tickets: impl IntoIterator<Item = u64>) {
        for ticket in tickets {
            self.waiting.remove(&ticket);
        }
    }
}

impl<'a> Tickets<'a> {
    fn take(feed: &'a Feed, ids: Vec<(String, u64)>) -> Self {
        let mut queue = feed.queue();
        let numbers: Range<u64> = queue.next_ticket..queue.next_ticket + ids.len() as u64;
        let revoked = ids.into_iter().map(|(id, at)| Revoked::new(id, at + CLOCK_SKEW));
        queue.waiting.extend(numbers.clone().zip(revoked));
        queue.next_ticket = numbers.end;
        Self { feed, numbers }
    }

    fn are_waiting(&self) -> bool {
        self.feed.queue().waiting.range(self.numbers.clone()).next().is_some()
    }
}

impl Drop for Tickets<'_> {
    fn drop(&mut self) {
        self.feed.queue().remove(self.numbers.clone());
    }
}

impl Head {
    /// A cursor from another log, or from beyond a restored backup, starts again.
    fn position_of(&self, cursor: &str) -> Option<u64> {
        let (log, number) = cursor.split_once('.')?;
        number.parse().ok().filter(|&number| log == self.log && number <= self.number)
    }
}

fn entry_key(number: u64) -> String {
    format!("{number:020}")
}
