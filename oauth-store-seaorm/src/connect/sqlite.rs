use std::fs::OpenOptions;
use std::io;
use std::path::Path;
use std::sync::Mutex;
use std::time::Duration;

use sea_orm::DatabaseConnection;
use sea_orm::sqlx::sqlite::{SqliteConnectOptions, SqlitePoolOptions, SqliteSynchronous};
use sea_orm::sqlx::{ConnectOptions, SqlitePool};

use super::{ACQUIRE_TIMEOUT, Pools, invalid_url};
use crate::error::Error;
use crate::pool::Pool;
use crate::retry::despite_contention;
use crate::schema;

/// SQLite looks at a busy file ever more rarely. Starting over soon gives fairer turns.
const BUSY_TIMEOUT: Duration = Duration::from_millis(100);
/// One for loads and one for lists. Each has a thread and 2 MiB of cache.
const READERS: u32 = 2;

pub(super) async fn open(url: &str) -> Result<Pools, Error> {
    let options: SqliteConnectOptions = url.parse().map_err(invalid_url)?;
    let options: SqliteConnectOptions = options
        .synchronous(SqliteSynchronous::Full)
        // On macOS, a plain fsync leaves the data in the drive's cache.
        .pragma("fullfsync", "ON")
        .pragma("temp_store", "MEMORY")
        .busy_timeout(BUSY_TIMEOUT)
        .disable_statement_logging();
    if url.contains(":memory:") || url.contains("mode=memory") {
        let only: SqlitePool = migrated(&options).await?;
        return Ok(Pools { reader: Pool::Sqlite(only.clone()), writer: Pool::Sqlite(only) });
    }

    let path: &Path = options.get_filename();
    let opening = async {
        create_private_file(path).map_err(|error| Error::new(error.to_string()))?;
        // All writes use one connection, whose page cache then stays valid between commits.
        let writer: SqlitePool = migrated(&options).await?;
        let db: DatabaseConnection = writer.clone().into();
        despite_contention(|| schema::execute(&db, "PRAGMA journal_mode = WAL")).await?;
        let reader: SqlitePool = pool(&options, READERS).await?;
        Ok(Pools { reader: Pool::Sqlite(reader), writer: Pool::Sqlite(writer) })
    };
    opening.await.map_err(|e: Error| e.context(format_args!("cannot open {path:?}")))
}

async fn migrated(options: &SqliteConnectOptions) -> Result<SqlitePool, Error> {
    let pool: SqlitePool = pool(options, 1).await?;
    let db: DatabaseConnection = pool.clone().into();
    schema::migrate(&(&db).into(), schema::VERSION).await?;
    Ok(pool)
}

/// Its connections are never retired: a database in memory would go with them.
async fn pool(options: &SqliteConnectOptions, connections: u32) -> Result<SqlitePool, Error> {
    let pool: SqlitePoolOptions = SqlitePoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(ACQUIRE_TIMEOUT)
        .test_before_acquire(false)
        .idle_timeout(None)
        .max_lifetime(None);
    despite_contention(|| async {
        pool.clone().connect_with(options.clone()).await.map_err(|e| Error::from_driver(&e))
    })
    .await
}

/// SQLite gives its journal files the same mode.
fn create_private_file(path: &Path) -> io::Result<()> {
    // Closing a file drops every lock that the process has on it, so no other store may open
    // this one until it is closed.
    static CREATING: Mutex<()> = Mutex::new(());

    if path.as_os_str().is_empty() || path.to_string_lossy().starts_with("file:") {
        return Err(io::Error::other("give a plain path, as in sqlite://oauth.db"));
    }
    let mut file: OpenOptions = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut file, 0o600);
    let _turn = CREATING.lock();
    match file.write(true).create_new(true).open(path) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
        _ => Ok(()),
    }
}
