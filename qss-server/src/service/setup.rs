//! The first run: a one-time link makes the first administrator.

use super::{Result, ServiceError, accounts};
use crate::app::App;
use crate::model::{Account, AccountId, TokenKind};
use crate::runtime::secrets;

pub fn is_needed(app: &App) -> Result<bool> {
    Ok(!app.store.accounts()?.iter().any(|account| account.admin))
}

/// A new link, while there is no administrator. Its token belongs to no account.
pub fn link(app: &App) -> Result<Option<String>> {
    let token = is_needed(app)?
        .then(|| accounts::issue(app, AccountId::CONFIG, TokenKind::Link, ""))
        .transpose()?;
    Ok(token.map(|token| format!("{}/setup/{token}", app.base_url().unwrap_or_default())))
}

pub fn check(app: &App, token: &str) -> Result<()> {
    let is_good =
        is_needed(app)? && app.store.is_setup_token(&secrets::hash(token), app.clock.now())?;
    if !is_good {
        return Err(ServiceError::NotFound("link; it has been used, or has expired"));
    }
    Ok(())
}

pub fn finish(app: &App, token: &str, name: &str, password: &str) -> Result<Account> {
    check(app, token)?;
    let account = accounts::create(app, name, true, Some(password))?;
    accounts::revoke(app, token).map(|()| account)
}
