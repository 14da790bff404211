//! The schema's versions, and the way from each to the next.

use anyhow::{Result, bail};

use serde_json::Value as Json;

use super::sql::{Db, Row, params};
use crate::model::{SubscriptionId, host_key};
use crate::runtime::secrets;

/// Each takes the schema one version on. A released one is never edited.
const MIGRATIONS: [Migration; 5] = [
    Migration { sql: include_str!("migrations/1.sql"), fill: name_installation },
    Migration { sql: include_str!("migrations/2.sql"), fill: fill_searched_columns },
    Migration { sql: include_str!("migrations/3.sql"), fill: fill_schedule_columns },
    Migration { sql: include_str!("migrations/4.sql"), fill: |_| Ok(()) },
    Migration { sql: include_str!("migrations/5.sql"), fill: prepare_postgres_for_batches },
];

struct Migration {
    sql: &'static str,
    /// Run after the SQL, for what the two databases have no common SQL for.
    fill: fn(&mut Db) -> Result<()>,
}

/// Every table with data, and whether the database numbers its rows.
pub(super) const TABLES: [(&str, bool); 22] = [
    ("installation", false),
    ("account", true),
    ("token", true),
    ("mail_address", false),
    ("saved_destination", true),
    ("subscription", true),
    ("share", false),
    ("seen", false),
    ("poll", false),
    ("history", true),
    ("head", false),
    ("page", false),
    ("reply", false),
    ("muted", false),
    ("annotation", false),
    ("departed", false),
    ("notice", false),
    ("outbox", true),
    ("queue", false),
    ("unsubscribed", false),
    ("memo", false),
    ("setting", false),
];

/// Brings the schema up to date. One from a newer release is refused before anything is written.
pub(super) fn migrate(db: &mut Db) -> Result<()> {
    if version(db)? == MIGRATIONS.len() {
        return if db.is_postgres() { Ok(()) } else { db.script("PRAGMA journal_mode = WAL") };
    }
    if !db.is_postgres() {
        db.script("PRAGMA journal_mode = WAL")?;
    }
    db.begin_writing()?;
    if db.is_postgres() {
        // The lock keeps two processes that start together from both migrating. Its number is
        // arbitrary, and must be the same in every release.
        db.script("SELECT pg_advisory_xact_lock(8470)")?;
    }
    let from = version(db)?;
    db.script(
        "CREATE TABLE IF NOT EXISTS schema_version (version BIGINT NOT NULL); \
         DELETE FROM schema_version",
    )?;
    for migration in &MIGRATIONS[from..] {
        let sql =
            if db.is_postgres() { for_postgres(migration.sql) } else { migration.sql.to_owned() };
        db.script(&sql)?;
        (migration.fill)(db)?;
    }
    db.execute("INSERT INTO schema_version (version) VALUES (?1)", params![MIGRATIONS.len()])?;
    db.script("COMMIT")
}

fn name_installation(db: &mut Db) -> Result<()> {
    // 48 random bits keep two installations' message ids apart.
    let name = &secrets::random()[..12];
    db.execute("INSERT INTO installation (name, last_notice) VALUES (?1, 0)", params![name])?;
    Ok(())
}

fn fill_searched_columns(db: &mut Db) -> Result<()> {
    each_subscription(db, |db, id, spec, progress| {
        let is_paused = spec["paused"] == true;
        let has_security = spec["security"].is_object();
        let is_failing = progress["trouble"].is_object();
        if is_paused || has_security || is_failing {
            let fill = "UPDATE subscription SET paused = ?2, has_security = ?3, failing = ?4 \
                WHERE id = ?1";
            db.execute(fill, params![id, is_paused, has_security, is_failing])?;
        }
        // A first poll's report has no `since` to know it by.
        if spec["filter"].is_null() && spec["baseline"] == false {
            db.execute("UPDATE notice SET is_report = 1 WHERE subscription = ?1", params![id])?;
        }
        Ok(())
    })
}

fn fill_schedule_columns(db: &mut Db) -> Result<()> {
    each_subscription(db, |db, id, spec, progress| {
        let last_poll = progress["polls"][0].as_i64().unwrap_or(0);
        let fill = "UPDATE subscription SET host_key = ?2, scheduled = ?3 WHERE id = ?1";
        db.execute(fill, params![id, host_key(spec), last_poll]).map(drop)
    })
}

fn prepare_postgres_for_batches(db: &mut Db) -> Result<()> {
    if db.is_postgres() {
        db.script(include_str!("migrations/5-postgres.sql"))?;
    }
    Ok(())
}

/// Gives `visit` each one's keys and state as plain JSON, since today's types may move on.
fn each_subscription(
    db: &mut Db,
    visit: impl Fn(&mut Db, SubscriptionId, &Json, &Json) -> Result<()>,
) -> Result<()> {
    // Rows are read a thousand at a time, so that memory does not grow with their number.
    let batch = "SELECT id, spec, progress FROM subscription WHERE id > ?1 ORDER BY id LIMIT 1000";
    // One damaged row must not keep the whole database from opening.
    let json = |row: &mut Row| row.json::<Json>().unwrap_or_default();
    let mut last = SubscriptionId::default();
    loop {
        let rows = db.all(batch, params![last], |row| Ok((row.take()?, json(row), json(row))))?;
        if rows.is_empty() {
            return Ok(());
        }
        for (id, spec, progress) in rows {
            visit(db, id, &spec, &progress)?;
            last = id;
        }
    }
}

/// Makes an empty database as the first release did.
#[cfg(test)]
pub(super) fn create_version_1(db: &mut Db) -> Result<()> {
    let sql = MIGRATIONS[0].sql;
    db.script(&if db.is_postgres() { for_postgres(sql) } else { sql.to_owned() })?;
    name_installation(db)?;
    db.script("CREATE TABLE schema_version (version BIGINT NOT NULL)")?;
    db.script("INSERT INTO schema_version (version) VALUES (1)")
}

fn version(db: &mut Db) -> Result<usize> {
    let exists = if db.is_postgres() {
        "SELECT count(*) FROM pg_tables WHERE tablename = 'schema_version' \
         AND schemaname = current_schema()"
    } else {
        "SELECT count(*) FROM sqlite_schema WHERE name = 'schema_version'"
    };
    let version: u64 = if db.value(exists, &[])? {
        db.value("SELECT version FROM schema_version", &[])?
    } else {
        0
    };
    if version > MIGRATIONS.len() as u64 {
        bail!(
            "it is from a newer QSS (schema {version}; this one knows up to {}), \
             and was left untouched",
            MIGRATIONS.len()
        );
    }
    Ok(version as usize)
}

fn for_postgres(sqlite: &str) -> String {
    sqlite
        .replace(
            "INTEGER PRIMARY KEY AUTOINCREMENT",
            "BIGINT GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY",
        )
        .replace("INTEGER PRIMARY KEY", "BIGINT PRIMARY KEY")
        .replace(" WITHOUT ROWID", "")
        .replace(" BLOB", " BYTEA")
}
