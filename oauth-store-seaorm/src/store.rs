use std::fmt;
use std::sync::Arc;

use oauth_core::store::{Index, Query, Record, Store};
use oauth_core::{BoxError, async_trait};
use sea_orm::{DatabaseConnection, DbBackend};

use crate::batch::Batcher;
use crate::error::Error;
use crate::load::Load;
use crate::pool::Pool;
use crate::statement::Statement;
use crate::write::Write;
use crate::{connect, schema};

const MAX_KIND: usize = 32;
const MAX_PAYLOAD: usize = 4 << 20;

/// A [`Store`] in two tables of a SQL database, `oauth_records` and `oauth_migrations`.
///
/// Concurrent writes share commits and concurrent loads share queries. That work runs on the Tokio
/// runtime that made the store. Clones are cheap and share it.
#[derive(Clone)]
pub struct SeaOrmStore(Arc<Shared>);

struct Shared {
    reader: Pool,
    writer: Pool,
    loads: Batcher<Load>,
    writes: Batcher<Write>,
}

impl SeaOrmStore {
    /// A store on the app's own connection. Creates or upgrades its tables, which is safe while
    /// other instances do the same. Fails, changing nothing, if a newer version wrote them.
    pub async fn new(db: DatabaseConnection) -> Result<Self, Error> {
        let pool: Pool = Pool::inside(&db)?;
        schema::migrate(&(&db).into(), schema::VERSION).await?;
        Ok(Self::start(pool.clone(), pool))
    }

    /// Like [`new`](Self::new), for tables that were migrated beforehand. Changes nothing, and
    /// fails unless they are at the version that this crate needs.
    pub async fn without_migrating(db: DatabaseConnection) -> Result<Self, Error> {
        let pool: Pool = Pool::inside(&db)?;
        schema::check(&db).await?;
        Ok(Self::start(pool.clone(), pool))
    }

    /// Like [`new`](Self::new), on a pool of its own. `url` is `sqlite://PATH`, `sqlite::memory:`,
    /// `postgres://…` or `mysql://…`. A missing SQLite file is created, for its owner alone.
    pub async fn connect(url: &str) -> Result<Self, Error> {
        let connect::Pools { reader, writer } = connect::open(url).await?;
        Ok(Self::start(reader, writer))
    }

    fn start(reader: Pool, writer: Pool) -> Self {
        // A server works on one batch while the next is on the wire.
        let lanes: usize = if writer.backend() == DbBackend::Sqlite { 1 } else { 2 };
        let loads: Batcher<Load> = Batcher::start(reader.clone(), lanes);
        let writes: Batcher<Write> = Batcher::start(writer.clone(), lanes);
        Self(Arc::new(Shared { reader, writer, loads, writes }))
    }

    async fn write(&self, write: Write) -> Result<u64, Error> {
        if matches!(write, Write::Insert(_)) || self.0.writer.backend() == DbBackend::Sqlite {
            self.0.writes.call(write).await
        } else {
            write.run_alone(&self.0.writer).await
        }
    }
}

#[async_trait]
impl Store for SeaOrmStore {
    async fn insert(&self, record: Record) -> Result<bool, BoxError> {
        check_fit(&record)?;
        Ok(self.write(Write::Insert(record)).await? > 0)
    }

    async fn load(&self, kind: &str, key: &str) -> Result<Option<Record>, BoxError> {
        // It cannot exist, and its size could fail a query that others share.
        if kind.len() > MAX_KIND || key.len() > Record::MAX_TEXT {
            return Ok(None);
        }
        Ok(self.0.loads.call(Load { kind: kind.to_owned(), key: key.to_owned() }).await?)
    }

    async fn replace(&self, record: Record, expected_version: u64) -> Result<bool, BoxError> {
        check_fit(&record)?;
        Ok(self.write(Write::Replace { record, expected_version }).await? > 0)
    }

    async fn delete(&self, kind: &str, key: &str) -> Result<bool, BoxError> {
        Ok(self.write(Write::Delete { kind: kind.to_owned(), key: key.to_owned() }).await? > 0)
    }

    async fn list(&self, query: Query<'_>) -> Result<Vec<Record>, BoxError> {
        Ok(self.0.reader.select(|backend| Statement::list(backend, query)).await?)
    }

    async fn purge(&self, now: u64, limit: usize) -> Result<usize, BoxError> {
        Ok(self.write(Write::Purge { now, limit }).await?.try_into()?)
    }
}

impl fmt::Debug for SeaOrmStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SeaOrmStore")
            .field("backend", &self.0.writer.backend())
            .finish_non_exhaustive()
    }
}

/// Outside its strict mode, MySQL would cut a value short and store it.
fn check_fit(record: &Record) -> Result<(), Error> {
    let indexed = Index::ALL.map(|index| record.indexed(index).map_or(0, str::len));
    let numbers: [Option<u64>; 3] = [Some(record.version), record.expires_at, record.last_used];
    let problem: &str = if record.kind.len() > MAX_KIND {
        "its kind is over 32 bytes"
    } else if record.key.len() > Record::MAX_TEXT {
        "its key is over 255 bytes"
    } else if indexed.into_iter().any(|length| length > Record::MAX_TEXT) {
        "its subject, client or owner is over 255 bytes"
    } else if numbers.into_iter().flatten().any(|number| i64::try_from(number).is_err()) {
        "its version or one of its times does not fit in an i64"
    } else if record.payload.len() > MAX_PAYLOAD {
        "its payload is over 4 MiB"
    } else {
        return Ok(());
    };
    Err(Error::new(format!("cannot store the record: {problem}")))
}
