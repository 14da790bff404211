//! Accounts, their tokens, and the addresses that they may send to.

use anyhow::Result;
use doem::{Duration, Timestamp};

use super::sql::{Row, params};
use super::{Store, subscriptions};
use crate::model::{Account, AccountId, Token, TokenId, TokenKind};

/// How many unconfirmed addresses an account may have asked lately. It bounds the mail that an
/// account can send to strangers.
const MAX_UNANSWERED: u64 = 5;
/// How long an address is left alone after it has been asked to confirm.
const ASK_AGAIN: Duration = Duration::from_seconds(86_400);

impl Account {
    fn read(row: &mut Row) -> Result<Self> {
        Ok(Self { id: row.take()?, name: row.take()?, admin: row.take()?, password: row.take()? })
    }
}

impl Store {
    /// `None` if the name is taken.
    pub fn add_account(
        &self,
        name: String,
        admin: bool,
        password: Option<String>,
    ) -> Result<Option<Account>> {
        let sql = "INSERT INTO account (name, admin, password) VALUES (?1, ?2, ?3) \
            ON CONFLICT DO NOTHING RETURNING id, name, admin, password";
        self.write(move |db| db.first(sql, params![&name, admin, password.as_ref()], Account::read))
    }

    pub fn accounts(&self) -> Result<Vec<Account>> {
        self.read(|db| {
            db.all(
                "SELECT id, name, admin, password FROM account ORDER BY name",
                &[],
                Account::read,
            )
        })
    }

    pub fn account_named(&self, name: &str) -> Result<Option<Account>> {
        self.read(|db| {
            db.first(
                "SELECT id, name, admin, password FROM account WHERE name = ?1",
                params![name],
                Account::read,
            )
        })
    }

    pub fn account(&self, id: AccountId) -> Result<Option<Account>> {
        self.read(|db| {
            db.first(
                "SELECT id, name, admin, password FROM account WHERE id = ?1",
                params![id],
                Account::read,
            )
        })
    }

    /// Also ends the account's sessions.
    pub fn set_password(&self, account: AccountId, password: String) -> Result<()> {
        self.write(move |db| {
            db.execute("DELETE FROM token WHERE account = ?1 AND kind != 'api'", params![account])?;
            db.execute(
                "UPDATE account SET password = ?2 WHERE id = ?1",
                params![account, &password],
            )
            .map(drop)
        })
    }

    /// Deletes an account with all that it owns.
    pub fn delete_account(&self, id: AccountId) -> Result<()> {
        self.write(move |db| {
            for subscription in
                db.all("SELECT id FROM subscription WHERE owner = ?1", params![id], Row::take)?
            {
                subscriptions::delete(db, subscription)?;
            }
            for table in ["token", "mail_address", "saved_destination", "seen", "setting"] {
                db.execute(&format!("DELETE FROM {table} WHERE account = ?1"), params![id])?;
            }
            db.execute("DELETE FROM account WHERE id = ?1", params![id]).map(drop)
        })
    }

    pub fn add_token(
        &self,
        account: AccountId,
        kind: TokenKind,
        hash: String,
        name: String,
        created: Timestamp,
        expires: Timestamp,
    ) -> Result<()> {
        let sql = "INSERT INTO token (hash, account, kind, name, created, expires) \
            VALUES (?1, ?2, ?3, ?4, ?5, ?6)";
        self.write(move |db| {
            db.execute(sql, params![&hash, account, kind.name(), &name, created, expires]).map(drop)
        })
    }

    pub fn account_with_token(
        &self,
        kind: TokenKind,
        hash: &str,
        now: Timestamp,
    ) -> Result<Option<Account>> {
        let sql = "SELECT a.id, a.name, a.admin, a.password \
            FROM token t JOIN account a ON a.id = t.account \
            WHERE t.hash = ?1 AND t.kind = ?2 AND t.expires > ?3";
        self.read(|db| db.first(sql, params![hash, kind.name(), now], Account::read))
    }

    pub fn is_setup_token(&self, hash: &str, now: Timestamp) -> Result<bool> {
        let sql = "SELECT count(*) FROM token WHERE hash = ?1 AND account = 0 AND expires > ?2";
        self.read(|db| db.value(sql, params![hash, now]))
    }

    pub fn delete_token(&self, hash: String) -> Result<()> {
        self.write(move |db| {
            db.execute("DELETE FROM token WHERE hash = ?1", params![&hash]).map(drop)
        })
    }

