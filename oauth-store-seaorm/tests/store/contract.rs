use oauth_core::store::{Query, Record, Store, test_kit};
use oauth_store_seaorm::SeaOrmStore;

use crate::database::{Database, column, record};

on_every_engine!(
    the_kit_passes_on_two_instances,
    the_kit_passes_on_the_hosts_connection,
    a_record_that_does_not_fit_is_refused_whole,
    impossible_keys_and_bounds_are_not_errors,
);

async fn the_kit_passes_on_two_instances(db: &Database) {
    test_kit::check_instances(db.store().await, db.store().await).await.unwrap();
    assert_eq!(column::<i64>(&db.host().await, "SELECT COUNT(*) FROM oauth_records").await, [0]);
}

async fn the_kit_passes_on_the_hosts_connection(db: &Database) {
    test_kit::check(SeaOrmStore::new(db.host().await).await.unwrap()).await.unwrap();
}

async fn a_record_that_does_not_fit_is_refused_whole(db: &Database) {
    let store = db.store().await;
    type Spoil = fn(&mut Record);
    let cases: [(&str, Spoil); 5] = [
        ("kind", |record| record.kind = "k".repeat(33)),
        ("key", |record| record.key = "k".repeat(256)),
        ("owner", |record| record.owner = Some("o".repeat(256))),
        ("i64", |record| record.expires_at = Some(u64::MAX)),
        ("payload", |record| record.payload = vec![0; (4 << 20) + 1]),
    ];
    for (cause, spoil) in cases {
        let mut spoiled = record("a");
        spoil(&mut spoiled);
        assert!(store.insert(spoiled.clone()).await.unwrap_err().to_string().contains(cause));
        assert!(store.replace(spoiled, 0).await.unwrap_err().to_string().contains(cause));
    }
    assert_eq!(store.list(Query::new("token", 10)).await.unwrap(), []);
}

async fn impossible_keys_and_bounds_are_not_errors(db: &Database) {
    let store = db.store().await;
    let mut stored = record("k".repeat(255));
    stored.expires_at = Some(5);
    store.insert(stored).await.unwrap();
    for key in ["k".repeat(256), "k\0".to_owned(), "'; DROP TABLE oauth_records; --".to_owned()] {
        assert_eq!(store.load("token", &key).await.unwrap(), None);
        assert!(!store.delete("token", &key).await.unwrap());
    }
    assert_eq!(store.purge(u64::MAX, 0).await.unwrap(), 0);
    assert_eq!(store.purge(u64::MAX, usize::MAX).await.unwrap(), 1);
}
