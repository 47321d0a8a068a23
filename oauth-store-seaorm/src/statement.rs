//! The SQL behind the six methods.
//!
//! Text is stored and bound as bytes, so no collation, padding rule or encoding can touch it.

use oauth_core::store::{Index, Query, Record};
use sea_orm::DbBackend;

/// The most records that one statement inserts or loads.
pub(crate) const MAX_ROWS: usize = 64;

const COLUMNS: &str =
    "kind, record_key, version, expires_at, last_used, subject, client, owner, payload";

pub(crate) struct Statement<'a> {
    backend: DbBackend,
    pub(crate) sql: String,
    pub(crate) values: Vec<Value<'a>>,
}

pub(crate) enum Value<'a> {
    Bytes(Option<&'a [u8]>),
    Number(Option<i64>),
}

impl<'a> Statement<'a> {
    /// Adds all of `records` or none. A taken key is an error, except for a lone record on an
    /// engine that can skip it exactly: MySQL's `IGNORE` would hide other errors too.
    pub(crate) fn insert(backend: DbBackend, records: &[&'a Record]) -> Self {
        let mut statement = Self::new(backend, format!("INSERT INTO oauth_records ({COLUMNS})"));
        for (position, record) in records.iter().enumerate() {
            statement = statement
                .text(if position == 0 { " VALUES (" } else { ", (" }, Some(&record.kind))
                .text(", ", Some(&record.key))
                .fields([", "; 7], record)
                .sql(")");
        }
        if records.len() == 1 && backend != DbBackend::MySql {
            statement = statement.sql(" ON CONFLICT (kind, record_key) DO NOTHING");
        }
        statement
    }

    /// Finds up to [`MAX_ROWS`] keys.
    pub(crate) fn load(backend: DbBackend, kind: &'a str, keys: &[&'a str]) -> Self {
        let select: String = format!("SELECT {COLUMNS} FROM oauth_records WHERE kind = ");
        if backend != DbBackend::Postgres {
            let statement = Self::new(backend, select).text("", Some(kind));
            return statement.keys(" AND record_key IN (", keys).sql(")");
        }
        // Given IN, PostgreSQL reads the whole kind whenever its statistics call that kind rare.
        // The LIMIT keeps this a loop of single lookups.
        Self::new(backend, "SELECT found.* FROM ")
            .keys("unnest(ARRAY[", keys)
            .text(&format!("]) AS wanted, LATERAL ({select}"), Some(kind))
            .sql(" AND record_key = wanted LIMIT 1) AS found")
    }

    /// The version always changes, so MySQL counts the row whether it reports found or changed rows.
    pub(crate) fn replace(backend: DbBackend, record: &'a Record, expected_version: u64) -> Self {
        let assignments: [&str; 7] = [
            " SET version = ",
            ", expires_at = ",
            ", last_used = ",
            ", subject = ",
            ", client = ",
            ", owner = ",
            ", payload = ",
        ];
        Self::new(backend, "UPDATE oauth_records")
            .fields(assignments, record)
            .only(&record.kind, &record.key)
            .number(" AND version = ", Some(expected_version))
    }

    pub(crate) fn delete(backend: DbBackend, kind: &'a str, key: &'a str) -> Self {
        Self::new(backend, "DELETE FROM oauth_records").only(kind, key)
    }

    pub(crate) fn list(backend: DbBackend, query: Query<'a>) -> Self {
        let mut statement = Self::new(backend, format!("SELECT {COLUMNS} FROM oauth_records"));
        statement = match query.matching {
            None => statement.sql(" WHERE"),
            Some((index, value)) => {
                let column: &str = match index {
                    Index::Subject => "subject",
                    Index::Client => "client",
                    Index::Owner => "owner",
                };
                // The primary key gives the same order, which tempts planners to walk the kind.
                let hint: String = match backend {
                    DbBackend::Sqlite => format!(" INDEXED BY oauth_records_{column}"),
                    DbBackend::MySql => format!(" FORCE INDEX (oauth_records_{column})"),
                    _ => String::new(),
                };
                statement.text(&format!("{hint} WHERE {column} = "), Some(value)).sql(" AND")
            }
        };
        statement = statement.text(" kind = ", Some(query.kind));
        if query.after.is_some() {
            statement = statement.text(" AND record_key > ", query.after);
        }
        statement.number(" ORDER BY record_key LIMIT ", Some(query.limit as u64))
    }

    /// Each form tests a row's expiry while it holds the row's lock, so an extended record stays.
    pub(crate) fn purge(backend: DbBackend, now: u64, limit: usize) -> Self {
        let (opening, closing): (&str, &str) = match backend {
            DbBackend::Sqlite => (" WHERE rowid IN (SELECT rowid FROM oauth_records", ")"),
            DbBackend::Postgres => (
                " WHERE ctid = ANY (ARRAY(SELECT ctid FROM oauth_records",
                " FOR UPDATE SKIP LOCKED))",
            ),
            _ => ("", ""),
        };
        Self::new(backend, "DELETE FROM oauth_records")
            .sql(opening)
            .number(" WHERE expires_at <= ", Some(now))
            .number(" ORDER BY expires_at LIMIT ", Some(limit as u64))
            .sql(closing)
    }

    pub(crate) fn new(backend: DbBackend, sql: impl Into<String>) -> Self {
        Self { backend, sql: sql.into(), values: Vec::new() }
    }

    fn only(self, kind: &'a str, key: &'a str) -> Self {
        self.text(" WHERE kind = ", Some(kind)).text(" AND record_key = ", Some(key))
    }

    /// Pads the list with NULLs to 1, 4, 16 or 64, so that a connection prepares four statements
    /// and not 64.
    fn keys(self, lead: &str, keys: &[&'a str]) -> Self {
        let size: usize = [1, 4, 16].into_iter().find(|&n| n >= keys.len()).unwrap_or(MAX_ROWS);
        (0..size).fold(self, |statement, position| {
            statement.text(if position == 0 { lead } else { ", " }, keys.get(position).copied())
        })
    }

    /// Binds all but the kind and key, in the order of [`COLUMNS`], each after its piece of SQL.
    fn fields(self, leads: [&str; 7], record: &'a Record) -> Self {
        self.number(leads[0], Some(record.version))
            .number(leads[1], record.expires_at)
            .number(leads[2], record.last_used)
            .text(leads[3], record.subject.as_deref())
            .text(leads[4], record.client.as_deref())
            .text(leads[5], record.owner.as_deref())
            .bind(leads[6], Value::Bytes(Some(&record.payload)))
    }

    fn text(self, lead: &str, text: Option<&'a str>) -> Self {
        self.bind(lead, Value::Bytes(text.map(str::as_bytes)))
    }

    /// Only bounds saturate: a record with a number this large is refused before it gets here.
    fn number(self, lead: &str, number: Option<u64>) -> Self {
        self.bind(lead, Value::Number(number.map(|n| i64::try_from(n).unwrap_or(i64::MAX))))
    }

    fn bind(mut self, lead: &str, value: Value<'a>) -> Self {
        self.values.push(value);
        let position: usize = self.values.len();
        match self.backend {
            DbBackend::Postgres => self.sql(lead).sql("$").sql(&position.to_string()),
            _ => self.sql(lead).sql("?"),
        }
    }

    fn sql(mut self, sql: &str) -> Self {
        self.sql.push_str(sql);
        self
    }
}
