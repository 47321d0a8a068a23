//! Most tests run once for each engine. Those on a server are ignored by default, and read
//! OAUTH_TEST_POSTGRES_URL or OAUTH_TEST_MYSQL_URL.

/// Makes a test for each engine out of each `async fn(&Database)`.
macro_rules! on_every_engine {
    ($($test:ident),+ $(,)?) => {
        #[cfg(feature = "sqlite")]
        mod sqlite {
            $(#[tokio::test]
            async fn $test() {
                super::$test(&crate::database::Database::sqlite()).await;
            })+
        }
        on_servers!($($test),+);
    };
}

macro_rules! on_servers {
    ($($test:ident),+ $(,)?) => {
        #[cfg(feature = "postgres")]
        mod postgres {
            $(#[tokio::test]
            #[ignore = "needs PostgreSQL"]
            async fn $test() {
                super::$test(&crate::database::Database::postgres().await).await;
            })+
        }
        #[cfg(feature = "mysql")]
        mod mysql {
            $(#[tokio::test]
            #[ignore = "needs MySQL or MariaDB"]
            async fn $test() {
                super::$test(&crate::database::Database::mysql().await).await;
            })+
        }
    };
}

mod batching;
mod child;
mod connecting;
mod contention;
mod contract;
mod database;
mod logs;
mod migration;
#[cfg(any(feature = "postgres", feature = "mysql"))]
mod network;
mod plans;
