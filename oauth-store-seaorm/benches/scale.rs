//! Shows that lookups and inserts do not slow down as the table grows tenfold, and that a purge of
//! the whole table runs in flat memory. Fails otherwise.
//!
//!     cargo bench -p oauth-store-seaorm --bench scale [--features postgres,mysql] -- [URL] [--records N]

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ops::Range;
use std::time::{Duration, Instant};

use futures_util::{StreamExt, TryStreamExt, stream};
use oauth_core::BoxError;
use oauth_core::store::{Query, Record, Store};
use oauth_store_seaorm::SeaOrmStore;

const KIND: &str = "benchmark";
const CALLERS: usize = 64;
const PURGE_BATCH: usize = 1_000;
const MAX_SLOWDOWN: f64 = 2.0;
const MAX_GROWTH_MIB: f64 = 4.0;
/// Our records expire in 1970, so purging them leaves a database's other records alone.
const LAST_EXPIRY: u64 = 10_000_000;

/// Times for one call: the median when alone, and the mean among [`CALLERS`] callers.
type Times = [(&'static str, Duration); 4];

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), BoxError> {
    if !std::env::args().any(|argument| argument == "--bench") {
        // `cargo test --all-targets` starts benchmarks too.
        return Ok(());
    }
    // Not the system's temporary directory: that may be in memory, where a commit is free.
    let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let mut url: String = format!("sqlite://{}", directory.path().join("scale.db").display());
    let mut records: u64 = 1_000_000;
    let mut arguments = std::env::args().skip(1);
    while let Some(argument) = arguments.next() {
        match argument.as_str() {
            "--bench" => {}
            "--records" => {
                let number = arguments.next().and_then(|text| text.parse().ok());
                records = number.filter(|&n| n >= 1_000).ok_or("--records needs 1000 or more")?;
            }
            _ => url = argument,
        }
    }

    let store: SeaOrmStore = SeaOrmStore::connect(&url).await?;
    // An interrupted run leaves its records.
    while store.purge(LAST_EXPIRY, PURGE_BATCH).await? > 0 {}
    let mut table = Table { store, size: 0, samples: records / 500 };
    let small: Times = table.measure_at(records / 10).await?;
    let large: Times = table.measure_at(records).await?;

    println!("{:<20}{:>12}{:>12}{:>8}", "records", records / 10, records, "ratio");
    let mut slowdown: f64 = 0.0;
    for ((name, small), (_, large)) in small.into_iter().zip(large) {
        let ratio: f64 = large.div_duration_f64(small);
        println!("{name:<20}{small:>12.1?}{large:>12.1?}{ratio:>8.2}");
        slowdown = slowdown.max(ratio);
    }
    let growth: f64 = table.purge().await?;
    if slowdown > MAX_SLOWDOWN {
        return Err(format!("ten times the records made a call {slowdown:.2} times slower").into());
    }
    if growth > MAX_GROWTH_MIB {
        return Err(format!("memory grew by {growth:.1} MiB during the purge").into());
    }
    Ok(())
}

/// Holds the tokens numbered `0..size`.
struct Table {
    store: SeaOrmStore,
    size: u64,
    samples: u64,
}

impl Table {
    async fn measure_at(&mut self, size: u64) -> Result<Times, BoxError> {
        among_callers(self.grow(size - self.size), |n| insert(&self.store, n)).await?;
        let (few, many): (u64, u64) = (self.samples, self.samples * 10);
        let lookup = |n: u64| find(&self.store, scramble((size, n)) % size);
        Ok([
            ("lookup, alone", alone(0..few, lookup).await?),
            ("lookup, 64 callers", among_callers(few..few + many, lookup).await?),
            ("insert, alone", alone(self.grow(few), |n| insert(&self.store, n)).await?),
            (
                "insert, 64 callers",
                among_callers(self.grow(many), |n| insert(&self.store, n)).await?,
            ),
        ])
    }

    fn grow(&mut self, count: u64) -> Range<u64> {
        self.size += count;
        self.size - count..self.size
    }

    /// Returns by how many MiB the process grew.
    async fn purge(&self) -> Result<f64, BoxError> {
        let (start, before): (Instant, f64) = (Instant::now(), resident_mib()?);
        let (mut purged, mut peak, mut slowest): (u64, f64, Duration) = (0, before, Duration::ZERO);
        loop {
            let batch: Instant = Instant::now();
            match self.store.purge(LAST_EXPIRY, PURGE_BATCH).await? {
                0 => break,
                count => purged += count as u64,
            }
            slowest = slowest.max(batch.elapsed());
            peak = peak.max(resident_mib()?);
        }
        println!(
            "purged {purged} in {:.1?}; the slowest batch took {slowest:.1?}",
            start.elapsed()
        );
        println!(
            "resident memory: {before:.1} MiB before the purge, at most {peak:.1} MiB during it"
        );
        if purged != self.size || !self.store.list(Query::new(KIND, 1)).await?.is_empty() {
            return Err(format!("the purge removed {purged} of {} records", self.size).into());
        }
        Ok(peak - before)
    }
}

async fn alone<F>(numbers: Range<u64>, call: impl Fn(u64) -> F) -> Result<Duration, BoxError>
where
    F: Future<Output = Result<(), BoxError>>,
{
    let mut times: Vec<Duration> = Vec::new();
    for number in numbers {
        let start: Instant = Instant::now();
        call(number).await?;
        times.push(start.elapsed());
    }
    times.sort();
    Ok(times[times.len() / 2])
}

async fn among_callers<F>(
    numbers: Range<u64>,
    call: impl Fn(u64) -> F,
) -> Result<Duration, BoxError>
where
    F: Future<Output = Result<(), BoxError>>,
{
    let (start, count): (Instant, u64) = (Instant::now(), numbers.end - numbers.start);
    stream::iter(numbers).map(Ok).try_for_each_concurrent(CALLERS, call).await?;
    Ok(start.elapsed().div_f64(count as f64))
}

async fn insert(store: &SeaOrmStore, number: u64) -> Result<(), BoxError> {
    let mut token: Record = Record::new(KIND, key(number), vec![number as u8; 200]);
    token.expires_at = Some(number / 10_000);
    if number.is_multiple_of(10) {
        token.subject = Some(format!("user-{}", scramble(number) % 10_000));
        token.client = Some(format!("client-{}", scramble(number) % 100));
    }
    store.insert(token).await?.then_some(()).ok_or_else(|| "a new key was taken".into())
}

async fn find(store: &SeaOrmStore, number: u64) -> Result<(), BoxError> {
    store.load(KIND, &key(number)).await?.map(drop).ok_or_else(|| "a token is missing".into())
}

/// Like a token's: the time, at ten tokens a millisecond, and then a hash.
fn key(number: u64) -> String {
    let [a, b, c]: [u64; 3] = [0, 1, 2].map(|part: u8| scramble((number, part)));
    format!("{:011x}{a:016x}{b:016x}{c:016x}", number / 10)
}

fn scramble(value: impl std::hash::Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}

fn resident_mib() -> Result<f64, BoxError> {
    let status: String = std::fs::read_to_string("/proc/self/status")
        .map_err(|error| format!("measuring memory needs Linux's /proc: {error}"))?;
    let field: Option<&str> = status.lines().find_map(|line| line.strip_prefix("VmRSS:"));
    Ok(field.ok_or("no VmRSS")?.trim_end_matches("kB").trim().parse::<f64>()? / 1024.0)
}
