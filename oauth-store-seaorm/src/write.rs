//! Concurrent writes share a commit.
//!
//! SQLite has one writer, so a whole batch is one transaction. On a server only inserts are
//! batched, each statement commits by itself, and no lock is held across a round trip.

use futures_util::future::{BoxFuture, join, join_all};
use oauth_core::store::Record;
use sea_orm::DbBackend;

use crate::batch::Call;
use crate::error::{Cause, Error};
use crate::pool::{Connection, Pool};
use crate::retry::despite_contention;
use crate::statement::{MAX_ROWS, Statement};

pub(crate) enum Write {
    Insert(Record),
    Replace { record: Record, expected_version: u64 },
    Delete { kind: String, key: String },
    Purge { now: u64, limit: usize },
}

impl Call for Write {
    /// How many records the write changed.
    type Answer = u64;

    fn bytes(&self) -> usize {
        match self {
            Self::Insert(record) | Self::Replace { record, .. } => record.payload.len(),
            Self::Delete { .. } | Self::Purge { .. } => 0,
        }
    }

    /// Inserts come together, and in key order so that two instances lock rows in the same order.
    fn order(&self) -> impl Ord {
        self.inserted().map(|record| (&record.kind, &record.key))
    }

    async fn run(pool: &Pool, writes: &[Self]) -> Vec<Result<u64, Error>> {
        if pool.backend() == DbBackend::Sqlite {
            return commit_or_split(pool, writes).await;
        }
        let commits = statements(writes).into_iter().map(|writes| commit_or_split(pool, writes));
        join_all(commits.collect::<Vec<_>>()).await.into_iter().flatten().collect()
    }
}

impl Write {
    pub(crate) async fn run_alone(self, pool: &Pool) -> Result<u64, Error> {
        let writes: [Self; 1] = [self];
        Ok(despite_contention(|| commit(pool, &writes)).await?.into_iter().sum())
    }

    fn inserted(&self) -> Option<&Record> {
        match self {
            Self::Insert(record) => Some(record),
            _ => None,
        }
    }
}

/// Cuts `writes` into what one statement can do. Inserts go in powers of two, so that a connection
/// prepares seven statements for them and not 64.
fn statements(mut writes: &[Write]) -> Vec<&[Write]> {
    let mut statements: Vec<&[Write]> = Vec::new();
    while !writes.is_empty() {
        let inserts: usize = writes.iter().take(MAX_ROWS).map_while(Write::inserted).count();
        let (statement, rest) = writes.split_at(1 << inserts.max(1).ilog2());
        statements.push(statement);
        writes = rest;
    }
    statements
}

/// Commits `writes` together. If a row spoils that, tries each half, until that row stands alone.
fn commit_or_split<'a>(
    pool: &'a Pool,
    writes: &'a [Write],
) -> BoxFuture<'a, Vec<Result<u64, Error>>> {
    Box::pin(async move {
        match despite_contention(|| commit(pool, writes)).await {
            Ok(counts) => counts.into_iter().map(Ok).collect(),
            Err(Error { cause: Cause::Duplicate | Cause::Row, .. }) if writes.len() > 1 => {
                let (left, right) = writes.split_at(writes.len() / 2);
                let (mut answers, more) =
                    join(commit_or_split(pool, left), commit_or_split(pool, right)).await;
                answers.extend(more);
                answers
            }
            Err(error) => vec![Err(error); writes.len()],
        }
    })
}

/// All or nothing. On a server, `writes` must fit one statement.
async fn commit(pool: &Pool, writes: &[Write]) -> Result<Vec<u64>, Error> {
    let backend: DbBackend = pool.backend();
    if writes.len() == 1 {
        return execute(&mut pool.acquire().await?, backend, writes).await;
    }
    let mut connection: Connection = pool.acquire_for_batch().await?;
    let mut counts: Vec<u64> = Vec::with_capacity(writes.len());
    for writes in statements(writes) {
        match execute(&mut connection, backend, writes).await {
            // Only the statement was undone, so a replayed key need not cost the batch its commit.
            Err(Error { cause: Cause::Duplicate, .. }) if backend == DbBackend::Sqlite => {
                for write in writes.chunks(1) {
                    counts.extend(execute(&mut connection, backend, write).await?);
                }
            }
            outcome => counts.extend(outcome?),
        }
    }
    connection.commit().await?;
    Ok(counts)
}

/// Runs one write, or several inserts, as one statement.
async fn execute(
    connection: &mut Connection,
    backend: DbBackend,
    writes: &[Write],
) -> Result<Vec<u64>, Error> {
    let statement: Statement<'_> = match writes {
        [Write::Replace { record, expected_version }] => {
            Statement::replace(backend, record, *expected_version)
        }
        [Write::Delete { kind, key }] => Statement::delete(backend, kind, key),
        [Write::Purge { now, limit }] => Statement::purge(backend, *now, *limit),
        _ => {
            let records: Vec<&Record> = writes.iter().filter_map(Write::inserted).collect();
            Statement::insert(backend, &records)
        }
    };
    match (connection.execute(statement).await, writes) {
        (Ok(count), [_]) => Ok(vec![count]),
        (Ok(_), _) => Ok(vec![1; writes.len()]),
        (Err(Error { cause: Cause::Duplicate, .. }), [Write::Insert(_)]) => Ok(vec![0]),
        (Err(error), _) => Err(error),
    }
}
