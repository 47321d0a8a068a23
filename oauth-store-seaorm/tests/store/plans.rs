//! EXPLAIN needs the store's SQL, so this file compiles the module that writes it.

#[path = "../../src/statement.rs"]
#[expect(dead_code, reason = "an insert has no plan to check")]
mod statement;

use futures_util::future::join_all;
use oauth_core::store::{Index, Query, Store};
use oauth_store_seaorm::sea_orm::{self, ConnectionTrait, DatabaseConnection, DbBackend};

use self::statement::{Statement, Value};
use crate::database::{Database, execute, record};

on_every_engine!(
    every_query_uses_its_index_and_sorts_nothing,
    loads_look_up_each_key_even_where_statistics_call_the_kind_rare,
);

async fn loads_look_up_each_key_even_where_statistics_call_the_kind_rare(db: &Database) {
    let (store, host) = (db.store().await, db.host().await);
    assert!(
        join_all((0..3_000).map(|n| store.insert(record(n)))).await.into_iter().all(Result::unwrap)
    );
    let keys: Vec<String> = (0..60).map(|n| n.to_string()).collect();
    let keys: Vec<&str> = keys.iter().map(String::as_str).collect();
    let (analyze, by_key) = match db.backend {
        DbBackend::Sqlite => ("ANALYZE", "(kind=? AND record_key=?)"),
        DbBackend::Postgres => ("ANALYZE", "AND (record_key = "),
        _ => ("ANALYZE TABLE oauth_records", "type=range"),
    };
    execute(&host, analyze).await;
    let plan = explain(&host, &Statement::load(db.backend, "new_kind", &keys)).await;
    assert!(plan.contains(by_key), "{plan}");
}

async fn every_query_uses_its_index_and_sorts_nothing(db: &Database) {
    let (store, host, backend) = (db.store().await, db.host().await, db.backend);
    let token = |n: u64| {
        let mut token = record(n);
        token.payload = vec![0; 200];
        token.expires_at = Some(n);
        token.subject = n.is_multiple_of(10).then(|| (n % 30).to_string());
        (token.client, token.owner) = (token.subject.clone(), token.subject.clone());
        token
    };
    for thousand in 0..20 {
        let inserts = (0..1_000).map(|n| store.insert(token(thousand * 1_000 + n)));
        assert!(join_all(inserts).await.into_iter().all(Result::unwrap));
    }
    let (primary, analyze) = match backend {
        DbBackend::Sqlite => ("sqlite_autoindex_oauth_records_1", "ANALYZE"),
        DbBackend::Postgres => ("oauth_records_pkey", "ANALYZE"),
        _ => ("PRIMARY", "ANALYZE TABLE oauth_records"),
    };

    let keys: Vec<String> = (100..164).map(|n| n.to_string()).collect();
    let keys: Vec<&str> = keys.iter().map(String::as_str).collect();
    let replacement = token(7);
    let mut cases = vec![
        (Statement::replace(backend, &replacement, 1), primary),
        (Statement::delete(backend, "token", "7"), primary),
        (Statement::purge(backend, 100, 10), "oauth_records_expires_at"),
        (Statement::purge(backend, 1_000_000, 1_000), "oauth_records_expires_at"),
    ];
    cases.extend([1, 3, 16, 64].map(|n| (Statement::load(backend, "token", &keys[..n]), primary)));
    for (matching, index) in [
        (None, primary),
        (Some((Index::Subject, "10")), "oauth_records_subject"),
        (Some((Index::Client, "10")), "oauth_records_client"),
        (Some((Index::Owner, "10")), "oauth_records_owner"),
    ] {
        for after in [None, Some("5")] {
            let mut query = Query::new("token", 10);
            (query.matching, query.after) = (matching, after);
            cases.push((Statement::list(backend, query), index));
        }
    }

    // SQLite often runs without statistics. The servers gather theirs by themselves.
    if backend == DbBackend::Sqlite {
        assert_indexed(&host, &cases).await;
    }
    execute(&host, analyze).await;
    assert_indexed(&host, &cases).await;
}

async fn assert_indexed(db: &DatabaseConnection, cases: &[(Statement<'_>, &str)]) {
    let slow =
        ["SCAN oauth", "TEMP B-TREE", "Seq Scan", "Sort", "type=ALL", "type=index", "filesort"];
    for (statement, index) in cases {
        let plan = explain(db, statement).await;
        let indexed = plan.contains(index) && !slow.iter().any(|sign| plan.contains(sign));
        assert!(indexed, "{}\n{plan}", statement.sql);
    }
}

async fn explain(db: &DatabaseConnection, statement: &Statement<'_>) -> String {
    let backend = db.get_database_backend();
    let (verb, columns): (&str, &[&str]) = match backend {
        DbBackend::Sqlite => ("EXPLAIN QUERY PLAN", &["detail"]),
        DbBackend::Postgres => ("EXPLAIN", &["QUERY PLAN"]),
        _ => ("EXPLAIN", &["type", "key", "Extra"]),
    };
    let values = statement.values.iter().map(|value| match *value {
        Value::Bytes(bytes) => sea_orm::Value::from(bytes.map(<[u8]>::to_vec)),
        Value::Number(number) => number.into(),
    });
    let sql = format!("{verb} {}", statement.sql);
    let rows =
        db.query_all_raw(sea_orm::Statement::from_sql_and_values(backend, sql, values)).await;
    let mut plan = String::new();
    for row in rows.unwrap() {
        for &column in columns {
            let text: Option<String> = row.try_get_by(column).unwrap();
            plan += &format!("{column}={}\n", text.unwrap_or_default());
        }
    }
    plan
}
