//! Runs statements on the driver's pool inside a SeaORM connection.
//!
//! Going through SeaORM itself would show payloads to its `debug-print` feature and to the app's
//! metric callback.

use oauth_core::store::Record;
use sea_orm::sqlx::pool::PoolConnection;
use sea_orm::sqlx::{self, AssertSqlSafe};
use sea_orm::{DatabaseConnection, DatabaseConnectionType, DbBackend};

use crate::error::Error;
use crate::retry::{despite_contention, in_time};
use crate::statement::{Statement, Value};

#[derive(Clone)]
pub(crate) enum Pool {
    #[cfg(feature = "sqlite")]
    Sqlite(sqlx::SqlitePool),
    #[cfg(feature = "postgres")]
    Postgres(sqlx::PgPool),
    #[cfg(feature = "mysql")]
    MySql(sqlx::MySqlPool),
}

pub(crate) struct Connection(Driver);

enum Driver {
    #[cfg(feature = "sqlite")]
    Sqlite(PoolConnection<sqlx::Sqlite>),
    #[cfg(feature = "sqlite")]
    SqliteTransaction(sqlx::Transaction<'static, sqlx::Sqlite>),
    #[cfg(feature = "postgres")]
    Postgres(PoolConnection<sqlx::Postgres>),
    #[cfg(feature = "mysql")]
    MySql(PoolConnection<sqlx::MySql>),
}

/// Compiles `$body` once for each engine, since their types share no usable trait.
macro_rules! on_driver {
    ($driver:expr, $connection:ident => $body:expr) => {
        match $driver {
            #[cfg(feature = "sqlite")]
            Driver::Sqlite($connection) => $body,
            #[cfg(feature = "sqlite")]
            Driver::SqliteTransaction($connection) => $body,
            #[cfg(feature = "postgres")]
            Driver::Postgres($connection) => $body,
            #[cfg(feature = "mysql")]
            Driver::MySql($connection) => $body,
        }
    };
}

macro_rules! bound {
    ($constructor:path, $statement:expr) => {
        $statement.values.iter().fold(
            $constructor(AssertSqlSafe($statement.sql)),
            |query, value| match *value {
                Value::Bytes(bytes) => query.bind(bytes),
                Value::Number(number) => query.bind(number),
            },
        )
    };
}

impl Pool {
    pub(crate) fn inside(db: &DatabaseConnection) -> Result<Self, Error> {
        match db.inner {
            #[cfg(feature = "sqlite")]
            DatabaseConnectionType::SqlxSqlitePoolConnection(_) => {
                Ok(Self::Sqlite(db.get_sqlite_connection_pool().clone()))
            }
            #[cfg(feature = "postgres")]
            DatabaseConnectionType::SqlxPostgresPoolConnection(_) => {
                Ok(Self::Postgres(db.get_postgres_connection_pool().clone()))
            }
            #[cfg(feature = "mysql")]
            DatabaseConnectionType::SqlxMySqlPoolConnection(_) => {
                Ok(Self::MySql(db.get_mysql_connection_pool().clone()))
            }
            _ => Err(Error::new(
                "the connection is not open, or oauth-store-seaorm was built without the feature \
                 for its database (sqlite, postgres or mysql)",
            )),
        }
    }

    pub(crate) fn backend(&self) -> DbBackend {
        match self {
            #[cfg(feature = "sqlite")]
            Self::Sqlite(_) => DbBackend::Sqlite,
            #[cfg(feature = "postgres")]
            Self::Postgres(_) => DbBackend::Postgres,
            #[cfg(feature = "mysql")]
            Self::MySql(_) => DbBackend::MySql,
        }
    }

    pub(crate) async fn acquire(&self) -> Result<Connection, Error> {
        let driver: sqlx::Result<Driver> = match self {
            #[cfg(feature = "sqlite")]
            Self::Sqlite(pool) => pool.acquire().await.map(Driver::Sqlite),
            #[cfg(feature = "postgres")]
            Self::Postgres(pool) => pool.acquire().await.map(Driver::Postgres),
            #[cfg(feature = "mysql")]
            Self::MySql(pool) => pool.acquire().await.map(Driver::MySql),
        };
        driver.map(Connection).map_err(|error| Error::from_driver(&error))
    }

