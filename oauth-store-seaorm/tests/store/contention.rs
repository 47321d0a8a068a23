//! The database's own locks and timers are under test here, so time really passes.

use std::time::Duration;

use futures_util::future::{join, join_all};
use oauth_core::store::Store;
use oauth_store_seaorm::sea_orm::TransactionTrait;
use tokio::time::sleep;

use crate::database::{Database, execute, record};

on_every_engine!(
    a_long_held_lock_is_waited_out,
    purge_spares_a_record_whose_extension_is_being_committed,
    instances_fighting_over_the_same_rows_see_no_error,
);

/// Longer than our SQLite connections wait before they report a busy file.
const HOLD: Duration = Duration::from_millis(500);

async fn a_long_held_lock_is_waited_out(db: &Database) {
    let store = db.store().await;
    store.insert(record("a")).await.unwrap();
    let rival = db.host().await.begin().await.unwrap();
    execute(&rival, "UPDATE oauth_records SET last_used = 1").await;

    let release = async {
        sleep(HOLD).await;
        rival.commit().await.unwrap();
    };
    let writes = join_all([store.delete("token", "a"), store.insert(record("b"))]);
    assert!(join(writes, release).await.0.into_iter().all(Result::unwrap));
}

async fn purge_spares_a_record_whose_extension_is_being_committed(db: &Database) {
    let store = db.store().await;
    let mut expired = record("a");
    expired.expires_at = Some(10);
    store.insert(expired).await.unwrap();
    let rival = db.host().await.begin().await.unwrap();
    execute(&rival, "UPDATE oauth_records SET expires_at = 99").await;

    let release = async {
        sleep(HOLD).await;
        rival.commit().await.unwrap();
    };
    assert_eq!(join(store.purge(10, 100), release).await.0.unwrap(), 0);
    assert_eq!(store.load("token", "a").await.unwrap().unwrap().expires_at, Some(99));
}

async fn instances_fighting_over_the_same_rows_see_no_error(db: &Database) {
    let stores = [db.store().await, db.store().await];
    let fighter = async |n: usize| {
        let (store, mut added) = (&stores[n % 2], 0);
        for round in 0..20 {
            let mut record = record((n + round) % 8);
            record.expires_at = Some(round as u64);
            record.subject = Some(n.to_string());
            added += i64::from(store.insert(record.clone()).await.unwrap());
            record.version = 2;
            store.replace(record.clone(), 1).await.unwrap();
            added -= store.purge(10, 3).await.unwrap() as i64;
            added -= i64::from(store.delete("token", &record.key).await.unwrap());
        }
        added
    };
    // Each record came once and went once, whoever was told so.
    assert_eq!(join_all((0..16).map(fighter)).await.into_iter().sum::<i64>(), 0);
}

#[cfg(any(feature = "postgres", feature = "mysql"))]
mod deadlock {
    use super::*;

    on_servers!(the_victim_of_a_deadlock_tries_again);

    async fn the_victim_of_a_deadlock_tries_again(db: &Database) {
        let store = db.store().await;
        let rival = db.host().await.begin().await.unwrap();
        let take = async |key: &str| {
            let columns = "(kind, record_key, version, payload)";
            let sql =
                format!("INSERT INTO oauth_records {columns} VALUES ('token', '{key}', 1, '')");
            execute(&rival, &sql).await;
        };
        // MySQL picks the smaller transaction as the victim, and PostgreSQL the first to wait.
        for key in ["b", "v", "w", "x", "y", "z"] {
            take(key).await;
        }
        let inserts = tokio::spawn(async move {
            join_all([store.insert(record("a")), store.insert(record("b"))]).await
        });
        sleep(HOLD).await;
        take("a").await;
        rival.rollback().await.unwrap();
        assert!(inserts.await.unwrap().into_iter().all(Result::unwrap));
    }
}
