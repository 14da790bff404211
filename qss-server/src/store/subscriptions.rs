//! Subscriptions: saving, finding and claiming them.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use doem::Timestamp;
use qss_config::SubscriptionSpec;

use super::sql::{Db, Row, params};
use super::{Account, Entry, HistoryRow, Store, histories};
use crate::poll::Progress;

/// The owner of the config file's subscriptions.
pub const CONFIG_OWNER: i64 = 0;

const COLUMNS: &str =
    "s.id, s.owner, s.name, s.spec, s.revision, s.secret, s.source_key, s.history, s.next_due, s.progress";
/// Whether the account `?1`, called `?2`, may see the subscription `s`. `?3` says that it is an administrator's.
pub(super) const VISIBLE: &str = "s.retired = 0 AND (s.owner = ?1 OR s.owner = 0 AND ?3 = 1 OR s.id IN (SELECT subscription FROM share WHERE account = ?2))";
// These look for a key in JSON, which the two databases can do alike only as text. Inside a string, the quotes would be escaped.
const PAUSED: &str = r#"s.spec LIKE '%"paused":true%'"#;
/// When `s` last told of rows, unless it has paths that may be hidden from the account.
const LAST_ALERT: &str = r#"(SELECT time FROM notice WHERE subscription = s.id AND kind IN ('changed', 'unchanged')
    AND (s.owner = ?1 OR s.owner = 0 AND ?3 = 1 OR s.spec NOT LIKE '%"security":{%') ORDER BY id DESC LIMIT 1)"#;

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
    fn read(row: &mut Row) -> Result<Self> {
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

    /// Its keys as they were written.
    pub fn spec(&self) -> Result<SubscriptionSpec> {
        Ok(serde_json::from_str(&self.spec)?)
    }
}

/// A subscription, and when an account last looked at it.
type LastSeen = (SubscriptionRow, Option<Timestamp>);

