//! Finding the subscriptions that an account may see.

use anyhow::Result;
use doem::Timestamp;

use super::Store;
use super::outbox::UNDELIVERED;
use super::sql::params;
use super::subscriptions::COLUMNS;
use crate::model::{Account, AccountId, Only, Search, SubscriptionId, SubscriptionRow};

/// Whether the account `?1`, called `?2`, may see the subscription `s`. `?3` says that it is an
/// administrator's.
pub(super) const VISIBLE: &str = "s.retired = 0 AND (s.owner = ?1 OR s.owner = 0 AND ?3 = 1 \
    OR s.id IN (SELECT subscription FROM share WHERE account = ?2))";

/// When `s` last told of rows, unless it has paths that may be hidden from the account.
const LAST_ALERT: &str =
    "(SELECT time FROM notice WHERE subscription = s.id AND kind IN ('changed', 'unchanged')
    AND (s.owner = ?1 OR s.owner = 0 AND ?3 = 1 OR s.has_security = 0) ORDER BY id DESC LIMIT 1)";

/// Stands for "no limit", and still fits the databases' signed integers.
const MAX_ROWS: usize = 1 << 40;

pub struct SearchHit {
    pub row: SubscriptionRow,
    /// When the account last looked at it.
    pub seen: Option<Timestamp>,
}

impl Store {
    /// What the name means to this account. Its own comes before one that is shared with it.
    pub fn visible_subscription(
        &self,
        account: &Account,
        name: &str,
    ) -> Result<Option<SubscriptionRow>> {
        if let Some(own) = self.subscription_named(account.id, name)? {
            return Ok(Some(own));
        }
        let owners = "s.owner IN (SELECT 0 UNION SELECT id FROM account WHERE admin = 1)";
        let sql = format!(
            "SELECT {COLUMNS} FROM subscription s WHERE s.name = ?4 AND {owners} AND {VISIBLE} \
             ORDER BY s.owner LIMIT 1"
        );
        self.read(|db| {
            let params = params![account.id, &account.name, account.admin, name];
            db.first(&sql, params, SubscriptionRow::read)
        })
    }

    /// A page of what the account may see, by name, and how many there are.
    pub fn visible_subscriptions(
        &self,
        account: &Account,
        search: &Search,
    ) -> Result<(Vec<SearchHit>, u64)> {
        let like = |text: String| {
            format!(
                "%{}%",
                text.to_lowercase().replace('!', "!!").replace('%', "!%").replace('_', "!_")
            )
        };
        let text = like(search.q.trim().into());
        let tag =
            like(if search.tag.is_empty() { String::new() } else { format!("|{}|", search.tag) });
        // `search` holds the source's address, so other accounts match on the name alone.
        let words = "(CASE WHEN s.owner = ?1 OR s.owner = 0 \
            AND ?3 = 1 THEN s.search ELSE lower(s.name) END)";
        let seen = "(SELECT time FROM seen WHERE subscription = s.id AND account = ?1)";
        let only = match search.only {
            None => String::new(),
            Some(Only::Unread) => format!("AND {LAST_ALERT} > coalesce({seen}, 0)"),
            Some(Only::Failing) => "AND s.failing = 1 AND s.paused = 0".to_owned(),
            Some(Only::Trouble) => format!(
                "AND (s.failing = 1 AND s.paused = 0 OR EXISTS \
                 (SELECT 1 FROM outbox WHERE subscription = s.id AND ({UNDELIVERED})) \
                 AND (s.owner = ?1 OR s.owner = 0 AND ?3 = 1))"
            ),
            Some(Only::Paused) => "AND s.paused = 1".to_owned(),
        };
        let own = if search.own { "AND s.owner = ?1" } else { "" };
        let matching = format!(
            "FROM subscription s WHERE {VISIBLE} AND {words} LIKE ?4 ESCAPE '!' \
             AND {words} LIKE ?5 ESCAPE '!' {only} {own}"
        );
        let recent =
            if search.recent { format!("coalesce({LAST_ALERT}, 0) DESC,") } else { String::new() };
        self.read(|db| {
            let page = format!(
                "SELECT {COLUMNS}, {seen} {matching} \
                 ORDER BY {recent} lower(s.name), s.id LIMIT ?6 OFFSET ?7"
            );
            let limit = search.limit.unwrap_or(usize::MAX).min(MAX_ROWS);
            let offset = search.offset.min(MAX_ROWS);
            let rows = db.all(
                &page,
                params![account.id, &account.name, account.admin, &text, &tag, limit, offset],
                |row| Ok(SearchHit { row: SubscriptionRow::read(row)?, seen: row.take()? }),
            )?;
            let count = format!("SELECT count(*) {matching}");
            let total =
                db.value(&count, params![account.id, &account.name, account.admin, &text, &tag])?;
            Ok((rows, total))
        })
    }

    pub fn mark_seen(
        &self,
        subscription: SubscriptionId,
        account: AccountId,
        time: Timestamp,
    ) -> Result<()> {
        let sql = "INSERT INTO seen (subscription, account, time) VALUES (?1, ?2, ?3) \
            ON CONFLICT (subscription, account) DO UPDATE SET time = ?3";
        self.write(move |db| db.execute(sql, params![subscription, account, time]).map(drop))
    }

    pub fn mark_all_seen(&self, account: Account, time: Timestamp) -> Result<()> {
        let sql = format!(
            "INSERT INTO seen (subscription, account, time) SELECT s.id, ?1, ?4 \
             FROM subscription s WHERE {VISIBLE} ON CONFLICT (subscription, account) DO UPDATE \
             SET time = ?4"
        );
        self.write(move |db| {
            db.execute(&sql, params![account.id, &account.name, account.admin, time]).map(drop)
        })
    }
}
