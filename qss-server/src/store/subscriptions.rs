//! Subscriptions: saving and loading them.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use doem::Timestamp;
use qss_config::{SubscriptionSpec, Trust};

use super::sql::{Db, Row, params};
use super::{Entry, Store, outbox, sharing};
use crate::poll::Progress;

/// The owner of the config file's subscriptions.
pub const CONFIG_OWNER: i64 = 0;

pub(super) const COLUMNS: &str =
    "s.id, s.owner, s.name, s.spec, s.revision, s.secret, s.source_key, s.history, s.next_due, s.progress";

#[derive(Clone)]
pub struct SubscriptionRow {
    pub id: i64,
    pub owner: i64,
    pub name: String,
    spec: String,
    /// Changes with every edit, and is 0 once it is retired.
    pub revision: u64,
    /// Its secret addresses derive from this.
    pub secret: String,
    pub source_key: u64,
    pub history: i64,
    pub next_due: Option<Timestamp>,
    pub progress: Progress,
}

impl SubscriptionRow {
    pub(super) fn read(row: &mut Row) -> Result<Self> {
        Ok(Self {
            id: row.take()?,
            owner: row.take()?,
            name: row.take()?,
            spec: row.take()?,
            revision: row.take()?,
            secret: row.take()?,
            source_key: row.take()?,
            history: row.take()?,
            next_due: row.take()?,
            progress: row.json()?,
        })
    }

    /// Whether it is gone from the config file.
    pub fn is_retired(&self) -> bool {
        self.revision == 0
    }

    pub fn trust(&self) -> Trust {
        if self.owner == CONFIG_OWNER { Trust::Administrator } else { Trust::Account }
    }

    /// Its keys as they were written.
    pub fn spec(&self) -> Result<SubscriptionSpec> {
        Ok(serde_json::from_str(&self.spec)?)
    }
}

/// A subscription that is not retired.
pub struct Listed {
    pub id: i64,
    pub is_from_config: bool,
    pub name: String,
    pub source_key: u64,
    pub is_scheduled: bool,
}

#[derive(serde::Serialize, schemars::JsonSchema)]
pub struct PollRow {
    #[serde(serialize_with = "crate::clock::as_text")]
    #[schemars(with = "String")]
    pub time: Timestamp,
    pub status: String,
    /// How many rows were told.
    pub told: u64,
    pub error: Option<String>,
}

impl Store {
    /// Makes the config's subscriptions these. With `retire`, its others stop being polled, and keep their history.
    pub fn sync_config(&self, entries: Vec<Entry>, retire: bool) -> Result<()> {
        let stored: HashMap<String, (i64, u64, bool)> = self.read(|db| {
            let all = "SELECT name, id, revision, retired FROM subscription WHERE owner = 0";
            Ok(db
                .all(all, &[], |row| Ok((row.take()?, (row.take()?, row.take()?, row.take()?))))?
                .into_iter()
                .collect())
        })?;
        let names: HashSet<&String> = entries.iter().map(|entry| &entry.name).collect();
        let gone: Vec<i64> = stored
            .iter()
            .filter(|(name, (.., retired))| retire && !retired && !names.contains(name))
            .map(|(_, row)| row.0)
            .collect();
        let is_current = |entry: &Entry| {
            stored.get(&entry.name).is_some_and(|(_, revision, retired)| *revision == entry.revision && !retired)
        };
        let changed: Vec<Entry> = entries.into_iter().filter(|entry| !is_current(entry)).collect();
        if changed.is_empty() && gone.is_empty() {
            return Ok(());
        }
        self.write(move |db| {
            let retire = "UPDATE subscription SET retired = 1, next_due = NULL, revision = 0 WHERE id = ?1";
            gone.iter().try_for_each(|id| db.execute(retire, params![*id]).map(drop))?;
            changed.iter().try_for_each(|entry| id_of(db, entry).and_then(|existing| save(db, entry, existing)))
        })
    }

    /// Adds a subscription, or with `replacing` edits that one. Gives a reason if the name is taken or the owner has `quota` already.
    pub fn save(&self, entry: Entry, replacing: Option<i64>, quota: Option<u32>) -> Result<Result<(), SaveRefusal>> {
        self.write(move |db| {
            // Locks the owner, so that two requests cannot both take its last place.
            db.execute("UPDATE account SET admin = admin WHERE id = ?1", params![entry.owner])?;
            if id_of(db, &entry)?.is_some_and(|id| Some(id) != replacing) {
                return Ok(Err(SaveRefusal::NameTaken));
            }
            if let Some(quota) = quota.filter(|_| replacing.is_none())
                && db.value::<u64>("SELECT count(*) FROM subscription WHERE owner = ?1", params![entry.owner])?
                    >= quota.into()
            {
                return Ok(Err(SaveRefusal::OverQuota));
            }
            save(db, &entry, replacing).map(Ok)
        })
    }

