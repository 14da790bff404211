//! A connection to either database. Statements are written once, with `?1` for parameters.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use doem::Timestamp;
use postgres::error::SqlState;
use postgres::types::Type;
use rusqlite::types::{ToSqlOutput, ValueRef};

use super::postgresql::{self, PostgresAddress};
use super::sqlite;
use crate::model::{
    AccountId, DestinationId, HistoryId, MessageId, NoticeId, QueueId, ServerId, SubscriptionId,
    TokenId,
};

/// A node that is paused inside a transaction must not keep its locks. This is said in each
/// transaction, since a pooler keeps no setting for longer.
const LIMIT_IDLING: &str = "SET LOCAL idle_in_transaction_session_timeout = '10s'";

/// A commit holds its locks for some milliseconds. This is far longer, and yet under the second
/// after which PostgreSQL looks for a deadlock.
const LIMIT_WAITING: &str = "SET LOCAL lock_timeout = '500ms'";

/// Where a database is.
#[derive(Clone)]
pub enum Location {
    Sqlite(PathBuf),
    Postgres(PostgresAddress),
}

impl Location {
    /// Makes an SQLite file's folder, for this user alone.
    pub(super) fn make_folder(&self) -> Result<()> {
        if let Location::Sqlite(path) = self {
            let mut folders = std::fs::DirBuilder::new();
            #[cfg(unix)]
            std::os::unix::fs::DirBuilderExt::mode(&mut folders, 0o700);
            path.parent().map(|folder| folders.recursive(true).create(folder)).transpose()?;
        }
        Ok(())
    }
}

pub(super) enum Db {
    Sqlite(rusqlite::Connection),
    Postgres(Box<postgresql::Connection>),
}

#[derive(Clone, Copy)]
pub(super) enum Param<'a> {
    Int(Option<i64>),
    Text(Option<&'a str>),
    Blob(Option<&'a [u8]>),
}

/// The parameters of a statement.
macro_rules! params {
    ($($value:expr),* $(,)?) => { &[$($crate::store::sql::Param::from($value)),*] };
}
pub(super) use params;

/// One row of parameters for a statement that is run for many.
macro_rules! values {
    ($($value:expr),* $(,)?) => { [$($crate::store::sql::Param::from($value)),*] };
}
pub(super) use values;

macro_rules! into_param {
    ($($type:ty => $variant:ident, $convert:expr;)*) => {$(
        impl<'a> From<$type> for Param<'a> {
            fn from(value: $type) -> Self {
                Some(value).into()
            }
        }
        impl<'a> From<Option<$type>> for Param<'a> {
            fn from(value: Option<$type>) -> Self {
                Self::$variant(value.map($convert))
            }
        }
    )*};
}

into_param! {
    i64 => Int, std::convert::identity;
    u64 => Int, u64::cast_signed;
    usize => Int, |count| count as i64;
    bool => Int, i64::from;
    Timestamp => Int, Timestamp::millis;
    &'a str => Text, std::convert::identity;
    &'a String => Text, String::as_str;
    &'a Vec<u8> => Blob, Vec::as_slice;
}

pub(super) enum Cell {
    Null,
    Int(i64),
    Text(String),
    Blob(Vec<u8>),
}

/// A result row, read from left to right.
pub(super) struct Row(pub std::vec::IntoIter<Cell>);

pub(super) trait FromCell: Sized {
    fn from_cell(cell: Cell) -> Option<Self>;
}

macro_rules! from_cell {
    ($($type:ty => $variant:ident, $convert:expr;)*) => {$(
        impl FromCell for $type {
            fn from_cell(cell: Cell) -> Option<Self> {
                if let Cell::$variant(value) = cell { Some($convert(value)) } else { None }
            }
        }
    )*};
}

from_cell! {
    i64 => Int, std::convert::identity;
    u64 => Int, i64::cast_unsigned;
    bool => Int, |int| int != 0;
    Timestamp => Int, Timestamp::from_millis;
    String => Text, std::convert::identity;
    Vec<u8> => Blob, std::convert::identity;
}

macro_rules! id_columns {
    ($($id:ident),*) => {
        into_param! { $($id => Int, |id| id.0;)* }
        from_cell! { $($id => Int, $id;)* }
    };
}

id_columns!(
    AccountId,
    DestinationId,
    HistoryId,
    MessageId,
    NoticeId,
    QueueId,
    ServerId,
    SubscriptionId,
    TokenId
);

impl<T: FromCell> FromCell for Option<T> {
    fn from_cell(cell: Cell) -> Option<Self> {
        if let Cell::Null = cell { Some(None) } else { T::from_cell(cell).map(Some) }
    }
}

impl Row {
    fn new(cells: impl Iterator<Item = Result<Cell>>) -> Result<Self> {
        Ok(Self(cells.collect::<Result<Vec<_>>>()?.into_iter()))
    }

    pub fn take<T: FromCell>(&mut self) -> Result<T> {
        self.0.next().and_then(T::from_cell).context("a column of the database has the wrong type")
    }

    /// The one of `all` whose name the column holds.
    pub fn named<T: Copy>(
        &mut self,
        all: impl IntoIterator<Item = T>,
        name: fn(T) -> &'static str,
    ) -> Result<T> {
        let stored: String = self.take()?;
        let known = all.into_iter().find(|known| name(*known) == stored);
        known.with_context(|| format!("a column of the database holds the unknown word `{stored}`"))
    }

    pub fn json<T: serde::de::DeserializeOwned>(&mut self) -> Result<T> {
        serde_json::from_str(&self.take::<String>()?)
            .context("a column of the database holds the wrong JSON")
    }
}

impl rusqlite::ToSql for Param<'_> {
    fn to_sql(&self) -> rusqlite::Result<ToSqlOutput<'_>> {
        match self {
            Self::Int(int) => rusqlite::ToSql::to_sql(int),
            Self::Text(text) => rusqlite::ToSql::to_sql(text),
            Self::Blob(bytes) => rusqlite::ToSql::to_sql(bytes),
        }
    }
}

