//! The tables, and their version history in `oauth_migrations`.

use sea_orm::{
    ConnectionTrait, DatabaseExecutor, DbBackend, IsolationLevel, SqliteTransactionMode, Statement,
    TransactionOptions, TransactionTrait,
};

use crate::error::Error;
use crate::retry::despite_contention;

/// Each gives the SQL that leads to the next version. A released step never changes.
///
/// MySQL commits each change of schema by itself, so there every statement must bear being run
/// twice: by two instances at once, or again after a crash.
const STEPS: [fn(DbBackend) -> Vec<String>; 1] = [create_tables];

pub(crate) const VERSION: usize = STEPS.len();

/// Names our PostgreSQL advisory lock: "oauth_mg" in ASCII.
const LOCK: i64 = 0x6f61_7574_685f_6d67;

/// Brings the tables up to version `target`. If they are there already, it only reads.
pub(crate) async fn migrate(db: &DatabaseExecutor<'_>, target: usize) -> Result<(), Error> {
    if despite_contention(|| known_version(db)).await? >= target {
        return Ok(());
    }
    let outcome = despite_contention(|| upgrade_exclusively(db, target)).await;
    outcome.map_err(|error| error.context("cannot migrate the oauth_ tables"))
}

pub(crate) async fn check(db: &impl ConnectionTrait) -> Result<(), Error> {
    match despite_contention(|| known_version(db)).await? {
        VERSION => Ok(()),
        found => Err(Error::new(format!(
            "the oauth_ tables are at schema version {found} and need version {VERSION}: run \
             oauth_store_seaorm::migrations() in your migrator, or start with SeaOrmStore::new"
        ))),
    }
}

/// The database's version, which is 0 without our tables. A version from the future is an error.
pub(crate) async fn known_version(db: &impl ConnectionTrait) -> Result<usize, Error> {
    let tables: &str = match db.get_database_backend() {
        DbBackend::Sqlite => "sqlite_master WHERE name",
        DbBackend::Postgres => {
            "pg_tables WHERE schemaname = ANY (current_schemas(false)) AND tablename"
        }
        _ => "information_schema.tables WHERE table_schema = DATABASE() AND table_name",
    };
    if number(db, &format!("SELECT COUNT(*) FROM {tables} = 'oauth_migrations'")).await? == 0 {
        return Ok(0);
    }
    let found: i64 = number(db, "SELECT MAX(version) FROM oauth_migrations").await?;
    usize::try_from(found).ok().filter(|&found| found <= VERSION).ok_or_else(|| {
        Error::new(format!(
            "the database was written by a newer oauth-store-seaorm: its schema version is \
             {found}, and this build knows up to {VERSION}. Upgrade the app; nothing was changed"
        ))
    })
}

async fn upgrade_exclusively(db: &DatabaseExecutor<'_>, target: usize) -> Result<(), Error> {
    let mut options = TransactionOptions::default();
    match db.get_database_backend() {
        DbBackend::Sqlite => {
            options.sqlite_transaction_mode = Some(SqliteTransactionMode::Immediate);
        }
        // So that, having waited for the lock, it sees what the last holder did.
        DbBackend::Postgres if !db.is_transaction() => {
            options.isolation_level = Some(IsolationLevel::ReadCommitted);
        }
        DbBackend::Postgres => {}
        _ => return upgrade(db, target).await,
    }
    let transaction = db.begin_with_options(options).await.map_err(Error::from_orm)?;
    if db.get_database_backend() == DbBackend::Postgres {
        execute(&transaction, &format!("SELECT pg_advisory_xact_lock({LOCK})")).await?;
    }
    upgrade(&transaction, target).await?;
    transaction.commit().await.map_err(Error::from_orm)
}

async fn upgrade(db: &impl ConnectionTrait, target: usize) -> Result<(), Error> {
    let backend: DbBackend = db.get_database_backend();
    let insert: &str = if backend == DbBackend::MySql { "INSERT IGNORE" } else { "INSERT" };
    for (version, step) in (1..=target).zip(STEPS).skip(known_version(db).await?) {
        for sql in step(backend) {
            execute(db, &sql).await?;
        }
        execute(db, &format!("{insert} INTO oauth_migrations (version) VALUES ({version})"))
            .await?;
    }
    Ok(())
}

fn create_tables(backend: DbBackend) -> Vec<String> {
    let (kind, text, payload): (&str, &str, &str) = match backend {
        DbBackend::Sqlite => ("BLOB", "BLOB", "BLOB"),
        DbBackend::Postgres => ("BYTEA", "BYTEA", "BYTEA"),
        _ => ("VARBINARY(32)", "VARBINARY(255)", "MEDIUMBLOB"),
    };
    let history: &str = "oauth_migrations (version BIGINT NOT NULL PRIMARY KEY)";
    let columns: String = format!(
        "kind {kind} NOT NULL, record_key {text} NOT NULL, version BIGINT NOT NULL, \
         expires_at BIGINT, last_used BIGINT, subject {text}, client {text}, owner {text}, \
         payload {payload} NOT NULL, PRIMARY KEY (kind, record_key)"
    );
    let indexes: [(&str, &str); 4] = [
        ("expires_at", "expires_at"),
        ("subject", "subject, kind, record_key"),
        ("client", "client, kind, record_key"),
        ("owner", "owner, kind, record_key"),
    ];
    if backend == DbBackend::MySql {
        let indexes: String =
            indexes.map(|(name, on)| format!(", INDEX oauth_records_{name} ({on})")).concat();
        return vec![
            format!("CREATE TABLE IF NOT EXISTS oauth_records ({columns}{indexes}) ENGINE=InnoDB"),
            // Fails if the name belongs to a table of the app's.
            "SELECT kind, record_key, payload FROM oauth_records LIMIT 0".to_owned(),
            format!("CREATE TABLE IF NOT EXISTS {history} ENGINE=InnoDB"),
        ];
    }
    let tables =
        [format!("CREATE TABLE {history}"), format!("CREATE TABLE oauth_records ({columns})")];
    let indexes = indexes.map(|(name, on)| {
        format!(
            "CREATE INDEX oauth_records_{name} ON oauth_records ({on}) WHERE {name} IS NOT NULL"
        )
    });
    tables.into_iter().chain(indexes).collect()
}

pub(crate) async fn execute(db: &impl ConnectionTrait, sql: &str) -> Result<(), Error> {
    db.execute_unprepared(sql).await.map(drop).map_err(Error::from_orm)
}

async fn number(db: &impl ConnectionTrait, sql: &str) -> Result<i64, Error> {
    let statement: Statement = Statement::from_string(db.get_database_backend(), sql);
    let row = db.query_one_raw(statement).await.map_err(Error::from_orm)?;
    let value = row.map(|row| row.try_get_by_index::<Option<i64>>(0)).transpose();
    Ok(value.map_err(Error::from_orm)?.flatten().unwrap_or(0))
}
