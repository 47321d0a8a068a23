use std::fmt;

use sea_orm::sqlx::error::DatabaseError;
use sea_orm::{DbErr, RuntimeErr, sqlx};

/// Why the store could not start, or could not answer. It holds no password and no payload.
#[derive(Clone, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub(crate) cause: Cause,
    // Text alone: a driver's own error can quote the whole failing row.
    message: String,
}

/// What a failure says about trying again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    /// Another connection was in the way. Nothing was written.
    Contention,
    /// A key is taken. Nothing was written.
    Duplicate,
    /// The database refused a row. Nothing was written.
    Row,
    /// Anything else. A write may have been committed, so repeating it could give a wrong answer.
    Other,
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { cause: Cause::Other, message: message.into() }
    }

    pub(crate) fn from_driver(error: &sqlx::Error) -> Self {
        let cause: Cause = error.as_database_error().map_or(Cause::Other, Cause::of);
        let message: String = match error {
            sqlx::Error::PoolTimedOut => "the database is unreachable or overloaded".to_owned(),
            _ => error.to_string(),
        };
        Self { cause, message }
    }

    pub(crate) fn from_orm(error: DbErr) -> Self {
        match error {
            DbErr::Conn(RuntimeErr::SqlxError(error))
            | DbErr::Exec(RuntimeErr::SqlxError(error))
            | DbErr::Query(RuntimeErr::SqlxError(error)) => Self::from_driver(&error),
            other => Self::new(other.to_string()),
        }
    }

    pub(crate) fn context(self, attempt: impl fmt::Display) -> Self {
        Self { cause: self.cause, message: format!("{attempt}: {}", self.message) }
    }
}

// `main` prints a returned error with `Debug`.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl Cause {
    fn of(error: &(dyn DatabaseError + 'static)) -> Self {
        if error.is_unique_violation() {
            return Self::Duplicate;
        }
        let code = error.code().unwrap_or_default();
        #[cfg(feature = "sqlite")]
        if error.try_downcast_ref::<sea_orm::SqlxSqliteError>().is_some() {
            return match code.parse::<u32>().map(|extended| extended & 0xff) {
                Ok(5 | 6) => Self::Contention, // BUSY, LOCKED
                Ok(13 | 18 | 19) => Self::Row, // FULL, TOOBIG, CONSTRAINT
                _ => Self::Other,
            };
        }
        #[cfg(feature = "mysql")]
        if let Some(error) = error.try_downcast_ref::<sea_orm::SqlxMySqlError>()
            && matches!(error.number(), 1020 | 1205)
        {
            // A row changed since it was read, or a lock wait timed out.
            return Self::Contention;
        }
        match (&*code, code.get(..2)) {
            // Serialization failure, deadlock, lock not available.
            ("40001" | "40P01" | "55P03", _) => Self::Contention,
            // Bad data, a constraint, or an error raised by a trigger.
            (_, Some("22" | "23" | "45" | "P0")) => Self::Row,
            _ => Self::Other,
        }
    }
}
