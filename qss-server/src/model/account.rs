//! Accounts and their tokens.

use doem::Timestamp;

use super::{AccountId, TokenId};

#[derive(Clone, Debug, serde::Serialize, schemars::JsonSchema)]
pub struct Account {
    #[serde(skip)]
    pub id: AccountId,
    pub name: String,
    pub admin: bool,
    /// The argon2 hash of its password.
    #[serde(skip)]
    pub password: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum TokenKind {
    Api,
    /// A browser's login.
    Session,
    /// Good for one login.
    Link,
    /// Logs in to the demo, any number of times.
    Demo,
}

impl TokenKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Api => "api",
            Self::Session => "session",
            Self::Link => "link",
            Self::Demo => "demo",
        }
    }
}

#[derive(serde::Serialize, schemars::JsonSchema)]
pub struct Token {
    #[schemars(with = "i64")]
    pub id: TokenId,
    pub name: String,
    #[serde(serialize_with = "crate::runtime::clock::as_text")]
    #[schemars(with = "String")]
    pub created: Timestamp,
}
