//! Backups, moving between databases, housekeeping and counts.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use doem::{Duration, Timestamp};

use super::sql::{Cell, Db, Location, Param, Row, params};
use super::{Store, machine_time, memos, nodes, notice_ids, notices, schema};
use crate::model::SubscriptionId;
use crate::runtime::metrics::Counts;

/// How many rows are fetched from PostgreSQL at once, so that a large table is never in memory.
const COPIED_TOGETHER: usize = 500;

/// How long a message that cannot be delivered waits for someone to mend its destination.
const UNDELIVERED_KEPT: Duration = Duration::from_seconds(90 * 86_400);

impl Store {
    /// If the last write failed, tries a harmless one. Otherwise an idle node would go on reporting
    /// a database that has recovered as broken.
    pub async fn recover(&self) -> Result<()> {
        if !self.is_writable() {
            self.take_host_turn(String::new(), Duration::default()).await?;
        }
        Ok(())
    }

    pub fn counts(&self) -> Result<Counts> {
        let count =
            |db: &mut Db, rows: &str| db.value(&format!("SELECT count(*) FROM {rows}"), &[]);
        self.read(|db| {
            Ok(Counts {
                subscriptions: count(db, "subscription WHERE retired = 0")?,
                pending_messages: count(db, "outbox WHERE state = 'pending'")?,
                failed_messages: count(db, "outbox WHERE state = 'failed'")?,
            })
        })
    }

    /// Drops what has expired.
    pub async fn sweep(&self, now: Timestamp) -> Result<()> {
        self.transact(move |db| {
            db.execute("DELETE FROM token WHERE expires <= ?1", params![now])?;
            for subscription in give_up_undelivered(db, now)? {
                notices::prune(db, subscription)?;
            }
            memos::drop_old(db, now)?;
            nodes::drop_old(db, now)
        })
        .await
    }

    /// Writes a consistent copy of the whole database to a new SQLite file, while it is in use.
    pub fn backup(&self, file: &Path) -> Result<()> {
        ensure!(!file.exists(), "{} exists already", file.display());
        let folder = tempfile::tempdir_in(
            file.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new(".")),
        )?;
        let partial = folder.path().join("qss.db");
        self.copy_to(&Location::Sqlite(partial.clone()))?;
        #[cfg(unix)]
        std::fs::set_permissions(&partial, std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
        Ok(std::fs::rename(partial, file)?)
    }

    /// Fails if another process uses this SQLite database, and makes any that starts wait.
    pub fn exclude_others(&self) -> Result<()> {
        if let Some(lock_file) = &self.lock_file {
            lock_file.unlock()?;
            ensure!(
                lock_file.try_lock().is_ok(),
                "another `qss` is using the SQLite database; stop it first"
            );
        }
        Ok(())
    }

    /// Copies everything into a database that holds nothing yet, in one transaction.
    pub fn copy_to(&self, target: &Location) -> Result<()> {
        target.make_folder()?;
        let mut copy = Db::connect(target).context("cannot open the database to copy to")?;
        schema::migrate(&mut copy)?;
        copy.script("BEGIN; DELETE FROM installation")?;
        let count = "SELECT (SELECT count(*) FROM subscription) + (SELECT count(*) FROM account)";
        if copy.value::<bool>(count, &[])? {
            bail!(
                "the database to copy to holds subscriptions or accounts already, \
                 and was left untouched"
            );
        }
        self.read(|db| {
            // Copying takes as long as it takes, with one side idle meanwhile.
            for side in [&mut *db, &mut copy].into_iter().filter(|side| side.is_postgres()) {
                side.script("SET LOCAL idle_in_transaction_session_timeout = 0")?;
            }
            for (table, numbered) in schema::TABLES {
                copy_table(db, &mut copy, table, numbered)?;
            }
            Ok(())
        })?;
        skip_numbers(&mut copy, machine_time())?;
        copy.script(
            "UPDATE subscription SET lease_until = 0, crashes = 0 WHERE lease_until > 0; \
             UPDATE queue SET lease_until = 0; COMMIT",
        )
    }
}

/// The original may go on numbering its messages and notices, and receivers drop one whose number
/// they have seen. So the copy goes on from the clock's count of milliseconds, which runs faster.
fn skip_numbers(copy: &mut Db, now: Timestamp) -> Result<()> {
    notice_ids::continue_after(copy, now.millis())?;
    number_after(copy, "outbox", now.millis())
}

/// Makes the ids of a table's new rows greater than `least`, and than those that it has.
fn number_after(db: &mut Db, table: &str, least: i64) -> Result<()> {
    let last = least.max(db.value(&format!("SELECT coalesce(max(id), 0) FROM {table}"), &[])?);
    db.script(&if db.is_postgres() {
        format!("SELECT setval(pg_get_serial_sequence('{table}', 'id'), {last} + 1, false)")
    } else {
        format!(
            "DELETE FROM sqlite_sequence WHERE name = '{table}'; \
             INSERT INTO sqlite_sequence (name, seq) VALUES ('{table}', {last})"
        )
    })
}

fn copy_table(from: &mut Db, to: &mut Db, table: &str, numbered: bool) -> Result<()> {
    let columns = from.columns(table)?.join(", ");
    let mut insert = |row: &mut Row| {
        let cells: Vec<Cell> = row.0.by_ref().collect();
        let mut marks = Vec::new();
        let mut values = Vec::<Param<'_>>::new();
        for cell in &cells {
            match cell {
                Cell::Null => {
                    marks.push("NULL".to_owned());
                    continue;
                }
                Cell::Int(int) => values.push((*int).into()),
                Cell::Text(text) => values.push(text.into()),
                Cell::Blob(bytes) => values.push(bytes.into()),
            }
            marks.push(format!("?{}", values.len()));
        }
        let sql = format!("INSERT INTO {table} ({columns}) VALUES ({})", marks.join(", "));
        to.execute(&sql, &values).map(drop)
    };
    if from.is_postgres() {
        from.script(&format!("DECLARE rest CURSOR FOR SELECT * FROM {table}"))?;
        while !from
            .all(&format!("FETCH {COPIED_TOGETHER} FROM rest -- {table}"), &[], &mut insert)?
            .is_empty()
        {}
        from.script("CLOSE rest")?;
    } else {
        from.all(&format!("SELECT * FROM {table}"), &[], insert)?;
    }
    if numbered {
        number_after(to, table, 0)?;
    }
    Ok(())
}

/// Cancels the messages that have long been undeliverable, and gives their subscriptions.
fn give_up_undelivered(db: &mut Db, now: Timestamp) -> Result<BTreeSet<SubscriptionId>> {
    let give_up = "UPDATE outbox SET state = 'cancelled' WHERE due < ?1 AND (state = 'failed' \
        OR state = 'pending' AND queue IN (SELECT id FROM queue WHERE failing = 1)) \
        RETURNING subscription";
    Ok(db.all(give_up, params![now - UNDELIVERED_KEPT], Row::take)?.into_iter().collect())
}
