//! The store that the protocol tests run on.

use std::any::Any;
use std::sync::Arc;

use oauth_core::store::{MemoryStore, Store};
use oauth_store_seaorm::SeaOrmStore;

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

    pub async fn on(engine: &str) -> Self {
        match engine {
            "memory" => Self { store: Arc::new(MemoryStore::new()), _cleanup: Arc::new(()) },
            "sqlite" => {
                let folder = tempfile::tempdir().unwrap();
                let store = SeaOrmStore::connect(&format!(
                    "sqlite://{}/test.sqlite",
                    folder.path().display()
                ))
                .await;
                Self { store: Arc::new(store.unwrap()), _cleanup: Arc::new(folder) }
            }
            other => panic!("{other} is not a store"),
        }
    }
}
