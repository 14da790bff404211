//! Notices: what subscribers have been told.

use std::ops::ControlFlow;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::outbox::{self, NewMessage};
use super::search::VISIBLE;
use super::sql::{Db, Row, params, values};
use super::{Location, Store, compress, decompress, notice_ids, postgresql};
use crate::model;
use crate::model::{
    Account, MAX_ROWS, Notice, NoticeId, NoticeKind, OutboxEntry, ROWS_IN_A_LIST, SubscriptionId,
};

/// How many delivered notices of each subscription are kept for feeds and for clients that catch
/// up.
const KEPT: usize = 200;
pub(super) const COLUMNS: &str =
    "n.id, n.subscription, n.time, n.kind, n.since, n.note, n.untold, n.is_report, n.rows";

pub struct NoticeBatch {
    pub notices: Vec<Notice>,
    /// No notice up to this id has been left out, so the next batch starts after it.
    pub checked_until: NoticeId,
}

impl Notice {
    /// Reads one more notice, unless the `rows` of those before it would fill a message.
    pub(super) fn read_if_room(row: &mut Row, rows: &mut usize) -> Result<Option<Self>> {
        if *rows >= MAX_ROWS {
            return Ok(None);
        }
        let notice = Self::read(row)?;
        *rows += notice.rows.as_ref().map_or(0, Vec::len);
        Ok(Some(notice))
    }

    pub(super) fn read(row: &mut Row) -> Result<Self> {
        let mut notice = Self {
            id: row.take()?,
            subscription: row.take()?,
            time: row.take()?,
            destination: None,
            kind: row.named(NoticeKind::ALL, NoticeKind::name)?,
            since: row.take()?,
            note: row.take()?,
            untold: row.take::<u64>()? as usize,
            rows: None,
        };
        // One damaged message must not hold up those behind it.
        notice.rows = read_rows(row).unwrap_or_else(|_| {
            notice.note = Some(
                "This message is damaged in the database. The history has its changes.".into(),
            );
            Some(Vec::new())
        });
        Ok(notice)
    }
}

fn read_rows(row: &mut Row) -> Result<Option<Vec<model::Row>>> {
    let is_report: bool = row.take()?;
    let Some(bytes) = row.take::<Option<Vec<u8>>>()? else { return Ok(None) };
    let text = decompress(&bytes)?;
    let mut json = serde_json::Deserializer::from_slice(&text);
    // These are rows that this program wrote, from documents whose depth was bounded.
    json.disable_recursion_limit();
    let typed = |row: Json| {
        // For the notices of schema 1, `is_report` is a guess that a later edit can have made
        // wrong.
        let change = if is_report { oemdiff::Row::from_json(&row) } else { None };
        let Some(mut change) = change else { return model::Row::Answer(row) };
        change.context = Option::deserialize(&row["context"]).unwrap_or_default();
        model::Row::Change(change)
    };
    Ok(Some(Vec::<Json>::deserialize(&mut json)?.into_iter().map(typed).collect()))
}

/// A row as users know it, with what its wording needs beside that.
#[derive(Serialize)]
#[serde(untagged)]
enum StoredRow<'a> {
    Change {
        #[serde(flatten)]
        row: &'a oemdiff::Row,
        #[serde(skip_serializing_if = "Option::is_none")]
        context: Option<&'a oemdiff::Context>,
    },
    Answer(&'a Json),
}

impl<'a> StoredRow<'a> {
    fn new(row: &'a model::Row) -> Self {
        match row {
            model::Row::Change(row) => Self::Change { row, context: row.context.as_deref() },
            model::Row::Answer(row) => Self::Answer(row),
        }
    }
}

/// A notice that is ready to be inserted, and where it is to go.
pub(super) struct EncodedNotice {
    /// Without its rows.
    notice: Notice,
    is_report: bool,
    rows: Option<Vec<u8>>,
    entries: Vec<OutboxEntry>,
}

impl EncodedNotice {
    pub fn new(mut notice: Notice, entries: Vec<OutboxEntry>) -> Result<Self> {
        let rows = notice.rows.take();
        let is_report = rows.iter().flatten().any(|row| matches!(row, model::Row::Change(_)));
        // The history can give a change report again, so that is stored only for the messages that
        // wait for it.
        let rows = match rows {
            Some(rows) if notice.since.is_none() || !entries.is_empty() => {
                let stored: Vec<_> = rows.iter().map(StoredRow::new).collect();
                Some(compress(&serde_json::to_vec(&stored)?)?)
            }
            _ => None,
        };
        Ok(Self { notice, is_report, rows, entries })
    }
}

impl Store {
    /// A subscription's latest notices, newest first.
    pub fn notices(&self, subscription: SubscriptionId, limit: usize) -> Result<Vec<Notice>> {
        let sql = format!(
            "SELECT {COLUMNS} FROM notice n WHERE subscription = ?1 ORDER BY id DESC LIMIT ?2"
        );
        let mut room = ROWS_IN_A_LIST;
        let read = |row: &mut Row| {
            let mut notice = Notice::read(row)?;
            notice.abridge(&mut room);
            Ok(notice)
        };
        self.read(|db| db.all(&sql, params![subscription, limit], read))
    }

