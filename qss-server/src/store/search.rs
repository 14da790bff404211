//! Finding the subscriptions that an account may see.

use anyhow::Result;
use doem::Timestamp;

use super::Store;
use super::sql::params;
use super::subscriptions::COLUMNS;
use crate::model::{Account, AccountId, Only, Search, SubscriptionId, SubscriptionRow};

/// Whether the account `?1`, called `?2`, may see the subscription `s`. `?3` says that it is an
/// administrator's.
pub(super) const VISIBLE: &str = "s.retired = 0 AND (s.owner = ?1 OR s.owner = 0 AND ?3 = 1 OR s.id IN (SELECT subscription FROM share WHERE account = ?2))";

/// When `s` last told of rows, unless it has paths that may be hidden from the account.
const LAST_ALERT: &str =
    "(SELECT time FROM notice WHERE subscription = s.id AND kind IN ('changed', 'unchanged')
    AND (s.owner = ?1 OR s.owner = 0 AND ?3 = 1 OR s.has_security = 0) ORDER BY id DESC LIMIT 1)";

/// A subscription, and when an account last looked at it.
type LastSeen = (SubscriptionRow, Option<Timestamp>);

impl Store {
    /// What the name means to this account. Its own comes before one that is shared with it.
    pub fn visible_subscription(
        &self,
        account: &Account,
        name: &str,
    ) -> Result<Option<SubscriptionRow>> {
        let own = self.subscription_named(account.id, name)?;
        let owners = "s.owner IN (SELECT 0 UNION SELECT id FROM account WHERE admin = 1)";
        let sql = format!(
            "SELECT {COLUMNS} FROM subscription s WHERE s.name = ?4 AND {owners} AND {VISIBLE} ORDER BY s.owner LIMIT 1"
        );
        own.map_or_else(
            || {
                self.read(|db| {
                    db.first(
                        &sql,
                        params![account.id, &account.name, account.admin, name],
                        SubscriptionRow::read,
                    )
                })
            },
            |own| Ok(Some(own)),
        )
    }

    /// A page of what the account may see, by name, and how many there are.
    pub fn visible_subscriptions(
        &self,
        account: &Account,
        search: &Search,
    ) -> Result<(Vec<LastSeen>, u64)> {
        let like = |text: String| {
            format!(
                "%{}%",
                text.to_lowercase().replace('!', "!!").replace('%', "!%").replace('_', "!_")
            )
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
            Some(Only::Failing) => "AND s.failing = 1 AND s.paused = 0".to_owned(),
            Some(Only::Paused) => "AND s.paused = 1".to_owned(),
        };
        let matching = format!(
            "FROM subscription s WHERE {VISIBLE} AND {words} LIKE ?4 ESCAPE '!' AND {words} LIKE ?5 ESCAPE '!' {only}"
        );
        let recent =
            if search.recent { format!("coalesce({LAST_ALERT}, 0) DESC,") } else { String::new() };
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

    pub fn mark_seen(
        &self,
        subscription: SubscriptionId,
        account: AccountId,
        time: Timestamp,
    ) -> Result<()> {
        let sql = "INSERT INTO seen (subscription, account, time) VALUES (?1, ?2, ?3) ON CONFLICT (subscription, account) DO UPDATE SET time = ?3";
        self.write(move |db| db.execute(sql, params![subscription, account, time]).map(drop))
    }

    pub fn mark_all_seen(&self, account: Account, time: Timestamp) -> Result<()> {
        let sql = format!(
            "INSERT INTO seen (subscription, account, time) SELECT s.id, ?1, ?4 FROM subscription s WHERE {VISIBLE} ON CONFLICT (subscription, account) DO UPDATE SET time = ?4"
        );
        self.write(move |db| {
            db.execute(&sql, params![account.id, &account.name, account.admin, time]).map(drop)
        })
    }
}