    /// Deletes a subscription, and its history unless another shares that.
    pub fn delete_subscription(&self, id: i64) -> Result<()> {
        self.write(move |db| delete(db, id))
    }

    pub fn subscription(&self, id: i64) -> Result<Option<SubscriptionRow>> {
        self.read(|db| {
            db.first(&format!("SELECT {COLUMNS} FROM subscription s WHERE id = ?1"), params![id], SubscriptionRow::read)
        })
    }

    /// The one with this owner and name, retired or not.
    pub fn subscription_named(&self, owner: i64, name: &str) -> Result<Option<SubscriptionRow>> {
        let sql = format!("SELECT {COLUMNS} FROM subscription s WHERE owner = ?1 AND name = ?2");
        self.read(|db| db.first(&sql, params![owner, name], SubscriptionRow::read))
    }

    pub fn with_failed_messages(&self) -> Result<Vec<SubscriptionRow>> {
        let sql = format!(
            "SELECT {COLUMNS} FROM subscription s WHERE id IN (SELECT subscription FROM outbox WHERE state = 'failed')"
        );
        self.read(|db| db.all(&sql, &[], SubscriptionRow::read))
    }

    pub fn roster(&self) -> Result<Vec<Listed>> {
        let sql = "SELECT id, owner = 0, name, source_key, next_due IS NOT NULL FROM subscription WHERE retired = 0 ORDER BY id";
        self.read(|db| {
            db.all(sql, &[], |row| {
                Ok(Listed {
                    id: row.take()?,
                    is_from_config: row.take()?,
                    name: row.take()?,
                    source_key: row.take()?,
                    is_scheduled: row.take()?,
                })
            })
        })
    }

    /// The latest polls, newest first.
    pub fn polls(&self, subscription: i64) -> Result<Vec<PollRow>> {
        let sql = "SELECT time, status, told, error FROM poll WHERE subscription = ?1 ORDER BY time DESC";
        self.read(|db| {
            db.all(sql, params![subscription], |row| {
                Ok(PollRow { time: row.take()?, status: row.take()?, told: row.take()?, error: row.take()? })
            })
        })
    }
}

#[derive(Debug, PartialEq)]
pub enum SaveRefusal {
    NameTaken,
    OverQuota,
}

fn id_of(db: &mut Db, entry: &Entry) -> Result<Option<i64>> {
    db.first("SELECT id FROM subscription WHERE owner = ?1 AND name = ?2", params![entry.owner, &entry.name], Row::take)
}

fn save(db: &mut Db, entry: &Entry, existing: Option<i64>) -> Result<()> {
    let Entry { owner, name, spec, revision, search, source_key, share_key, shared_with, first_due, next_due, .. } =
        entry;
    let (spec, search) = (&**spec, &**search);
    match existing {
        Some(id) => {
            let history = sharing::keep_for(db, id, *share_key)?;
            outbox::follow_edit(db, id, entry)?;
            // A poll that is overdue stays due, and so does one in flight, whose commit will be refused.
            let due =
                "CASE WHEN ?9 IS NOT NULL AND next_due <= ?10 THEN next_due WHEN progress = '{}' THEN ?8 ELSE ?9 END";
            let update = format!(
                "UPDATE subscription SET name = ?2, spec = ?3, revision = ?4, search = ?5, source_key = ?6, history = ?7, retired = 0, next_due = {due} WHERE id = ?1"
            );
            db.execute(
                &update,
                params![id, name, spec, *revision, search, *source_key, history, *first_due, *next_due, entry.made],
            )?;
            db.execute("DELETE FROM share WHERE subscription = ?1", params![id])?
        }
        None => {
            let (history, secret) = (sharing::join_or_start(db, *share_key)?, crate::secrets::random());
            let insert = "INSERT INTO subscription (owner, name, spec, revision, search, secret, source_key, history, retired, next_due, lease, lease_until, progress) \
                VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, 0, ?9, 0, 0, '{}') \
                ON CONFLICT (owner, name) DO NOTHING";
            db.execute(
                insert,
                params![*owner, name, spec, *revision, search, &secret, *source_key, history, *first_due],
            )?
        }
    };
    let share =
        "INSERT INTO share SELECT ?1, id FROM subscription WHERE owner = ?2 AND name = ?3 ON CONFLICT DO NOTHING";
    shared_with.iter().try_for_each(|account| db.execute(share, params![account, *owner, name]).map(drop))
}

pub(super) fn delete(db: &mut Db, id: i64) -> Result<()> {
    let history = db.first("DELETE FROM subscription WHERE id = ?1 RETURNING history", params![id], Row::take)?;
    for table in ["share", "seen", "poll", "notice", "outbox", "unsubscribed"] {
        db.execute(&format!("DELETE FROM {table} WHERE subscription = ?1"), params![id])?;
    }
    history.map_or(Ok(()), |history| sharing::delete_if_unused(db, history))
}