    pub fn api_tokens(&self, account: AccountId) -> Result<Vec<Token>> {
        let sql =
            "SELECT id, name, created FROM token WHERE account = ?1 AND kind = 'api' ORDER BY id";
        self.read(|db| {
            db.all(sql, params![account], |row| {
                Ok(Token { id: row.take()?, name: row.take()?, created: row.take()? })
            })
        })
    }

    /// Answers whether the account had such a token.
    pub fn revoke_token(&self, account: AccountId, id: TokenId) -> Result<bool> {
        self.write(move |db| {
            Ok(db.execute(
                "DELETE FROM token WHERE account = ?1 AND id = ?2",
                params![account, id],
            )? == 1)
        })
    }

    pub fn is_confirmed(&self, account: AccountId, address: &str) -> Result<bool> {
        self.read(|db| {
            db.value(
                "SELECT count(*) FROM mail_address \
                 WHERE account = ?1 AND address = ?2 AND confirmed = 1",
                params![account, address],
            )
        })
    }

    /// Answers whether the address may be asked now, and if so notes that it was, with this code.
    pub async fn begin_confirmation(
        &self,
        account: AccountId,
        address: String,
        code: String,
        now: Timestamp,
    ) -> Result<bool> {
        self.transact(move |db| {
            let others = "SELECT count(*) FROM mail_address \
                WHERE account = ?1 AND address != ?2 AND confirmed = 0 AND asked > ?3";
            let ask = "INSERT INTO mail_address (account, address, code, asked, confirmed) \
                VALUES (?1, ?2, ?3, ?4, 0) ON CONFLICT (account, address) DO UPDATE \
                SET code = ?3, asked = ?4 WHERE mail_address.confirmed = 0 \
                AND mail_address.asked <= ?5";
            let asked_since = now - ASK_AGAIN;
            let unanswered: u64 = db.value(others, params![account, &address, asked_since])?;
            if unanswered >= MAX_UNANSWERED {
                return Ok(false);
            }
            Ok(db.execute(ask, params![account, &address, &code, now, asked_since])? == 1)
        })
        .await
    }

    /// Undoes [`Self::begin_confirmation`] when the mail could not be sent.
    pub async fn abandon_confirmation(&self, code: String) -> Result<()> {
        self.transact(move |db| {
            db.execute("DELETE FROM mail_address WHERE code = ?1 AND confirmed = 0", params![&code])
                .map(drop)
        })
        .await
    }

    pub fn address_with_code(&self, code: &str) -> Result<Option<String>> {
        self.read(|db| {
            db.first("SELECT address FROM mail_address WHERE code = ?1", params![code], Row::take)
        })
    }

    /// Gives the address that the code confirms, and makes the messages that wait for it due.
    pub fn confirm(&self, code: String, now: Timestamp) -> Result<Option<String>> {
        self.write(move |db| {
            let waiting = "UPDATE queue SET next_try = ?2 WHERE id IN (SELECT o.queue \
                FROM outbox o JOIN subscription s ON s.id = o.subscription \
                JOIN mail_address m ON m.account = s.owner \
                WHERE m.code = ?1 AND o.state = 'pending')";
            let confirm = "UPDATE mail_address SET confirmed = 1 WHERE code = ?1 RETURNING address";
            let address = db.first(confirm, params![&code], Row::take)?;
            if address.is_some() {
                db.execute(waiting, params![&code, now])?;
            }
            Ok(address)
        })
    }

    pub fn saved_destinations(&self, account: AccountId) -> Result<Vec<String>> {
        let sql = "SELECT url FROM saved_destination WHERE account = ?1 ORDER BY id";
        self.read(|db| db.all(sql, params![account], Row::take))
    }

    pub fn save_destination(&self, account: AccountId, url: String) -> Result<()> {
        self.write(move |db| {
            db.execute(
                "INSERT INTO saved_destination (account, url) VALUES (?1, ?2) \
                 ON CONFLICT DO NOTHING",
                params![account, &url],
            )
            .map(drop)
        })
    }

    pub fn forget_destination(&self, account: AccountId, url: String) -> Result<()> {
        let sql = "DELETE FROM saved_destination WHERE account = ?1 AND url = ?2";
        self.write(move |db| db.execute(sql, params![account, &url]).map(drop))
    }
}
