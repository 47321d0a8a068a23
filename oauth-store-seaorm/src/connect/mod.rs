//! Opens and migrates a database from its URL.
//!
//! `sea_orm::Database::connect` is not used: it puts the URL in its errors and trace spans.

#[cfg(any(feature = "postgres", feature = "mysql"))]
mod server;
#[cfg(feature = "sqlite")]
mod sqlite;

use std::time::Duration;

use sea_orm::sqlx;

use crate::error::Error;
use crate::pool::Pool;

/// Short, so that requests fail soon while the database is down.
const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(3);

pub(crate) struct Pools {
    pub(crate) reader: Pool,
    pub(crate) writer: Pool,
}

pub(crate) async fn open(url: &str) -> Result<Pools, Error> {
    let feature: &str = match url.split_once(':') {
        Some(("sqlite", _)) => "sqlite",
        Some(("postgres" | "postgresql", _)) => "postgres",
        Some(("mysql" | "mariadb", _)) => "mysql",
        _ => {
            let expected: &str = "sqlite://, postgres:// or mysql://";
            return Err(Error::new(format!("the database URL must begin with {expected}")));
        }
    };
    match feature {
        #[cfg(feature = "sqlite")]
        "sqlite" => sqlite::open(url).await,
        #[cfg(feature = "postgres")]
        "postgres" => server::open_postgres(url).await,
        #[cfg(feature = "mysql")]
        "mysql" => server::open_mysql(url).await,
        _ => Err(Error::new(format!(
            "this database URL needs oauth-store-seaorm's `{feature}` feature"
        ))),
    }
}

fn invalid_url(error: sqlx::Error) -> Error {
    Error::from_driver(&error).context("the database URL is not valid")
}
