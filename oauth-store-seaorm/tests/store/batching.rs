//! Calls polled together on one thread land in one batch.

use futures_util::FutureExt;
use futures_util::future::{join, join_all, join3};
use oauth_core::store::{Query, Record, Store};
use oauth_store_seaorm::sea_orm::DbBackend;

use crate::database::{Database, execute, record};

on_every_engine!(
    duplicates_in_a_batch_get_their_own_answers,
    a_failing_row_harms_no_other,
    a_dropped_caller_harms_no_other,
    mixed_calls_get_their_own_answers,
    more_callers_than_the_queue_holds_are_all_served,
    large_records_together_exceed_no_packet_limit,
);

async fn duplicates_in_a_batch_get_their_own_answers(db: &Database) {
    let store = db.store().await;
    store.insert(record(0)).await.unwrap();
    let racers: Vec<_> =
        (0..100).map(|n| Record::new("token", (n % 70).to_string(), vec![n])).collect();
    let answers = join_all(racers.iter().map(|racer| store.insert(racer.clone()))).await;

    let winners = racers.into_iter().zip(answers).filter(|(_, won)| *won.as_ref().unwrap());
    let mut expected: Vec<Record> = winners.map(|(racer, _)| racer).chain([record(0)]).collect();
    expected.sort_by(|a, b| a.key.cmp(&b.key));
    assert_eq!(expected.len(), 70);
    assert_eq!(store.list(Query::new("token", 1_000)).await.unwrap(), expected);
}

async fn a_failing_row_harms_no_other(db: &Database) {
    let store = db.store().await;
    refuse_version_13(db).await;
    let insert = |n: u64| {
        let mut record = record(n);
        record.version = n;
        store.insert(record)
    };
    for (n, answer) in join_all((0..40).map(insert)).await.into_iter().enumerate() {
        assert_eq!(answer.ok(), (n != 13).then_some(true), "{n}");
    }
    assert_eq!(db.store().await.list(Query::new("token", 100)).await.unwrap().len(), 39);
}

/// On SQLite it ends the whole transaction, as a full disk does.
pub(crate) async fn refuse_version_13(db: &Database) {
    let sql = match db.backend {
        DbBackend::Sqlite => {
            "CREATE TRIGGER unlucky BEFORE INSERT ON oauth_records WHEN NEW.version = 13 \
             BEGIN SELECT RAISE(ROLLBACK, 'unlucky'); END"
        }
        _ => "ALTER TABLE oauth_records ADD CONSTRAINT unlucky CHECK (version <> 13)",
    };
    execute(&db.host().await, sql).await;
}

async fn a_dropped_caller_harms_no_other(db: &Database) {
    let store = db.store().await;
    // The caller leaves ever later: while queued, then while its batch runs.
    for turns in 0..12 {
        let key = |name: &str| format!("{turns} {name}");
        let leaver = async {
            let mut calls =
                Box::pin(join(store.insert(record(key("b"))), store.load("token", "b")));
            (&mut calls).now_or_never();
            for _ in 0..turns {
                tokio::task::yield_now().await;
            }
        };
        let stayers = join_all(["a", "c"].map(|name| store.insert(record(key(name)))));
        let ((), inserted, loaded) = join3(leaver, stayers, store.load("token", "c")).await;
        assert!(inserted.into_iter().all(Result::unwrap));
        assert_eq!(loaded.unwrap(), None);
        assert!(store.load("token", &key("c")).await.unwrap().is_some());
    }
}

async fn mixed_calls_get_their_own_answers(db: &Database) {
    let store = db.store().await;
    let stored = |n: usize| n.is_multiple_of(2);
    join_all((0..90).filter(|&n| stored(n)).map(|n| store.insert(record(n)))).await;

    let write = async |n: usize| {
        let mut next = record(n);
        next.version = 2;
        match n % 3 {
            0 => assert_eq!(store.insert(next).await.unwrap(), !stored(n)),
            1 => assert_eq!(store.replace(next, 1).await.unwrap(), stored(n)),
            _ => assert_eq!(store.delete("token", &next.key).await.unwrap(), stored(n)),
        }
    };
    join_all((0..90).map(write)).await;

    let load = async |call: usize| {
        let (n, kind) = (call % 90, if call.is_multiple_of(7) { "other" } else { "token" });
        let there = kind == "token" && (n.is_multiple_of(3) || (n % 3 == 1 && stored(n)));
        let payload = store.load(kind, &n.to_string()).await.unwrap().map(|found| found.payload);
        assert_eq!(payload, there.then(|| record(n).payload), "{kind} {n}");
    };
    join_all((0..300).map(load)).await;
}

async fn more_callers_than_the_queue_holds_are_all_served(db: &Database) {
    let store = db.store().await;
    let answers = join_all((0..3_000).map(|n| store.insert(record(n)))).await;
    assert!(answers.into_iter().all(Result::unwrap));
}

async fn large_records_together_exceed_no_packet_limit(db: &Database) {
    let store = db.store().await;
    let large = |n: u8| Record::new("token", n.to_string(), vec![n; 4 << 20]);
    let answers = join_all((0..8).map(|n| store.insert(large(n)))).await;
    assert!(answers.into_iter().all(Result::unwrap));
}
