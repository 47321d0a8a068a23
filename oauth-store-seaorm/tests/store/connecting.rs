use oauth_store_seaorm::SeaOrmStore;
use oauth_store_seaorm::sea_orm::DatabaseConnection;
use tokio::net::TcpListener;

#[tokio::test]
async fn errors_name_the_cause_and_never_the_password() {
    // A server of our own that hangs up.
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move { while listener.accept().await.is_ok() {} });

    let mut cases = vec![
        (format!("oracle://app:hunter2@{address}/db"), "must begin with"),
        ("hunter2".to_owned(), "must begin with"),
    ];
    for (scheme, built) in
        [("postgres", cfg!(feature = "postgres")), ("mysql", cfg!(feature = "mysql"))]
    {
        let cause = |cause| if built { cause } else { "feature" };
        cases.push((format!("{scheme}://app:hunter2@{address}/db"), cause("cannot connect")));
        cases.push((format!("{scheme}://app:hunter2/x@{address}/db"), cause("not valid")));
    }
    for (url, cause) in cases {
        let error = SeaOrmStore::connect(&url).await.unwrap_err();
        let shown = format!("{error} {error:?}");
        assert!(shown.contains(cause) && !shown.contains("hunter2"), "{url}: {shown}");
    }
}

#[tokio::test]
async fn a_connection_that_was_never_opened_is_an_error() {
    let error = SeaOrmStore::new(DatabaseConnection::default()).await.unwrap_err();
    assert!(error.to_string().contains("not open"), "{error}");
}

#[cfg(feature = "sqlite")]
mod sqlite {
    use oauth_core::store::{Store, test_kit};

    use super::*;
    use crate::database::{Database, column, execute, record};

    #[tokio::test]
    async fn each_database_in_memory_is_a_whole_store_of_its_own() {
        let open = || tokio::spawn(SeaOrmStore::connect("sqlite::memory:"));
        let (first, second) = (open().await.unwrap().unwrap(), open().await.unwrap().unwrap());
        first.insert(record("a")).await.unwrap();
        assert_eq!(second.load("token", "a").await.unwrap(), None);
        test_kit::check_instances(first.clone(), first).await.unwrap();
    }

    #[cfg(unix)]
    #[tokio::test]
    async fn a_new_file_and_its_log_are_private() {
        use std::os::unix::fs::PermissionsExt;

        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("new.db").display().to_string();
        let store = SeaOrmStore::connect(&format!("sqlite://{path}")).await.unwrap();
        store.insert(record("a")).await.unwrap();
        for suffix in ["", "-wal", "-shm"] {
            let mode = std::fs::metadata(format!("{path}{suffix}")).unwrap().permissions().mode();
            assert_eq!(mode & 0o777, 0o600, "{suffix}");
        }
    }

    #[tokio::test]
    async fn writes_are_fully_synchronous() {
        let db = Database::sqlite();
        let (store, host) = (db.store().await, db.host().await);
        // The setting belongs to a connection, and a trigger runs on the writer's.
        let spy = "CREATE TABLE seen (level); CREATE TRIGGER spy AFTER INSERT ON oauth_records \
                   BEGIN INSERT INTO seen SELECT * FROM pragma_synchronous; END";
        execute(&host, spy).await;
        store.insert(record("a")).await.unwrap();
        assert_eq!(column::<i64>(&host, "SELECT level FROM seen").await, [2]);
    }

    #[tokio::test]
    async fn an_unusable_path_is_named_and_left_alone() {
        let directory = tempfile::tempdir().unwrap();
        let notes = directory.path().join("notes.txt");
        let text = "not a database\n".repeat(100);
        std::fs::write(&notes, &text).unwrap();
        for path in [directory.path().join("missing/new.db"), notes.clone()] {
            let path = path.display().to_string();
            let error = SeaOrmStore::connect(&format!("sqlite://{path}")).await.unwrap_err();
            assert!(error.to_string().contains(&path), "{error}");
        }
        assert_eq!(std::fs::read_to_string(notes).unwrap(), text);
        assert!(SeaOrmStore::connect("sqlite://").await.is_err());
    }
}
