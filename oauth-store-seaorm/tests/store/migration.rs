use std::io::{BufRead, BufReader, Read};

use futures_util::future::join_all;
use oauth_core::store::Store;
use oauth_store_seaorm::SeaOrmStore;
use oauth_store_seaorm::sea_orm::DbBackend;

use crate::child;
use crate::database::{Database, column, execute, record};

on_every_engine!(
    records_survive_a_restart_and_the_hosts_tables_are_untouched,
    instances_may_start_together,
    processes_may_start_together,
    a_migration_killed_half_way_is_finished_by_the_next_start,
    a_newer_database_is_refused_unchanged,
    without_migrating_checks_the_version_and_changes_nothing,
    a_table_of_the_hosts_with_our_name_is_not_adopted,
);

async fn versions(db: &Database) -> Vec<i64> {
    column(&db.host().await, "SELECT version FROM oauth_migrations ORDER BY version").await
}

async fn drop_our_tables(db: &Database) {
    let host = db.host().await;
    execute(&host, "DROP TABLE oauth_migrations").await;
    execute(&host, "DROP TABLE oauth_records").await;
}

async fn records_survive_a_restart_and_the_hosts_tables_are_untouched(db: &Database) {
    let host = db.host().await;
    execute(&host, "CREATE TABLE seaql_migrations (version VARCHAR(20))").await;
    execute(&host, "INSERT INTO seaql_migrations VALUES ('m1_users')").await;

    SeaOrmStore::new(host.clone()).await.unwrap().insert(record("a")).await.unwrap();
    assert_eq!(db.store().await.load("token", "a").await.unwrap(), Some(record("a")));
    assert_eq!(db.tables().await, ["oauth_migrations", "oauth_records", "seaql_migrations"]);
    assert_eq!(column::<String>(&host, "SELECT * FROM seaql_migrations").await, ["m1_users"]);
}

async fn instances_may_start_together(db: &Database) {
    for _ in 0..5 {
        let start = async |n| assert!(db.store().await.insert(record(n)).await.unwrap());
        join_all((0..6).map(start)).await;
        assert_eq!(versions(db).await, [1]);
        drop_our_tables(db).await;
    }
}

async fn processes_may_start_together(db: &Database) {
    if child::is_child() {
        println!("ready");
        std::io::stdin().read_to_end(&mut Vec::new()).unwrap();
        return assert!(db.store().await.insert(record(std::process::id())).await.unwrap());
    }
    let mut children: Vec<_> = (0..4).map(|_| child::spawn(db)).collect();
    for child in &mut children {
        let mut lines = BufReader::new(child.stdout.as_mut().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap().contains("ready")));
    }
    children.iter_mut().for_each(|child| drop(child.stdin.take()));
    children.into_iter().for_each(|child| drop(child::output(child)));
    assert_eq!(column::<i64>(&db.host().await, "SELECT COUNT(*) FROM oauth_records").await, [4]);
}

