//! Rules about concurrent calls.

use futures_util::future::{join, join3};

use super::listing::MARKED_1;
use super::probe::{NOW, Outcome, Probe, expect, together};
use crate::store::{Index, Record};

const ROUNDS: u64 = 24;
const RACERS: u64 = 12;

pub(super) async fn inserts(store: &Probe<'_>) -> Outcome {
    for round in 0..ROUNDS {
        let racers: Vec<Record> = rivals(store, round, 1);
        let answers: Vec<bool> = together(racers.iter().map(|r| store.insert(r))).await?;
        expect_winner_stored(store, &racers, &answers).await?;
    }
    Ok(())
}

pub(super) async fn replaces(store: &Probe<'_>) -> Outcome {
    for round in 0..ROUNDS {
        store.fill(&[store.record(round.to_string())]).await?;
        let racers: Vec<Record> = rivals(store, round, 2);
        let answers: Vec<bool> = together(racers.iter().map(|r| store.replace(r, 1))).await?;
        expect_winner_stored(store, &racers, &answers).await?;
    }
    Ok(())
}

pub(super) async fn deletes(store: &Probe<'_>) -> Outcome {
    for round in 0..ROUNDS {
        let record: [Record; 1] = [store.marked(round.to_string(), 1)];
        store.fill(&record).await?;
        expect_one_winner(&together((0..RACERS).map(|_| store.delete(&record[0]))).await?)?;
        store.expect_at(&record[0], None).await?;
    }
    Ok(())
}

pub(super) async fn whole_replace(store: &Probe<'_>) -> Outcome {
    for round in 0..ROUNDS {
        let state = |version: u64| Record { version, ..store.marked(round.to_string(), version) };
        let states: [Record; 3] = [1, 2, 3].map(state);
        let [old, new, last] = &states;
        store.fill(&states[..1]).await?;

        let loads = together((0..4).map(|lag| after(store, lag, store.load(old))));
        let lists =
            together((0..4).map(|lag| after(store, lag, store.list(store.query(MARKED_1[1])))));
        let (replaced, loads, lists) =
            join3(after(store, round % 2, store.replace(new, 1)), loads, lists).await;
        expect("replace beside reads", replaced?, true)?;
        if let Some(seen) = loads?.iter().find(|r| ![Some(old), Some(new)].contains(&r.as_ref())) {
            return Err(format!("a load saw neither the old record nor the new, but {seen:?}"));
        }
        if let Some(seen) = lists?.iter().flatten().find(|&record| record != old) {
            return Err(format!("a list by the old subject saw {seen:?}"));
        }

        let (replaced, deleted) =
            staggered(store, round, store.replace(last, 2), store.delete(last)).await;
        replaced?;
        expect("delete beside a replace", deleted?, true)?;
        store.expect_at(last, None).await?;
    }
    Ok(())
}

pub(super) async fn purge_and_extension(store: &Probe<'_>) -> Outcome {
    for round in 0..ROUNDS {
        let record = |n: u64, version: u64, expires_at: u64| Record {
            version,
            expires_at: Some(expires_at),
            ..store.record(format!("{round} {n}"))
        };
        let expired: Vec<Record> = (0..RACERS).map(|n| record(n, 1, NOW)).collect();
        let extended: Vec<Record> = (0..RACERS).map(|n| record(n, 2, NOW + 1)).collect();
        store.fill(&expired).await?;

        let extensions = together(extended.iter().map(|record| store.replace(record, 1)));
        let (purged, answers) = staggered(store, round, store.purge(1_000), extensions).await;
        purged?;
        for (record, kept) in extended.iter().zip(answers?) {
            let outcome: Outcome = store.expect_at(record, kept.then_some(record)).await;
            outcome
                .map_err(|seen| format!("replace returned {kept} during a purge, then {seen}"))?;
        }
    }
    Ok(())
}

/// Many callers read their own writes, each while the others' loads are under way.
pub(super) async fn visibility(store: &Probe<'_>) -> Outcome {
    let life = async |n: u64| -> Outcome {
        let state =
            |version: u64| Record { version, ..store.marked(n.to_string(), n * 10 + version) };
        let first: [Record; 1] = [state(1)];
        after(store, n % 4, store.expect_at(&first[0], None)).await?;
        store.fill(&first).await?;
        store.expect_stored(&first).await?;
        for version in 2..6 {
            let next: [Record; 1] = [state(version)];
            // The store may be tempted to share this earlier load's answer.
            let write = async {
                expect("replace", store.replace(&next[0], version - 1).await?, true)?;
                store.expect_stored(&next).await
            };
            let (earlier, written) = join(store.load(&next[0]), write).await;
            earlier.and(written)?;
            let matching = next[0].subject.as_deref().map(|subject| (Index::Subject, subject));
            store.expect_list(store.query(matching), &next).await?;
        }
        expect("delete", store.delete(&first[0]).await?, true)?;
        store.expect_at(&first[0], None).await
    };
    together((0..RACERS).map(life)).await.map(drop)
}

fn rivals(store: &Probe<'_>, round: u64, version: u64) -> Vec<Record> {
    (0..RACERS).map(|mark| Record { version, ..store.marked(round.to_string(), mark) }).collect()
}

fn expect_one_winner(answers: &[bool]) -> Outcome {
    expect("racers that got true", answers.iter().filter(|&&won| won).count(), 1)
}

async fn expect_winner_stored(store: &Probe<'_>, racers: &[Record], answers: &[bool]) -> Outcome {
    expect_one_winner(answers)?;
    for (racer, &won) in racers.iter().zip(answers) {
        if won {
            store.expect_at(racer, Some(racer)).await?;
        }
    }
    Ok(())
}

/// Races two calls, with a head start that differs from round to round.
async fn staggered<A, B>(
    store: &Probe<'_>,
    round: u64,
    a: impl Future<Output = Outcome<A>>,
    b: impl Future<Output = Outcome<B>>,
) -> (Outcome<A>, Outcome<B>) {
    let (a, b) = (after(store, round % 3, a), after(store, round / 3 % 3, b));
    if round.is_multiple_of(2) {
        join(a, b).await
    } else {
        let (b, a) = join(b, a).await;
        (a, b)
    }
}

/// Starts `call` after `lag` trips to the store: the kit has no timer.
async fn after<T>(
    store: &Probe<'_>,
    lag: u64,
    call: impl Future<Output = Outcome<T>>,
) -> Outcome<T> {
    for _ in 0..lag {
        store.load(&store.record("absent")).await?;
    }
    call.await
}
