//! One call that checks a [`Store`] against the trait's rules, races included.
//!
//! ```
//! use oauth_core::store::{MemoryStore, test_kit};
//!
//! # #[tokio::main] async fn main() -> Result<(), test_kit::Failure> {
//! test_kit::check(MemoryStore::new()).await?;
//! # Ok(()) }
//! ```
//!
//! The store may hold other data. The kit works in kinds of its own, purges only what expired in
//! the first hour of 1970, and deletes what it wrote, even after a failure. Nothing else may purge
//! the store meanwhile, neither a server nor another run of the kit.
//!
//! Racers are futures polled together on the caller's task, so they interleave wherever the store
//! awaits. The kit cannot see a race between threads in code that never awaits, nor whether a
//! write would survive a power cut.

mod listing;
mod probe;
mod purging;
mod races;
mod records;
#[cfg(test)]
mod tests;

use std::fmt;
use std::panic::AssertUnwindSafe;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use self::probe::{Outcome, Probe};
use super::Store;

type Test = for<'a> fn(&'a Probe<'a>) -> BoxFuture<'a, Outcome>;

/// Simple rules come first, so that a failure names the cause and not a consequence.
const RULES: [(&str, Test); 20] = [
    ("load returns exactly what was inserted", |p| records::round_trip(p).boxed()),
    ("insert never overwrites", |p| records::no_overwrite(p).boxed()),
    ("kinds are separate", |p| records::separate_kinds(p).boxed()),
    ("keys compare byte for byte", |p| records::exact_keys(p).boxed()),
    ("replace needs the expected version", |p| records::conditional_replace(p).boxed()),
    ("replace overwrites every field", |p| records::complete_replace(p).boxed()),
    ("delete says whether the record was there", |p| records::delete(p).boxed()),
    ("list is in byte order of keys", |p| listing::order(p).boxed()),
    ("list returns the first records after its cursor", |p| listing::pages(p).boxed()),
    ("indexed fields compare byte for byte", |p| listing::exact_values(p).boxed()),
    ("indexes follow every write", |p| listing::fresh_indexes(p).boxed()),
    ("an expired record is ordinary until it is purged", |p| purging::no_clock(p).boxed()),
    ("purge removes exactly what has expired", |p| purging::selection(p).boxed()),
    ("purge keeps to its limit and counts what it removes", |p| purging::bound(p).boxed()),
    ("exactly one racing insert wins", |p| races::inserts(p).boxed()),
    ("exactly one racing replace wins", |p| races::replaces(p).boxed()),
    ("exactly one racing delete wins", |p| races::deletes(p).boxed()),
    ("a replace is atomic beside reads and deletes", |p| races::whole_replace(p).boxed()),
    ("purge never removes an extended record", |p| races::purge_and_extension(p).boxed()),
    ("a finished write is visible everywhere at once", |p| races::visibility(p).boxed()),
];

/// Checks `store`, and stops at the first broken rule. An error or a panic in the store is a
/// failure too.
pub async fn check(store: impl Store) -> Result<(), Failure> {
    run([&store, &store]).await
}

/// Like [`check`], with the calls spread over two handles to the same data, as two instances of
/// the server would hold them. This also catches a cache or a lock that only one process sees.
pub async fn check_instances(first: impl Store, second: impl Store) -> Result<(), Failure> {
    run([&first, &second]).await
}

async fn run(instances: [&dyn Store; 2]) -> Result<(), Failure> {
    for (rule, test) in RULES {
        let probe: Probe<'_> = Probe::new(instances);
        let outcome: Outcome = without_panic(test(&probe)).await;
        let cleaned: Outcome = without_panic(probe.clean_up()).await;
        outcome.and(cleaned).map_err(|detail| Failure { rule, detail })?;
    }
    Ok(())
}

async fn without_panic(test: impl Future<Output = Outcome>) -> Outcome {
    AssertUnwindSafe(test).catch_unwind().await.unwrap_or_else(|panic| {
        let formatted: Option<&str> = panic.downcast_ref::<String>().map(String::as_str);
        let message: Option<&str> = formatted.or(panic.downcast_ref::<&str>().copied());
        Err(format!("the store panicked: {}", message.unwrap_or("no message")))
    })
}

/// A rule that a store broke, and what the kit saw.
#[derive(Clone, thiserror::Error)]
#[error("the store breaks the rule \"{rule}\": {detail}")]
pub struct Failure {
    rule: &'static str,
    detail: String,
}

impl Failure {
    /// The rule, in words.
    pub fn rule(&self) -> &str {
        self.rule
    }
}

// Tests print a failure with `Debug`.
impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