/// A subscription that this node holds the lease of.
pub struct Claim {
    pub subscription: SubscriptionRow,
    pub history: HistoryRow,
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

#[derive(Default, serde::Deserialize, schemars::JsonSchema)]
#[serde(default)]
pub struct Search {
    /// Text in the name, the address or a tag.
    pub q: String,
    pub tag: String,
    pub only: Option<Only>,
    /// Put those with the latest alerts first.
    pub recent: bool,
    pub offset: usize,
    pub limit: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, serde::Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Only {
    Unread,
    Failing,
    Paused,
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
            gone.into_iter().try_for_each(|id| db.execute(retire, params![id]).map(drop))?;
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

    /// What the name means to this account. Its own comes before one that is shared with it.
    pub fn visible_subscription(&self, account: &Account, name: &str) -> Result<Option<SubscriptionRow>> {
        let own = self.subscription_named(account.id, name)?;
        let owners = "s.owner IN (SELECT 0 UNION SELECT id FROM account WHERE admin = 1)";
        let sql = format!(
            "SELECT {COLUMNS} FROM subscription s WHERE s.name = ?4 AND {owners} AND {VISIBLE} ORDER BY s.owner LIMIT 1"
        );
        own.map_or_else(
            || {
                self.read(|db| {
                    db.first(&sql, params![account.id, &account.name, account.admin, name], SubscriptionRow::read)
                })
            },
            |own| Ok(Some(own)),
        )
    }

    /// A page of what the account may see, by name, and how many there are.
    pub fn visible_subscriptions(&self, account: &Account, search: &Search) -> Result<(Vec<LastSeen>, u64)> {
        let like = |text: String| {
            format!("%{}%", text.to_lowercase().replace('!', "!!").replace('%', "!%").replace('_', "!_"))
        };
        let (text, tag) = (
            like(search.q.trim().into()),
            like(if search.tag.is_empty() { String::new() } else { format!("|{}|", search.tag) }),
        );
        // The address is among the words, and only an owner may know that.
        let words = "(CASE WHEN s.owner = ?1 OR s.owner = 0 AND ?3 = 1 THEN s.search ELSE lower(s.name) END)";
        let seen = "(SELECT time FROM seen WHERE subscription = s.id AND account = ?1)";
        let only = match search.only {
            None => String::new(),
            Some(Only::Unread) => format!("AND {LAST_ALERT} > coalesce({seen}, 0)"),
            Some(Only::Failing) => format!(r#"AND s.progress LIKE '%"trouble":{{%' AND NOT {PAUSED}"#),
            Some(Only::Paused) => format!("AND {PAUSED}"),
        };
        let matching = format!(
            "FROM subscription s WHERE {VISIBLE} AND {words} LIKE ?4 ESCAPE '!' AND {words} LIKE ?5 ESCAPE '!' {only}"
        );
        let recent = if search.recent { format!("coalesce({LAST_ALERT}, 0) DESC,") } else { String::new() };
        self.read(|db| {
            let page =
                format!("SELECT {COLUMNS}, {seen} {matching} ORDER BY {recent} lower(s.name), s.id LIMIT ?6 OFFSET ?7");
            let (limit, offset) = (search.limit.unwrap_or(usize::MAX).min(1 << 40), search.offset.min(1 << 40));
            let rows =
                db.all(&page, params![account.id, &account.name, account.admin, &text, &tag, limit, offset], |row| {
                    Ok((SubscriptionRow::read(row)?, row.take()?))
                })?;
            Ok((
                rows,
                db.value(
                    &format!("SELECT count(*) {matching}"),
                    params![account.id, &account.name, account.admin, &text, &tag],
                )?,
            ))
        })
    }

    pub fn mark_seen(&self, subscription: i64, account: i64, time: Timestamp) -> Result<()> {
        let sql = "INSERT INTO seen VALUES (?1, ?2, ?3) ON CONFLICT (subscription, account) DO UPDATE SET time = ?3";
        self.write(move |db| db.execute(sql, params![subscription, account, time]).map(drop))
    }

    pub fn mark_all_seen(&self, account: Account, time: Timestamp) -> Result<()> {
        let sql = format!(
            "INSERT INTO seen SELECT s.id, ?1, ?4 FROM subscription s WHERE {VISIBLE} ON CONFLICT (subscription, account) DO UPDATE SET time = ?4"
        );
        self.write(move |db| db.execute(&sql, params![account.id, &account.name, account.admin, time]).map(drop))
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

    /// Takes the leases of up to `limit` that are due.
    pub async fn claim_due(&self, now: Timestamp, limit: usize) -> Result<Vec<Claim>> {
        let (node, (real_now, until)) = (self.node, self.lease_times());
        self.transact(move |db| {
            let due = format!(
                "SELECT id FROM subscription WHERE next_due <= ?1 AND lease_until <= ?2 ORDER BY next_due LIMIT ?3 {}",
                db.skip_locked()
            );
            let ids = db.all(&due, params![now, real_now, limit], Row::take)?;
            claim(db, &ids, node, real_now, until)
        })
        .await
    }

    /// Takes the leases of those of these that nobody is polling.
    pub async fn claim(&self, ids: Vec<i64>) -> Result<Vec<Claim>> {
        let (node, (real_now, until)) = (self.node, self.lease_times());
        self.transact(move |db| claim(db, &ids, node, real_now, until)).await
    }

    /// The claim as the database has it now. If the subscription has been edited, the old one stands, and its commit is refused.
    pub fn refresh(&self, claim: Claim) -> Result<Claim> {
        let fresh = self.read(|db| read_claim(db, claim.subscription.id))?;
        Ok(fresh.filter(|fresh| fresh.subscription.revision == claim.subscription.revision).unwrap_or(claim))
    }

    /// Makes a subscription due by `time`.
    pub fn hasten(&self, id: i64, time: Timestamp) -> Result<()> {
        self.write(move |db| {
            db.execute(
                "UPDATE subscription SET next_due = ?2 WHERE id = ?1 AND (next_due IS NULL OR next_due > ?2)",
                params![id, time],
            )
            .map(drop)
        })
    }

    /// Spreads what is overdue over the coming time, a hundred to a second and ten minutes at most.
    pub async fn spread_overdue(&self, now: Timestamp) -> Result<()> {
        self.transact(move |db| {
            let overdue: i64 = db.value("SELECT count(*) FROM subscription WHERE next_due <= ?1", params![now])?;
            let spread = "UPDATE subscription SET next_due = ?1 + 1000 * abs(source_key % ?2) WHERE next_due <= ?1";
            db.execute(spread, params![now, (overdue / 100).clamp(1, 600)]).map(drop)
        })
        .await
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
    let id = match existing {
        Some(id) => {
            let (history, due) =
                (histories::keep_for(db, id, *share_key)?, "CASE WHEN progress = '{}' THEN ?8 ELSE ?9 END");
            let update = format!(
                "UPDATE subscription SET name = ?2, spec = ?3, revision = ?4, search = ?5, source_key = ?6, history = ?7, retired = 0, next_due = {due} WHERE id = ?1"
            );
            db.execute(
                &update,
                params![id, name, spec, *revision, search, *source_key, history, *first_due, *next_due],
            )?;
            db.execute("DELETE FROM share WHERE subscription = ?1", params![id]).map(|_| id)?
        }
        None => {
            let (history, secret) = (histories::join_or_start(db, *share_key)?, crate::secrets::random());
            let insert = "INSERT INTO subscription (owner, name, spec, revision, search, secret, source_key, history, retired, next_due, lease, lease_until, progress) \
                VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, 0, ?9, 0, 0, '{}') \
                ON CONFLICT (owner, name) DO UPDATE SET retired = 0 RETURNING id";
            db.value(insert, params![*owner, name, spec, *revision, search, &secret, *source_key, history, *first_due])?
        }
    };
    shared_with.iter().try_for_each(|account| {
        db.execute("INSERT INTO share VALUES (?1, ?2) ON CONFLICT DO NOTHING", params![account, id]).map(drop)
    })
}

pub(super) fn delete(db: &mut Db, id: i64) -> Result<()> {
    let history = db.first("DELETE FROM subscription WHERE id = ?1 RETURNING history", params![id], Row::take)?;
    for table in ["share", "seen", "poll", "notice", "outbox", "unsubscribed"] {
        db.execute(&format!("DELETE FROM {table} WHERE subscription = ?1"), params![id])?;
    }
    history.map_or(Ok(()), |history| histories::delete_if_unused(db, history))
}

fn claim(db: &mut Db, ids: &[i64], node: u64, real_now: Timestamp, until: Timestamp) -> Result<Vec<Claim>> {
    let mut claims = Vec::new();
    for id in ids {
        if db.execute(
            "UPDATE subscription SET lease = ?2, lease_until = ?3 WHERE id = ?1 AND lease_until <= ?4",
            params![*id, node, until, real_now],
        )? == 1
        {
            claims.extend(read_claim(db, *id)?);
        }
    }
    Ok(claims)
}

fn read_claim(db: &mut Db, id: i64) -> Result<Option<Claim>> {
    let read = format!(
        "SELECT {COLUMNS}, h.id, h.version, h.state FROM subscription s JOIN history h ON h.id = s.history WHERE s.id = ?1"
    );
    db.first(&read, params![id], |row| {
        Ok(Claim { subscription: SubscriptionRow::read(row)?, history: HistoryRow::read(row)? })
    })
}
