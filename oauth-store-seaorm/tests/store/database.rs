//! A database for one test, removed when the test ends.

use oauth_core::store::Record;
use oauth_store_seaorm::SeaOrmStore;
use oauth_store_seaorm::sea_orm::{
    self, ConnectionTrait, DatabaseConnection, DbBackend, Statement,
};
use tempfile::TempDir;

pub(crate) struct Database {
    pub(crate) backend: DbBackend,
    pub(crate) url: String,
    /// The server's URL, and the SQL that removes the database.
    removal: Option<(String, String)>,
    _directory: Option<TempDir>,
}

impl Database {
    #[cfg(feature = "sqlite")]
    pub(crate) fn sqlite() -> Self {
        if let Some(inherited) = Self::inherited() {
            return inherited;
        }
        let directory = TempDir::new().unwrap();
        let url = format!("sqlite://{}?mode=rwc", directory.path().join("test.db").display());
        Self { backend: DbBackend::Sqlite, url, removal: None, _directory: Some(directory) }
    }

    /// Its locale sorts "a" before "B".
    #[cfg(feature = "postgres")]
    pub(crate) async fn postgres() -> Self {
        let options = "TEMPLATE template0 ENCODING 'UTF8' LOCALE_PROVIDER icu ICU_LOCALE 'en-US'";
        Self::on_server("OAUTH_TEST_POSTGRES_URL", options, "WITH (FORCE)").await
    }

    /// Its collation ignores case, accents and trailing spaces.
    #[cfg(feature = "mysql")]
    pub(crate) async fn mysql() -> Self {
        Self::on_server("OAUTH_TEST_MYSQL_URL", "COLLATE utf8mb4_general_ci", "").await
    }

    #[cfg(any(feature = "postgres", feature = "mysql"))]
    async fn on_server(variable: &str, create_options: &str, drop_options: &str) -> Self {
        if let Some(inherited) = Self::inherited() {
            return inherited;
        }
        let server = std::env::var(variable).unwrap_or_else(|_| panic!("set {variable}"));
        // The directory lends its unique name.
        let directory = TempDir::with_prefix("oauth_test_").unwrap();
        let name = directory.path().file_name().unwrap().to_str().unwrap().to_lowercase();
        let admin = sea_orm::Database::connect(&server).await.unwrap();
        execute(&admin, &format!("CREATE DATABASE {name} {create_options}")).await;
        let mut url = url::Url::parse(&server).unwrap();
        url.set_path(&name);
        let removal = Some((server, format!("DROP DATABASE {name} {drop_options}")));
        Self {
            backend: admin.get_database_backend(),
            url: url.into(),
            removal,
            _directory: Some(directory),
        }
    }

    /// In a child process, the database that the parent made.
    fn inherited() -> Option<Self> {
        let url = std::env::var(crate::child::URL_VARIABLE).ok()?;
        let backends = [DbBackend::Sqlite, DbBackend::Postgres, DbBackend::MySql];
        let backend = backends.into_iter().find(|backend| backend.is_prefix_of(&url))?;
        Some(Self { backend, url, removal: None, _directory: None })
    }

    pub(crate) async fn store(&self) -> SeaOrmStore {
        SeaOrmStore::connect(&self.url).await.unwrap()
    }

    /// A connection as an app would open it, with SeaORM's defaults.
    pub(crate) async fn host(&self) -> DatabaseConnection {
        sea_orm::Database::connect(&self.url).await.unwrap()
    }

    pub(crate) async fn tables(&self) -> Vec<String> {
        let sql = match self.backend {
            DbBackend::Sqlite => "SELECT name FROM sqlite_master WHERE type = 'table'",
            DbBackend::Postgres => {
                "SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'"
            }
            _ => "SHOW TABLES",
        };
        let mut tables = column(&self.host().await, sql).await;
        tables.sort();
        tables
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        let Some((server, sql)) = self.removal.take() else { return };
        let remove = async move {
            execute(&sea_orm::Database::connect(server).await.unwrap(), &sql).await;
        };
        let removal =
            std::thread::spawn(|| tokio::runtime::Runtime::new().unwrap().block_on(remove));
        assert!(removal.join().is_ok() || std::thread::panicking());
    }
}

pub(crate) fn record(key: impl ToString) -> Record {
    Record::new("token", key.to_string(), key.to_string().into_bytes())
}

pub(crate) async fn execute(db: &impl ConnectionTrait, sql: &str) {
    db.execute_unprepared(sql).await.unwrap_or_else(|error| panic!("{sql}: {error}"));
}

pub(crate) async fn column<T: sea_orm::TryGetable>(db: &impl ConnectionTrait, sql: &str) -> Vec<T> {
    let rows = db.query_all_raw(Statement::from_string(db.get_database_backend(), sql)).await;
    rows.unwrap().iter().map(|row| row.try_get_by_index(0).unwrap()).collect()
}
