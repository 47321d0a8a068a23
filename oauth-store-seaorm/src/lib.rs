//! The server's [`Store`](oauth_core::store::Store) on SQLite, PostgreSQL and MySQL or MariaDB.
//!
//! ```
//! use oauth_core::store::{Record, Store};
//! use oauth_store_seaorm::SeaOrmStore;
//!
//! # #[cfg(not(feature = "sqlite"))] fn main() {}
//! # #[cfg(feature = "sqlite")]
//! # #[tokio::main] async fn main() -> Result<(), oauth_core::BoxError> {
//! // Or `SeaOrmStore::new(db.clone())`, on the app's own connection.
//! let store = SeaOrmStore::connect("sqlite::memory:").await?;
//!
//! assert!(store.insert(Record::new("note", "a", b"hello".to_vec())).await?);
//! assert!(store.load("note", "a").await?.is_some());
//! # Ok(()) }
//! ```
//!
//! | feature | adds |
//! |---|---|
//! | `sqlite` (default) | SQLite, compiled in |
//! | `postgres` | PostgreSQL |
//! | `mysql` | MySQL and MariaDB |
//! | `migrator` | `migrations()`, for the app's own sea-orm-migration migrator |

#![warn(missing_docs)]

#[cfg(not(any(feature = "sqlite", feature = "postgres", feature = "mysql")))]
compile_error!("oauth-store-seaorm needs one of its features `sqlite`, `postgres` and `mysql`");

mod batch;
mod connect;
mod error;
mod load;
#[cfg(feature = "migrator")]
mod migrator;
mod pool;
mod retry;
mod schema;
mod statement;
mod store;
mod write;

pub use sea_orm;

pub use crate::error::Error;
#[cfg(feature = "migrator")]
pub use crate::migrator::migrations;
pub use crate::store::SeaOrmStore;
