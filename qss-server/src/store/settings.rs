//! What is set in the web pages, as JSON under a name.

use anyhow::Result;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Store;
use super::sql::{Row, params};
use crate::model::AccountId;

impl Store {
    pub fn setting<T: DeserializeOwned>(&self, owner: AccountId, name: &str) -> Result<Option<T>> {
        let sql = "SELECT value FROM setting WHERE account = ?1 AND name = ?2";
        self.read(|db| db.first(sql, params![owner, name], Row::json))
    }

    pub fn save_setting(
        &self,
        owner: AccountId,
        name: &'static str,
        value: &impl Serialize,
    ) -> Result<()> {
        let sql = "INSERT INTO setting (account, name, value) VALUES (?1, ?2, ?3) \
            ON CONFLICT (account, name) DO UPDATE SET value = ?3";
        let json = serde_json::to_string(value)?;
        self.write(move |db| db.execute(sql, params![owner, name, &json]).map(drop))
    }

    pub fn delete_setting(&self, owner: AccountId, name: &'static str) -> Result<()> {
        let sql = "DELETE FROM setting WHERE account = ?1 AND name = ?2";
        self.write(move |db| db.execute(sql, params![owner, name]).map(drop))
    }
}
