use oauth_core::async_trait;
use sea_orm::DbErr;
use sea_orm_migration::{MigrationName, MigrationTrait, SchemaManager};

use crate::error::Error;
use crate::schema;

/// The store's migrations, for `MigratorTrait::migrations`. Then start the store with
/// [`SeaOrmStore::without_migrating`](crate::SeaOrmStore::without_migrating).
///
/// List them **before** the app's own. SeaORM rolls back from the end of the list, and rolling
/// these back drops the store's tables, with every client, key and token in them.
pub fn migrations() -> Vec<Box<dyn MigrationTrait>> {
    vec![Box::new(CreateTables)]
}

struct CreateTables;

impl MigrationName for CreateTables {
    fn name(&self) -> &str {
        "oauth_0001_create_tables"
    }
}

#[async_trait]
impl MigrationTrait for CreateTables {
    async fn up(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        schema::migrate(manager.get_connection(), 1).await.map_err(failed)
    }

    async fn down(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        let db = manager.get_connection();
        schema::known_version(db).await.map_err(failed)?;
        schema::execute(db, "DROP TABLE IF EXISTS oauth_records").await.map_err(failed)?;
        schema::execute(db, "DROP TABLE IF EXISTS oauth_migrations").await.map_err(failed)
    }
}

fn failed(error: Error) -> DbErr {
    DbErr::Migration(error.to_string())
}
