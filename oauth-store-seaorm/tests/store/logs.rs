//! A child process works with every log switched on, and the parent reads what came out.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use oauth_core::store::{Query, Record, Store};
use oauth_store_seaorm::SeaOrmStore;

use crate::batching::refuse_version_13;
use crate::child;
use crate::database::{Database, record};

on_every_engine!(
    payloads_reach_no_log_and_no_error,
    our_own_pool_logs_no_statement_and_no_url,
    concurrent_calls_share_a_few_statements,
);

async fn payloads_reach_no_log_and_no_error(db: &Database) {
    if child::is_child() {
        child::log_everything();
        let mut host = db.host().await;
        host.set_metric_callback(|info| println!("{}", info.statement));
        let store = SeaOrmStore::new(host).await.unwrap();
        refuse_version_13(db).await;

        let mut secret = Record::new("token", "key", b"hush".to_vec());
        store.insert(secret.clone()).await.unwrap();
        secret.version = 2;
        store.replace(secret.clone(), 1).await.unwrap();
        store.load("token", "key").await.unwrap();
        store.list(Query::new("token", 1)).await.unwrap();
        (secret.key, secret.version) = ("other".into(), 13);
        let error = store.insert(secret).await.unwrap_err();
        return println!("{error} {error:?} {:?} {store:?}", error.source());
    }
    let log = child::output(child::spawn(db)).to_lowercase();
    assert!(log.contains("update oauth_records") && log.contains("unlucky"), "{log}");
    for form in ["hush", "68757368", "104, 117, 115, 104"] {
        assert!(!log.contains(form), "{form} is in {log}");
    }
}

async fn our_own_pool_logs_no_statement_and_no_url(db: &Database) {
    if child::is_child() {
        child::log_everything();
        db.store().await.insert(record("a")).await.unwrap();
        return;
    }
    let log = child::output(child::spawn(db));
    assert!(log.contains("TRACE"), "{log}");
    assert!(!log.contains("oauth_records") && !log.contains(&db.url), "{log}");
}

async fn concurrent_calls_share_a_few_statements(db: &Database) {
    const LARGEST_BATCH: usize = 70;
    if child::is_child() {
        tracing_subscriber::fmt().with_env_filter("sqlx::query=trace").init();
        let store = SeaOrmStore::new(db.host().await).await.unwrap();
        for size in 1..=LARGEST_BATCH {
            let keys: Vec<String> = (0..size).map(|n| format!("{size} {n}")).collect();
            join_all(keys.iter().map(|key| store.insert(record(key)))).await;
            join_all(keys.iter().map(|key| store.load("token", key))).await;
        }
        return;
    }
    let log = child::output(child::spawn(db));
    let calls: usize = (1..=LARGEST_BATCH).sum();
    for (sql, most_forms) in
        [("INSERT INTO oauth_records", 7), ("FROM oauth_records WHERE kind", 4)]
    {
        let statements: Vec<&str> = log.lines().filter(|line| line.contains(sql)).collect();
        assert!((LARGEST_BATCH..calls / 5).contains(&statements.len()), "{}", statements.len());
        let forms: BTreeSet<_> = statements.iter().map(|s| s.matches(['?', '$']).count()).collect();
        assert!(forms.len() <= most_forms, "{forms:?}");
    }
}