impl Db {
    pub fn connect(location: &Location) -> Result<Self> {
        match location {
            Location::Sqlite(path) => Ok(Self::Sqlite(sqlite::open(path)?)),
            Location::Postgres(address) => {
                Ok(Self::Postgres(postgresql::Connection::open(address)?.into()))
            }
        }
    }

    pub fn is_postgres(&self) -> bool {
        matches!(self, Self::Postgres(..))
    }

    /// Ends a select whose rows are about to be claimed. SQLite has one writer, and needs no locks.
    pub fn skip_locked(&self) -> &'static str {
        if self.is_postgres() { "FOR UPDATE SKIP LOCKED" } else { "" }
    }

    /// Ends a select whose rows are about to be changed. A subscription is locked before its
    /// history.
    pub fn for_update(&self) -> &'static str {
        if self.is_postgres() { "FOR UPDATE" } else { "" }
    }

    /// The same for several rows, which are locked in the order of the first column.
    pub fn lock_in_order(&self) -> &'static str {
        if self.is_postgres() { "ORDER BY 1 FOR UPDATE" } else { "" }
    }

    /// Makes the transaction fail where it would wait long for a row.
    pub fn limit_waiting_for_locks(&mut self) -> Result<()> {
        if self.is_postgres() { self.script(LIMIT_WAITING) } else { Ok(()) }
    }

    /// Runs statements that take no parameters.
    pub fn script(&mut self, sql: &str) -> Result<()> {
        match self {
            Self::Sqlite(connection) => Ok(connection.execute_batch(sql)?),
            Self::Postgres(connection) => connection.script(sql),
        }
    }

    /// Begins a transaction that sees one state of the database.
    pub fn begin_reading(&mut self) -> Result<()> {
        if self.is_postgres() {
            return self.script(&format!("BEGIN ISOLATION LEVEL REPEATABLE READ; {LIMIT_IDLING}"));
        }
        self.control("BEGIN")
    }

    pub fn begin_writing(&mut self) -> Result<()> {
        if self.is_postgres() {
            return self.script(&format!("BEGIN; {LIMIT_IDLING}"));
        }
        self.control("BEGIN IMMEDIATE")
    }

    /// Runs one statement that begins or ends a transaction or a part of one.
    pub fn control(&mut self, sql: &str) -> Result<()> {
        if self.is_postgres() { self.script(sql) } else { self.execute(sql, &[]).map(drop) }
    }

    /// Gives the number of rows changed.
    pub fn execute(&mut self, sql: &str, params: &[Param<'_>]) -> Result<usize> {
        match self {
            Self::Sqlite(connection) => {
                Ok(connection.prepare_cached(sql)?.execute(rusqlite::params_from_iter(params))?)
            }
            Self::Postgres(connection) => {
                Ok(connection.execute(sql, &postgres_values(params))? as usize)
            }
        }
    }

    /// Inserts one row, and gives its `id`. In SQLite, `RETURNING` would cost more than the insert.
    pub fn insert<Id: FromCell>(&mut self, sql: &str, params: &[Param<'_>]) -> Result<Id> {
        match self {
            Self::Sqlite(connection) => {
                let id =
                    connection.prepare_cached(sql)?.insert(rusqlite::params_from_iter(params))?;
                Id::from_cell(Cell::Int(id)).context("an id is a number")
            }
            Self::Postgres(..) => self.value(&format!("{sql} RETURNING id"), params),
        }
    }

    pub fn all<T>(
        &mut self,
        sql: &str,
        params: &[Param<'_>],
        mut read: impl FnMut(&mut Row) -> Result<T>,
    ) -> Result<Vec<T>> {
        match self {
            Self::Sqlite(connection) => {
                let mut statement = connection.prepare_cached(sql)?;
                let columns = statement.column_count();
                let rows = statement.query(rusqlite::params_from_iter(params))?;
                rows.and_then(|row| {
                    let cells = (0..columns).map(|column| sqlite_cell(row.get_ref(column)?));
                    read(&mut Row::new(cells)?)
                })
                .collect()
            }
            Self::Postgres(connection) => {
                read_postgres_rows(&connection.query(sql, &postgres_values(params))?, read)
            }
        }
    }

    pub fn first<T>(
        &mut self,
        sql: &str,
        params: &[Param<'_>],
        read: impl FnMut(&mut Row) -> Result<T>,
    ) -> Result<Option<T>> {
        Ok(self.all(sql, params, read)?.into_iter().next())
    }

    /// The names of a table's columns, in the order of `SELECT *`.
    pub fn columns(&mut self, table: &str) -> Result<Vec<String>> {
        let sql = format!("SELECT * FROM {table}");
        Ok(match self {
            Self::Sqlite(connection) => {
                connection.prepare(&sql)?.column_names().map(str::to_owned).collect()
            }
            Self::Postgres(connection) => connection.columns(&sql)?,
        })
    }

    /// The first column of the first row, which must exist.
    pub fn value<T: FromCell>(&mut self, sql: &str, params: &[Param<'_>]) -> Result<T> {
        self.first(sql, params, Row::take)?.context("the database gave no row")
    }
}

/// Whether PostgreSQL ended the transaction because it and another waited for each other.
pub(super) fn is_deadlock(error: &anyhow::Error) -> bool {
    error.downcast_ref().and_then(postgres::Error::code) == Some(&SqlState::T_R_DEADLOCK_DETECTED)
}

/// Whether the transaction gave up as [`Db::limit_waiting_for_locks`] had told it to.
pub(super) fn is_lock_timeout(error: &anyhow::Error) -> bool {
    error.downcast_ref().and_then(postgres::Error::code) == Some(&SqlState::LOCK_NOT_AVAILABLE)
}

fn sqlite_cell(value: ValueRef<'_>) -> Result<Cell> {
    Ok(match value {
        ValueRef::Null => Cell::Null,
        ValueRef::Integer(int) => Cell::Int(int),
        ValueRef::Text(text) => Cell::Text(String::from_utf8_lossy(text).into_owned()),
        ValueRef::Blob(bytes) => Cell::Blob(bytes.to_vec()),
        ValueRef::Real(_) => bail!("the database holds a real where none belongs"),
    })
}

fn postgres_values<'a>(params: &[Param<'a>]) -> Vec<postgresql::Value<'a>> {
    let value = |param: &Param<'a>| -> postgresql::Value<'a> {
        match *param {
            Param::Int(int) => (Box::new(int), Type::INT8),
            Param::Text(text) => (Box::new(text.map(postgres_text)), Type::TEXT),
            Param::Blob(bytes) => (Box::new(bytes), Type::BYTEA),
        }
    };
    params.iter().map(value).collect()
}

/// PostgreSQL's text cannot hold a NUL.
pub(super) fn postgres_text(text: &str) -> String {
    text.replace('\0', "\u{fffd}")
}

pub(super) fn read_postgres_rows<T>(
    rows: &[postgres::Row],
    mut read: impl FnMut(&mut Row) -> Result<T>,
) -> Result<Vec<T>> {
    let read_row = |row: &postgres::Row| {
        let cells = (0..row.len()).map(|column| postgres_cell(row, column));
        read(&mut Row::new(cells)?)
    };
    rows.iter().map(read_row).collect()
}

fn postgres_cell(row: &postgres::Row, column: usize) -> Result<Cell> {
    let cell = match *row.columns()[column].type_() {
        Type::INT8 => row.try_get::<_, Option<i64>>(column)?.map(Cell::Int),
        Type::INT4 => row.try_get::<_, Option<i32>>(column)?.map(|int| Cell::Int(int.into())),
        Type::BOOL => row.try_get::<_, Option<bool>>(column)?.map(|truth| Cell::Int(truth.into())),
        Type::BYTEA => row.try_get::<_, Option<Vec<u8>>>(column)?.map(Cell::Blob),
        _ => row.try_get::<_, Option<String>>(column)?.map(Cell::Text),
    };
    Ok(cell.unwrap_or(Cell::Null))
}
