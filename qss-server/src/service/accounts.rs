//! Accounts, passwords and tokens.

use std::net::IpAddr;

use anyhow::anyhow;
use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use doem::{Duration, Timestamp};

use super::{Result, ServiceError};
use crate::app::App;
use crate::model::{Account, AccountId, Token, TokenKind};
use crate::runtime::secrets;

const LOGIN_WINDOW: Duration = Duration::from_seconds(900);
/// How many wrong passwords are allowed within that window. The limit for a name alone is the
/// loosest, since reaching it locks the account's holder out too.
const FAILURES_BY_ADDRESS_AND_NAME: u32 = 5;
const FAILURES_BY_ADDRESS: u32 = 50;
const FAILURES_BY_NAME: u32 = 100;
const SESSION_LIFETIME: Duration = Duration::from_seconds(30 * 86_400);
const LINK_LIFETIME: Duration = Duration::from_seconds(3 * 86_400);
const MAX_TOKENS: usize = 100;

/// Makes an account. Without a password it can use tokens alone, until a link gives it one.
pub fn create(app: &App, name: &str, admin: bool, password: Option<&str>) -> Result<Account> {
    if !(1..=40).contains(&name.len())
        || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-@".contains(&byte))
        || name.starts_with('.')
    {
        return Err(ServiceError::Invalid(
            "an account's name has 1 to 40 letters, digits or `._-@`, and no dot at the start"
                .into(),
        ));
    }
    let account =
        app.store.add_account(name.to_owned(), admin, password.map(hashed).transpose()?)?;
    account.ok_or_else(|| {
        ServiceError::Conflict(format!("there is an account called `{name}` already"))
    })
}

pub fn list(app: &App) -> Result<Vec<Account>> {
    Ok(app.store.accounts()?)
}

pub fn named(app: &App, name: &str) -> Result<Account> {
    app.store.account_named(name)?.ok_or(ServiceError::NotFound("account"))
}

/// Deletes another account, with all that it owns.
pub fn delete(app: &App, caller: &Account, name: &str) -> Result<()> {
    match named(app, name)? {
        account if account.id == caller.id => {
            Err(ServiceError::Conflict("an account cannot delete itself".into()))
        }
        account => Ok(app.store.delete_account(account.id)?),
    }
}

/// Checks a password. Wrong ones are counted for each address, for each name, and most tightly for
/// both.
pub fn log_in(app: &App, from: IpAddr, name: &str, password: &str) -> Result<Account> {
    let name_key = secrets::hash(name);
    let limits = [
        (format!("login {from} {name_key}"), FAILURES_BY_ADDRESS_AND_NAME),
        (format!("login {from}"), FAILURES_BY_ADDRESS),
        (format!("login {name_key}"), FAILURES_BY_NAME),
    ];
    for (key, limit) in limits.iter() {
        app.throttle.admit(key, *limit, LOGIN_WINDOW, app.clock.now())?;
    }
    let account = app.store.account_named(name)?;
    let stored = account.as_ref().and_then(|account| account.password.as_ref());
    let is_right = match stored.and_then(|hash| PasswordHash::new(hash).ok()) {
        Some(hash) => Argon2::default().verify_password(password.as_bytes(), &hash).is_ok(),
        // Hashing takes as long as a check, so the time does not tell which names exist.
        None => {
            _ = Argon2::default().hash_password(password.as_bytes());
            false
        }
    };
    let account = account
        .filter(|_| is_right)
        .ok_or(ServiceError::Unauthenticated("the name or the password is wrong"))?;
    for (key, _) in limits.iter() {
        app.throttle.forgive(key);
    }
    Ok(account)
}

/// Also ends the account's sessions and links.
pub fn set_password(app: &App, account: &Account, password: &str) -> Result<()> {
    Ok(app.store.set_password(account.id, hashed(password)?)?)
}

fn hashed(password: &str) -> Result<String> {
    if !(8..=1024).contains(&password.chars().count()) {
        return Err(ServiceError::Invalid("a password has from 8 to 1,024 characters".into()));
    }
    Ok(Argon2::default()
        .hash_password(password.as_bytes())
        .map_err(|error| anyhow!("cannot hash the password: {error}"))?
        .to_string())
}

/// Makes a token. Only its hash is kept, so this is the one time that it is known.
pub fn issue(app: &App, account: AccountId, kind: TokenKind, name: &str) -> Result<String> {
    if name.len() > 100 || name.contains(char::is_control) {
        return Err(ServiceError::Invalid(
            "a token's name is one line of at most 100 bytes".into(),
        ));
    }
    if kind == TokenKind::Api && app.store.api_tokens(account)?.len() >= MAX_TOKENS {
        return Err(ServiceError::Forbidden(format!(
            "an account may have {MAX_TOKENS} tokens; revoke one first"
        )));
    }
    let token = format!("qss_{}", secrets::random());
    let now = app.clock.now();
    let expires = match kind {
        TokenKind::Api => Timestamp::MAX,
        TokenKind::Session | TokenKind::Demo => now + SESSION_LIFETIME,
        TokenKind::Link => now + LINK_LIFETIME,
    };
    app.store.add_token(account, kind, secrets::hash(&token), name.to_owned(), now, expires)?;
    Ok(token)
}

pub fn api_tokens(app: &App, account: &Account) -> Result<Vec<Token>> {
    Ok(app.store.api_tokens(account.id)?)
}

/// Revokes one of the account's API tokens, by the id that the list of them shows.
pub fn revoke_api_token(app: &App, account: &Account, id: &str) -> Result<()> {
    match id.parse() {
        Ok(id) if app.store.revoke_token(account.id, id)? => Ok(()),
        _ => Err(ServiceError::NotFound("token")),
    }
}

pub fn revoke(app: &App, token: &str) -> Result<()> {
    Ok(app.store.delete_token(secrets::hash(token))?)
}

pub fn holder(app: &App, kind: TokenKind, token: &str) -> Result<Account> {
    let account = app.store.account_with_token(kind, &secrets::hash(token), app.clock.now())?;
    account.ok_or(ServiceError::Unauthenticated("the token is wrong, revoked or expired"))
}
