//! The store that the protocol tests run on.

use std::any::Any;
use std::sync::Arc;

use oauth_core::store::{MemoryStore, Store};
use oauth_store_seaorm::SeaOrmStore;
use oauth_store_seaorm::sea_orm::{ConnectOptions, ConnectionTrait, Database, DatabaseConnection};
use url::Url;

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
            "postgres" => Self::on_postgres().await,
            "mysql" => Self::on_mysql().await,
            other => panic!("{other} is not a store: use memory, sqlite, postgres or mysql"),
        }
    }

    /// In a schema of its own: making and dropping a database would take longer than most tests.
    async fn on_postgres() -> Self {
        let (server, name) = (server_url("OAUTH_TEST_POSTGRES_URL"), unique_name());
        execute(&server, &[format!("CREATE SCHEMA {name}")]).await;
        let mut url = server.clone();
        url.query_pairs_mut()
            .append_pair("options[search_path]", &name)
            .append_pair("application_name", &name);
        // A transaction that the test left open would hold up the removal.
        let disconnect = format!(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = '{name}'"
        );
        let statements = [disconnect, format!("DROP SCHEMA {name} CASCADE")];
        Self::at(&url, RunOnDrop { server, statements }).await
    }

    async fn on_mysql() -> Self {
        let (server, name) = (server_url("OAUTH_TEST_MYSQL_URL"), unique_name());
        // This collation ignores case, and the store must not.
        execute(&server, &[format!("CREATE DATABASE {name} COLLATE utf8mb4_general_ci")]).await;
        let mut url = server.clone();
        url.set_path(&name);
        // By default it would wait a day for a transaction that the test left open.
        let patience = "SET lock_wait_timeout = 30".to_owned();
        let statements = [patience, format!("DROP DATABASE {name}")];
        Self::at(&url, RunOnDrop { server, statements }).await
    }

    async fn at(url: &Url, cleanup: RunOnDrop) -> Self {
        let store = SeaOrmStore::new(connect(url, CONNECTIONS).await).await.unwrap();
        Self { store: Arc::new(store), _cleanup: Arc::new(cleanup) }
    }
}

fn server_url(variable: &str) -> Url {
    std::env::var(variable).unwrap_or_else(|_| panic!("set {variable}")).parse().unwrap()
}

fn unique_name() -> String {
    let mut random = [0; 8];
    aws_lc_rs::rand::fill(&mut random).unwrap();
    format!("oauth_test_{:016x}", u64::from_be_bytes(random))
}

struct RunOnDrop {
    server: Url,
    statements: [String; 2],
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

async fn connect(url: &Url, connections: u32) -> DatabaseConnection {
    let mut options = ConnectOptions::new(url.as_str());
    options.max_connections(connections).sqlx_logging(false);
    Database::connect(options).await.unwrap()
}

async fn execute(server: &Url, statements: &[String]) {
    let db = connect(server, 1).await;
    for sql in statements {
        db.execute_unprepared(sql).await.unwrap_or_else(|error| panic!("{sql}: {error}"));
    }
    db.close().await.unwrap();
}
