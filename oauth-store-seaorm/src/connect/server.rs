use std::time::Duration;

use sea_orm::DatabaseConnection;
use sea_orm::sqlx::pool::PoolOptions;
use sea_orm::sqlx::{self, ConnectOptions, Connection, Database};

use super::{ACQUIRE_TIMEOUT, Pools, invalid_url};
use crate::error::Error;
use crate::pool::Pool;
use crate::retry::in_time;
use crate::schema;

const CONNECTIONS: u32 = 10;
/// A connection idle for longer is tested before use: the server may have restarted.
const TRUSTED_IDLE: Duration = Duration::from_secs(1);

#[cfg(feature = "postgres")]
pub(super) async fn open_postgres(url: &str) -> Result<Pools, Error> {
    migrated(pool::<sqlx::Postgres>(PoolOptions::new(), url).await?.into()).await
}

#[cfg(feature = "mysql")]
pub(super) async fn open_mysql(url: &str) -> Result<Pools, Error> {
    // A server can be set to start sessions without it, and then no write would be committed.
    let options = PoolOptions::<sqlx::MySql>::new().after_connect(|connection, _| {
        Box::pin(async {
            sqlx::Executor::execute(connection, "SET autocommit = 1").await.map(drop)
        })
    });
    migrated(pool(options, url).await?.into()).await
}

async fn pool<D: Database>(options: PoolOptions<D>, url: &str) -> Result<sqlx::Pool<D>, Error> {
    let target: <D::Connection as Connection>::Options = url.parse().map_err(invalid_url)?;
    let target = target.disable_statement_logging();

    // A pool reports only that it timed out. One plain connection gives the reason.
    let probe = in_time(async { target.connect().await?.close().await }).await;
    probe
        .and_then(|outcome| outcome.map_err(|error| Error::from_driver(&error)))
        .map_err(|error| error.context(format_args!("cannot connect to {}", D::NAME)))?;

    Ok(options
        .max_connections(CONNECTIONS)
        .acquire_timeout(ACQUIRE_TIMEOUT)
        .test_before_acquire(false)
        .before_acquire(|connection, history| {
            Box::pin(async move {
                if history.idle_for > TRUSTED_IDLE {
                    connection.ping().await?;
                }
                Ok(true)
            })
        })
        .connect_lazy_with(target))
}

async fn migrated(db: DatabaseConnection) -> Result<Pools, Error> {
    schema::migrate(&(&db).into(), schema::VERSION).await?;
    let pool: Pool = Pool::inside(&db)?;
    Ok(Pools { reader: pool.clone(), writer: pool })
}