    /// The next notices after `after` that the account may see. One that has overtaken another is
    /// held back until that is committed too.
    pub fn notices_after(
        &self,
        account: &Account,
        after: Option<NoticeId>,
        limit: usize,
    ) -> Result<NoticeBatch> {
        let sql = format!(
            "SELECT {COLUMNS} FROM notice n CROSS JOIN subscription s \
             WHERE s.id = n.subscription AND n.id > ?4 AND n.id <= ?5 AND {VISIBLE} \
             ORDER BY n.id LIMIT ?6"
        );
        let last = self.read(notice_ids::complete_until)?;
        let after = after.unwrap_or(last);
        if after >= last {
            return Ok(NoticeBatch { notices: Vec::new(), checked_until: after });
        }
        self.read(|db| {
            let parameters = params![account.id, &account.name, account.admin, after, last, limit];
            let mut rows = 0;
            let found = db.all(&sql, parameters, |row| Notice::read_if_room(row, &mut rows))?;
            let has_more = found.len() == limit || found.iter().any(Option::is_none);
            let notices: Vec<Notice> = found.into_iter().flatten().collect();
            let checked_until =
                notices.last().filter(|_| has_more).map_or(last, |notice| notice.id);
            Ok(NoticeBatch { notices, checked_until })
        })
    }

    /// Whether a client can have been given this number, or is ahead of a restored database.
    pub fn has_reached(&self, id: NoticeId) -> Result<bool> {
        Ok(id <= self.read(notice_ids::highest)?)
    }

    /// Tells the nodes that listen of new notices. If that is lost, they look by themselves later.
    pub(super) fn announce_notices(&self) {
        if self.is_shared_by_nodes() {
            drop(self.announcements.submit(()));
        }
    }

    /// Calls `heard` whenever another node commits a notice, for as long as it answers `true`.
    /// Through a pooler nothing can be heard.
    pub fn listen(&self, heard: impl Fn() -> bool + Send + 'static) {
        let Location::Postgres(address) = self.location.clone() else { return };
        let listen = move |heard: &dyn Fn() -> bool| {
            let mut connection = postgresql::Connection::open(&address)?;
            if connection.is_pooled() {
                return Ok(ControlFlow::Break(()));
            }
            connection.script("LISTEN qss")?;
            while heard() && connection.wait_for_notification()? {}
            anyhow::Ok(ControlFlow::Continue(()))
        };
        std::thread::spawn(move || {
            while heard() {
                match listen(&heard) {
                    Ok(ControlFlow::Break(())) => return,
                    Ok(ControlFlow::Continue(())) => {}
                    Err(error) => tracing::debug!("not listening to other nodes: {error:#}"),
                }
                std::thread::sleep(std::time::Duration::from_secs(1));
            }
        });
    }
}

/// This has a transaction of its own, since PostgreSQL commits only one that notifies at a time,
/// and one with writes would keep the others waiting for its flush.
pub(super) fn announce(db: &mut Db, requests: &[()]) -> Result<Vec<()>> {
    db.script("NOTIFY qss")?;
    Ok(requests.to_vec())
}

/// Numbers and saves the notices, and queues their messages.
pub(super) fn insert(db: &mut Db, notices: Vec<&EncodedNotice>) -> Result<()> {
    if notices.is_empty() {
        return Ok(());
    }
    // Every event stream waits for a transaction that has drawn numbers, so that must not wait itself.
    outbox::lock_queues(db, notices.iter().flat_map(|notice| &notice.entries))?;
    let ids = notice_ids::draw(db, notices.len())?;
    let numbered = Vec::from_iter(ids.into_iter().zip(notices));
    let sql = "INSERT INTO notice (id, subscription, time, kind, since, note, is_report, rows, \
        untold) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)";
    let rows = numbered.iter().map(|(id, EncodedNotice { notice, is_report, rows, .. })| {
        values![
            *id,
            notice.subscription,
            notice.time,
            notice.kind.name(),
            notice.since,
            notice.note.as_ref(),
            *is_report,
            rows.as_ref(),
            notice.untold
        ]
    });
    db.execute_for_each(sql, rows)?;

    let mut messages = Vec::new();
    for (notice, encoded) in numbered {
        let subscription = encoded.notice.subscription;
        for entry in &encoded.entries {
            messages.push(NewMessage { subscription, notice, entry });
        }
    }
    outbox::enqueue(db, &messages)
}

/// Drops old notices, but none that has yet to be delivered.
pub(super) fn prune(db: &mut Db, subscription: SubscriptionId) -> Result<()> {
    let oldest_kept =
        "SELECT id FROM notice WHERE subscription = ?1 ORDER BY id DESC LIMIT 1 OFFSET ?2";
    if let Some(limit) =
        db.first(oldest_kept, params![subscription, KEPT], Row::take::<NoticeId>)?
    {
        // While any message of a notice waits, its other rows stay too: a redirect reads them
        // to skip the destinations that have had it.
        let delivered = "DELETE FROM outbox WHERE subscription = ?1 AND notice <= ?2 \
            AND NOT EXISTS (SELECT 1 FROM outbox o \
            WHERE o.subscription = ?1 AND o.notice = outbox.notice \
            AND o.state IN ('pending', 'failed'))";
        db.execute(delivered, params![subscription, limit])?;
        let unreferenced = "DELETE FROM notice WHERE subscription = ?1 AND id <= ?2 \
            AND id NOT IN (SELECT notice FROM outbox WHERE subscription = ?1)";
        db.execute(unreferenced, params![subscription, limit])?;
    }
    Ok(())
}