    /// On SQLite, a transaction that holds the write lock, and is rolled back if dropped. On a
    /// server, a plain connection, where each statement commits by itself.
    pub(crate) async fn acquire_for_batch(&self) -> Result<Connection, Error> {
        match self {
            #[cfg(feature = "sqlite")]
            Self::Sqlite(pool) => match pool.begin_with("BEGIN IMMEDIATE").await {
                Ok(transaction) => Ok(Connection(Driver::SqliteTransaction(transaction))),
                Err(error) => Err(Error::from_driver(&error)),
            },
            #[cfg(any(feature = "postgres", feature = "mysql"))]
            _ => self.acquire().await,
        }
    }

    pub(crate) async fn select<'a>(
        &self,
        statement: impl Fn(DbBackend) -> Statement<'a>,
    ) -> Result<Vec<Record>, Error> {
        let attempt = || async { self.acquire().await?.select(statement(self.backend())).await };
        despite_contention(attempt).await
    }
}

impl Connection {
    /// Returns how many rows the statement changed.
    pub(crate) async fn execute(&mut self, statement: Statement<'_>) -> Result<u64, Error> {
        let exchange: Exchange<'_> = Exchange { driver: &mut self.0, is_answered: false };
        let work = async {
            on_driver!(&mut *exchange.driver, connection => {
                let query = bound!(sqlx::query, statement);
                query.execute(&mut **connection).await.map(|done| done.rows_affected())
            })
        };
        let outcome = in_time(work).await;
        exchange.settle(outcome)
    }

    async fn select(&mut self, statement: Statement<'_>) -> Result<Vec<Record>, Error> {
        let exchange: Exchange<'_> = Exchange { driver: &mut self.0, is_answered: false };
        let work = async {
            on_driver!(&mut *exchange.driver, connection => {
                bound!(sqlx::query_as, statement).fetch_all(&mut **connection).await
            })
        };
        let outcome = in_time(work).await;
        exchange.settle::<Vec<Row>>(outcome)?.into_iter().map(record).collect()
    }

    pub(crate) async fn commit(self) -> Result<(), Error> {
        match self.0 {
            #[cfg(feature = "sqlite")]
            Driver::SqliteTransaction(transaction) => {
                transaction.commit().await.map_err(|error| Error::from_driver(&error))
            }
            _ => Ok(()),
        }
    }
}

/// A statement under way. If its server falls silent or its caller goes away, the connection is
/// closed: it would otherwise keep its place in the pool for as long as TCP waits.
struct Exchange<'a> {
    driver: &'a mut Driver,
    is_answered: bool,
}

impl Exchange<'_> {
    fn settle<T>(mut self, outcome: Result<sqlx::Result<T>, Error>) -> Result<T, Error> {
        self.is_answered = outcome.is_ok();
        outcome?.map_err(|error| Error::from_driver(&error))
    }
}

impl Drop for Exchange<'_> {
    fn drop(&mut self) {
        match (self.is_answered, &mut *self.driver) {
            #[cfg(feature = "postgres")]
            (false, Driver::Postgres(connection)) => connection.close_on_drop(),
            #[cfg(feature = "mysql")]
            (false, Driver::MySql(connection)) => connection.close_on_drop(),
            _ => {}
        }
    }
}

type Bytes = Vec<u8>;
type Row = (
    Bytes,
    Bytes,
    i64,
    Option<i64>,
    Option<i64>,
    Option<Bytes>,
    Option<Bytes>,
    Option<Bytes>,
    Bytes,
);

fn record(row: Row) -> Result<Record, Error> {
    let (kind, key, version, expires_at, last_used, subject, client, owner, payload) = row;
    let damaged = || Error::new("a row of oauth_records holds invalid UTF-8 or a negative number");
    let text = |bytes: Bytes| String::from_utf8(bytes).map_err(|_| damaged());
    let number = |number: i64| u64::try_from(number).map_err(|_| damaged());

    let mut record: Record = Record::new(text(kind)?, text(key)?, payload);
    record.version = number(version)?;
    record.expires_at = expires_at.map(number).transpose()?;
    record.last_used = last_used.map(number).transpose()?;
    record.subject = subject.map(text).transpose()?;
    record.client = client.map(text).transpose()?;
    record.owner = owner.map(text).transpose()?;
    Ok(record)
}
