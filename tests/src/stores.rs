//! The store that the protocol tests run on.

use std::any::Any;
use std::sync::Arc;

use oauth_core::store::{MemoryStore, Store};
use oauth_store_seaorm::SeaOrmStore;
use oauth_store_seaorm::sea_orm::{ConnectOptions, ConnectionTrait, Database, DatabaseConnection};

/// Few enough that 30 tests at once stay within PostgreSQL's default limit of 100.
const CONNECTIONS: u32 = 3;

/// An empty store of one test's own, removed when the last clone is dropped.
#[derive(Clone)]
pub struct TestStore {
    pub store: Arc<dyn Store>,
    _cleanup: Arc<dyn Any + Send + Sync>,
}

impl TestStore {
    /// On the engine that `OAUTH_TEST_STORE` names, or else in memory.
    pub async fn from_environment() -> Self {
        Self::on(&std::env::var("OAUTH_TEST_STORE").unwrap_or("memory".to_owned())).await
    }

    /// `memory`, `sqlite`, `postgres` (at `OAUTH_TEST_POSTGRES_URL`) or `mysql` (at
    /// `OAUTH_TEST_MYSQL_URL`).
    pub async fn on(engine: &str) -> Self {
        match engine {
            "memory" => Self { store: Arc::new(MemoryStore::new()), _cleanup: Arc::new(()) },
            "sqlite" => {
                let folder = tempfile::tempdir().unwrap();
                let url = format!("sqlite://{}/test.sqlite", folder.path().display());
                let store = SeaOrmStore::connect(&url).await.unwrap();
                Self { store: Arc::new(store), _cleanup: Arc::new(folder) }
            }
            "postgres" => {
                let removal = |name: &str| vec![format!("DROP DATABASE {name} WITH (FORCE)")];
                Self::on_server("OAUTH_TEST_POSTGRES_URL", "", removal).await
            }
            "mysql" => {
                // By default it would wait a day for a transaction that the test left open.
                let patience = "SET lock_wait_timeout = 30".to_owned();
                let removal = |name: &str| vec![patience, format!("DROP DATABASE {name}")];
                // This collation ignores case, and the store must not.
                Self::on_server("OAUTH_TEST_MYSQL_URL", "COLLATE utf8mb4_general_ci", removal).await
            }
            other => panic!("{other} is not a store: use memory, sqlite, postgres or mysql"),
        }
    }

    async fn on_server(
        variable: &str,
        options: &str,
        removal: impl FnOnce(&str) -> Vec<String>,
    ) -> Self {
        let server = std::env::var(variable).unwrap_or_else(|_| panic!("set {variable}"));
        let mut random = [0; 8];
        aws_lc_rs::rand::fill(&mut random).unwrap();
        let name = format!("oauth_test_{:016x}", u64::from_be_bytes(random));
        execute(&server, &[format!("CREATE DATABASE {name} {options}")]).await;
        let mut url = url::Url::parse(&server).unwrap();
        url.set_path(&name);
        let cleanup = Arc::new(RunOnDrop { server, statements: removal(&name) });
        let store = SeaOrmStore::new(connect(url.as_str(), CONNECTIONS).await).await.unwrap();
        Self { store: Arc::new(store), _cleanup: cleanup }
    }
}

struct RunOnDrop {
    server: String,
    statements: Vec<String>,
}

impl Drop for RunOnDrop {
    fn drop(&mut self) {
        // On a thread of its own, since the test's runtime cannot be blocked on from within.
        let run = || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            runtime.unwrap().block_on(execute(&self.server, &self.statements));
        };
        let outcome = std::thread::scope(|scope| scope.spawn(run).join());
        assert!(outcome.is_ok() || std::thread::panicking(), "a test database was left behind");
    }
}

async fn connect(url: &str, connections: u32) -> DatabaseConnection {
    let mut options = ConnectOptions::new(url);
    options.max_connections(connections).sqlx_logging(false);
    Database::connect(options).await.unwrap()
}

async fn execute(server: &str, statements: &[String]) {
    let db = connect(server, 1).await;
    for sql in statements {
        db.execute_unprepared(sql).await.unwrap_or_else(|error| panic!("{sql}: {error}"));
    }
    db.close().await.unwrap();
}
