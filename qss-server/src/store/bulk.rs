//! Statements that are run for many rows of parameters.
//!
//! Such a statement has all of its parameters in one `VALUES (?1, ?2)`. SQLite runs it once for
//! each row. For PostgreSQL, where a statement costs several times what a row does, that becomes a
//! select from one array for each parameter, and is run once. So a row must not depend on another,
//! and no two may write to the same key. The list may hold nothing but parameters, not even a
//! constant, and must start with exactly `VALUES (`.

use anyhow::Result;
use postgres::types::Type;

use super::postgresql;
use super::sql::{Db, Param, Row, postgres_text, read_postgres_rows};

impl Db {
    pub fn execute_for_each<'a, const N: usize>(
        &mut self,
        sql: &str,
        rows: impl IntoIterator<Item = [Param<'a>; N]>,
    ) -> Result<()> {
        self.all_for_each(sql, rows, |_| Ok(())).map(drop)
    }

    /// The results for all of the rows, in no particular order.
    pub fn all_for_each<'a, T, const N: usize>(
        &mut self,
        sql: &str,
        rows: impl IntoIterator<Item = [Param<'a>; N]>,
        mut read: impl FnMut(&mut Row) -> Result<T>,
    ) -> Result<Vec<T>> {
        let Self::Postgres(connection) = self else {
            let mut results = Vec::new();
            for row in rows {
                results.extend(self.all(sql, &row, &mut read)?);
            }
            return Ok(results);
        };
        let rows = Vec::from_iter(rows);
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        let arrays: Vec<_> = (0..N).map(|column| array(&rows, column)).collect();
        let sql = sql.replacen("VALUES (", "SELECT * FROM unnest(", 1);
        read_postgres_rows(&connection.query(&sql, &arrays)?, read)
    }
}

/// One column of the rows, of which there is at least one.
fn array<'a, const N: usize>(rows: &[[Param<'a>; N]], column: usize) -> postgresql::Value<'a> {
    let mut ints = Vec::new();
    let mut texts = Vec::new();
    let mut blobs = Vec::new();
    for row in rows {
        match row[column] {
            Param::Int(int) => ints.push(int),
            Param::Text(text) => texts.push(text.map(postgres_text)),
            Param::Blob(bytes) => blobs.push(bytes),
        }
    }
    match rows[0][column] {
        Param::Int(_) => (Box::new(ints), Type::INT8_ARRAY),
        Param::Text(_) => (Box::new(texts), Type::TEXT_ARRAY),
        Param::Blob(_) => (Box::new(blobs), Type::BYTEA_ARRAY),
    }
}
