//! Concurrent loads share one query for each kind, which asks for each key once.

use futures_util::future::join_all;
use oauth_core::store::Record;

use crate::batch::Call;
use crate::error::Error;
use crate::pool::Pool;
use crate::statement::{MAX_ROWS, Statement};

pub(crate) struct Load {
    pub(crate) kind: String,
    pub(crate) key: String,
}

impl Call for Load {
    type Answer = Option<Record>;

    fn bytes(&self) -> usize {
        self.key.len()
    }

    fn order(&self) -> impl Ord {
        (&self.kind, &self.key)
    }

    async fn run(pool: &Pool, loads: &[Self]) -> Vec<Result<Option<Record>, Error>> {
        let mut queries = Vec::new();
        for same_kind in loads.chunk_by(|a, b| a.kind == b.kind) {
            queries.extend(same_kind.chunks(MAX_ROWS).map(|loads| find(pool, loads)));
        }
        join_all(queries).await.into_iter().flatten().collect()
    }
}

/// `loads` are of one kind, sorted by key.
async fn find(pool: &Pool, loads: &[Load]) -> Vec<Result<Option<Record>, Error>> {
    let Some(Load { kind, .. }) = loads.first() else { return Vec::new() };
    let mut keys: Vec<&str> = loads.iter().map(|load| load.key.as_str()).collect();
    keys.dedup();
    let found = pool.select(|backend| Statement::load(backend, kind, &keys)).await;
    let answer = |load: &Load| -> Result<Option<Record>, Error> {
        let records: &[Record] = found.as_ref().map_err(Error::clone)?;
        Ok(records.iter().find(|record| record.key == load.key).cloned())
    };
    loads.iter().map(answer).collect()
}
