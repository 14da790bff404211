//! Backups, moving between databases, and what the scheduler and the metrics ask of the whole.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use doem::{Duration, Timestamp};

use super::sql::{Cell, Db, Location, Param, params};
use super::{Store, schema};
use crate::runtime::metrics::Counts;

impl Store {
    /// Whether a subscription, and whether a queue, is waiting to be claimed. Asking costs no
    /// write.
    pub fn has_work(&self, now: Timestamp) -> Result<(bool, bool)> {
        let sql = "SELECT EXISTS (SELECT 1 FROM subscription WHERE next_due <= ?1 AND lease_until <= ?2), \
            EXISTS (SELECT 1 FROM queue WHERE next_try <= ?1 AND lease_until <= ?2)";
        self.read(|db| {
            Ok(db
                .first(sql, params![now, self.lease_times().0], |row| {
                    Ok((row.take()?, row.take()?))
                })?
                .unwrap_or_default())
        })
    }

    /// If the last write failed, tries one that is of no consequence. A quiet node may have no
    /// other to make.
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
            db.execute("DELETE FROM host_turn WHERE next_turn <= ?1", params![now]).map(drop)
        })
        .await
    }

    /// Books the next free turn at a host among all nodes, and gives how long it is until then.
    pub async fn take_host_turn(&self, host: String, interval: Duration) -> Result<Duration> {
        let (now, _) = self.lease_times();
        let book = "INSERT INTO host_turn (host, next_turn) VALUES (?1, ?2 + ?3) ON CONFLICT (host) DO UPDATE \
            SET next_turn = ?3 + CASE WHEN host_turn.next_turn > ?2 THEN host_turn.next_turn ELSE ?2 END RETURNING next_turn";
        self.transact(move |db| {
            Ok(db.value::<Timestamp>(book, params![&host, now, interval.millis()])?
                - interval
                - now)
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
        if let Some(presence) = &self.presence {
            presence.unlock()?;
            ensure!(
                presence.try_lock().is_ok(),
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
        if copy.value::<bool>(
            "SELECT (SELECT count(*) FROM subscription) + (SELECT count(*) FROM account)",
            &[],
        )? {
            bail!(
                "the database to copy to holds subscriptions or accounts already, and was left untouched"
            );
        }
        self.read(|db| {
            // Copying takes as long as it takes, with one side idle meanwhile.
            for side in [&mut *db, &mut copy].into_iter().filter(|side| side.is_postgres()) {
                side.script("SET LOCAL idle_in_transaction_session_timeout = 0")?;
            }
            schema::TABLES
                .iter()
                .try_for_each(|(table, numbered)| copy_table(db, &mut copy, table, *numbered))
        })?;
        skip_numbers(&mut copy, self.lease_times().0)?;
        copy.script(
            "UPDATE subscription SET lease_until = 0 WHERE lease_until > 0; UPDATE queue SET lease_until = 0; COMMIT",
        )
    }
}

/// The original may go on numbering its messages and notices, and receivers drop one whose number
/// they have seen. So the copy goes on from the clock's count of milliseconds, which runs faster.
fn skip_numbers(copy: &mut Db, now: Timestamp) -> Result<()> {
    copy.execute("UPDATE installation SET last_notice = ?1 WHERE last_notice < ?1", params![now])?;
    number_after(copy, "outbox", now.millis())
}

/// Makes the ids of a table's new rows greater than `least`, and than those that it has.
fn number_after(db: &mut Db, table: &str, least: i64) -> Result<()> {
    let last = least.max(db.value(&format!("SELECT coalesce(max(id), 0) FROM {table}"), &[])?);
    db.script(&match db.is_postgres() {
        true => format!("SELECT setval(pg_get_serial_sequence('{table}', 'id'), {last} + 1, false)"),
        false => format!(
            "DELETE FROM sqlite_sequence WHERE name = '{table}'; INSERT INTO sqlite_sequence (name, seq) VALUES ('{table}', {last})"
        ),
    })
}

fn copy_table(from: &mut Db, to: &mut Db, table: &str, numbered: bool) -> Result<()> {
    let columns = from.columns(table)?.join(", ");
    let mut insert = |row: &mut super::sql::Row| {
        let cells: Vec<Cell> = row.0.by_ref().collect();
        let (mut marks, mut values) = (Vec::new(), Vec::<Param<'_>>::new());
        for cell in &cells {
            values.extend(match cell {
                Cell::Null => None,
                Cell::Int(int) => Some((*int).into()),
                Cell::Text(text) => Some(text.into()),
                Cell::Blob(bytes) => Some(Param::from(bytes)),
            });
            marks.push(if let Cell::Null = cell {
                "NULL".to_owned()
            } else {
                format!("?{}", values.len())
            });
        }
        to.execute(
            &format!("INSERT INTO {table} ({columns}) VALUES ({})", marks.join(", ")),
            &values,
        )
        .map(drop)
    };
    if from.is_postgres() {
        from.script(&format!("DECLARE rest CURSOR FOR SELECT * FROM {table}"))?;
        while !from.all(&format!("FETCH 500 FROM rest -- {table}"), &[], &mut insert)?.is_empty() {}
        from.script("CLOSE rest")?;
    } else {
        from.all(&format!("SELECT * FROM {table}"), &[], insert)?;
    }
    if numbered {
        number_after(to, table, 0)?;
    }
    Ok(())
}
