//! Notices: what subscribers have been told.

use anyhow::{Context, Result};
use doem::Timestamp;
use postgres::fallible_iterator::FallibleIterator;
use serde_json::Value as Json;

use super::search::VISIBLE;
use super::sql::{Db, Row, params};
use super::{Account, Store, compress, decompress};

/// How many delivered notices of each subscription are kept for feeds and for clients that catch up.
const KEPT: usize = 200;
pub(super) const COLUMNS: &str = "n.id, n.subscription, n.time, n.kind, n.since, n.note, n.rows";

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum NoticeKind {
    /// It has rows, and the history grew.
    Changed,
    /// It has rows, though the history did not grow.
    Unchanged,
    Failed,
    Recovered,
    Stale,
    Test,
}

impl NoticeKind {
    const ALL: [Self; 6] = [Self::Changed, Self::Unchanged, Self::Failed, Self::Recovered, Self::Stale, Self::Test];

    pub fn has_rows(self) -> bool {
        matches!(self, Self::Changed | Self::Unchanged)
    }

    pub fn name(self) -> &'static str {
        ["changed", "unchanged", "failed", "recovered", "stale", "test"][self as usize]
    }
}

#[derive(Clone, Debug)]
pub struct Notice {
    pub id: i64,
    pub subscription: i64,
    pub time: Timestamp,
    pub kind: NoticeKind,
    /// Set if its rows are the change report from this time to its own.
    pub since: Option<Timestamp>,
    /// The error, or advice to go with the rows.
    pub note: Option<String>,
    /// `None` where the history can give them again, and no message waits for them.
    pub rows: Option<Vec<Json>>,
}

impl Notice {
    /// A notice without rows.
    pub fn new(subscription: i64, time: Timestamp, kind: NoticeKind, note: Option<String>) -> Self {
        Self { id: 0, subscription, time, kind, since: None, note, rows: None }
    }

    pub(super) fn read(row: &mut Row) -> Result<Self> {
        let (id, subscription, time, kind): (_, _, _, String) = (row.take()?, row.take()?, row.take()?, row.take()?);
        let kind =
            NoticeKind::ALL.into_iter().find(|known| known.name() == kind).context("a notice is of an unknown kind")?;
        let parse = |bytes: Vec<u8>| {
            let text = decompress(&bytes)?;
            let mut json = serde_json::Deserializer::from_slice(&text);
            // These are rows that this program wrote, from documents whose depth was bounded.
            json.disable_recursion_limit();
            anyhow::Ok(serde::Deserialize::deserialize(&mut json)?)
        };
        Ok(Self {
            id,
            subscription,
            time,
            kind,
            since: row.take()?,
            note: row.take()?,
            rows: row.take::<Option<_>>()?.map(parse).transpose()?,
        })
    }
}

impl Store {
    /// A subscription's latest notices, newest first.
    pub fn notices(&self, subscription: i64, limit: usize) -> Result<Vec<Notice>> {
        let sql = format!("SELECT {COLUMNS} FROM notice n WHERE subscription = ?1 ORDER BY id DESC LIMIT ?2");
        self.read(|db| db.all(&sql, params![subscription, limit], Notice::read))
    }

    /// The next notices after `after` that the account may see, and the id up to which there are no others.
    pub fn notices_after(&self, account: &Account, after: Option<i64>, limit: usize) -> Result<(Vec<Notice>, i64)> {
        let sql = format!(
            "SELECT {COLUMNS} FROM notice n CROSS JOIN subscription s WHERE s.id = n.subscription AND n.id > ?4 AND {VISIBLE} ORDER BY n.id LIMIT ?5"
        );
        self.read(|db| {
            let last: i64 = db.value("SELECT last_notice FROM installation", &[])?;
            let notices = db.all(
                &sql,
                params![account.id, &account.name, account.admin, after.unwrap_or(last), limit],
                Notice::read,
            )?;
            let covered = notices.get(limit - 1).map_or(last, |notice| notice.id);
            Ok((notices, covered))
        })
    }

    /// Calls `heard` whenever another node commits a notice, for as long as it answers `true`.
    pub fn listen(&self, heard: impl Fn() -> bool + Send + 'static) {
        let location = self.location.clone();
        let listen = move |heard: &dyn Fn() -> bool| {
            let Db::Postgres(mut client, _) = Db::connect(&location)? else { return Ok(()) };
            client.batch_execute("LISTEN qss")?;
            while heard() && client.notifications().blocking_iter().next()?.is_some() {}
            anyhow::Ok(())
        };
        if self.is_shared_by_nodes() {
            std::thread::spawn(move || {
                while heard() {
                    listen(&heard).unwrap_or_else(|error| tracing::debug!("not listening to other nodes: {error:#}"));
                    std::thread::sleep(std::time::Duration::from_secs(1));
                }
            });
        }
    }
}

pub(super) fn insert(db: &mut Db, notice: &Notice, is_awaited: bool) -> Result<i64> {
    let rows = notice.rows.as_ref().filter(|_| is_awaited || notice.since.is_none());
    let rows = rows.map(|rows| compress(&serde_json::to_vec(rows)?)).transpose()?;
    db.execute("UPDATE installation SET last_notice = last_notice + 1", &[])?;
    let insert = "INSERT INTO notice VALUES ((SELECT last_notice FROM installation), ?1, ?2, ?3, ?4, ?5, ?6)";
    let Notice { subscription, time, kind, since, note, .. } = notice;
    let id = db.insert(insert, params![*subscription, *time, kind.name(), *since, note.as_ref(), rows.as_ref()])?;
    if db.is_postgres() {
        db.script("NOTIFY qss")?;
    }
    Ok(id)
}

/// Drops old notices, but none that has yet to be delivered.
pub(super) fn prune(db: &mut Db, subscription: i64) -> Result<()> {
    let oldest_kept = "SELECT id FROM notice WHERE subscription = ?1 ORDER BY id DESC LIMIT 1 OFFSET ?2";
    if let Some(limit) = db.first(oldest_kept, params![subscription, KEPT], Row::take::<i64>)? {
        // Who has had a notice must be known for as long as it may be handed to another destination.
        let delivered = "DELETE FROM outbox WHERE subscription = ?1 AND notice <= ?2 AND NOT EXISTS (SELECT 1 FROM outbox o \
            WHERE o.subscription = ?1 AND o.notice = outbox.notice AND o.state IN ('pending', 'failed'))";
        db.execute(delivered, params![subscription, limit])?;
        db.execute("DELETE FROM notice WHERE subscription = ?1 AND id <= ?2 AND id NOT IN (SELECT notice FROM outbox WHERE subscription = ?1)", params![subscription, limit])?;
    }
    Ok(())
}