async fn a_migration_killed_half_way_is_finished_by_the_next_start(db: &Database) {
    if child::is_child() {
        // Freezes after each statement, until the parent lets it go on.
        let pause = || {
            println!("statement");
            std::io::stdin().read_line(&mut String::new()).unwrap();
            std::io::sink()
        };
        tracing_subscriber::fmt().with_env_filter("sqlx::query=trace").with_writer(pause).init();
        SeaOrmStore::new(db.host().await).await.unwrap();
        return;
    }
    for survived in 0.. {
        let mut child = child::spawn(db);
        std::io::Write::write_all(child.stdin.as_mut().unwrap(), &vec![b'\n'; survived]).unwrap();
        let lines = BufReader::new(child.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
        let frozen = lines.filter(|line| line.ends_with("statement")).nth(survived).is_some();
        child.kill().unwrap();
        child.wait().unwrap();

        assert!(db.store().await.insert(record("a")).await.unwrap(), "after {survived}");
        assert_eq!(versions(db).await, [1]);
        drop_our_tables(db).await;
        if !frozen {
            return assert!(survived >= 6, "only {survived} statements were seen");
        }
    }
}

async fn a_newer_database_is_refused_unchanged(db: &Database) {
    let host = db.host().await;
    SeaOrmStore::new(host.clone()).await.unwrap();
    execute(&host, "INSERT INTO oauth_migrations VALUES (2)").await;
    execute(&host, "ALTER TABLE oauth_records RENAME TO oauth_things").await;

    for refusal in [
        SeaOrmStore::connect(&db.url).await,
        SeaOrmStore::new(host.clone()).await,
        SeaOrmStore::without_migrating(host.clone()).await,
    ] {
        let message = refusal.unwrap_err().to_string();
        assert!(message.contains("newer") && message.contains("version is 2"), "{message}");
    }
    assert_eq!(db.tables().await, ["oauth_migrations", "oauth_things"]);
    assert_eq!(versions(db).await, [1, 2]);
    if db.backend == DbBackend::Sqlite {
        assert_eq!(column::<String>(&db.host().await, "PRAGMA journal_mode").await, ["delete"]);
    }
}

async fn without_migrating_checks_the_version_and_changes_nothing(db: &Database) {
    let error = SeaOrmStore::without_migrating(db.host().await).await.unwrap_err();
    assert!(error.to_string().contains("version 0 and need version 1"), "{error}");
    assert!(db.tables().await.is_empty());

    db.store().await;
    let store = SeaOrmStore::without_migrating(db.host().await).await.unwrap();
    assert!(store.insert(record("a")).await.unwrap());
}

async fn a_table_of_the_hosts_with_our_name_is_not_adopted(db: &Database) {
    execute(&db.host().await, "CREATE TABLE oauth_records (id BIGINT)").await;
    let error = SeaOrmStore::connect(&db.url).await.unwrap_err();
    assert!(error.to_string().contains("cannot migrate"), "{error}");
    assert_eq!(db.tables().await, ["oauth_records"]);
}

#[cfg(feature = "migrator")]
mod migrator {
    use sea_orm::DbErr;
    use sea_orm_migration::{MigrationName, MigrationTrait, MigratorTrait, SchemaManager};

    use super::*;

    on_every_engine!(the_hosts_migrator_runs_our_migrations);

    struct Migrator;

    impl MigratorTrait for Migrator {
        fn migrations() -> Vec<Box<dyn MigrationTrait>> {
            let mut all = oauth_store_seaorm::migrations();
            all.push(Box::new(TheHostsOwn));
            all
        }
    }

    struct TheHostsOwn;

    impl MigrationName for TheHostsOwn {
        fn name(&self) -> &str {
            "m20260101_000000_notes"
        }
    }

    #[oauth_core::async_trait]
    impl MigrationTrait for TheHostsOwn {
        async fn up(&self, _: &SchemaManager) -> Result<(), DbErr> {
            Ok(())
        }

        async fn down(&self, _: &SchemaManager) -> Result<(), DbErr> {
            Ok(())
        }
    }

    async fn the_hosts_migrator_runs_our_migrations(db: &Database) {
        let host = db.host().await;
        Migrator::up(&host, None).await.unwrap();
        let store = SeaOrmStore::without_migrating(host.clone()).await.unwrap();
        assert!(store.insert(record("a")).await.unwrap());

        // Undoing the app's newest step leaves the store alone.
        Migrator::down(&host, Some(1)).await.unwrap();
        assert_eq!(store.load("token", "a").await.unwrap(), Some(record("a")));
        Migrator::down(&host, None).await.unwrap();
        assert_eq!(db.tables().await, ["seaql_migrations"]);

        // An app may begin with `new`, and move to its migrator later.
        db.store().await.insert(record("b")).await.unwrap();
        Migrator::up(&host, None).await.unwrap();
        assert_eq!(store.load("token", "b").await.unwrap(), Some(record("b")));
    }
}
