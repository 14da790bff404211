//! The destinations that an account keeps at hand. Pages name them by their masked form.

use std::sync::Arc;

use qss_config::{SourceRef, SubscriptionSpec};

use super::masking::MASK;
use super::{Access, Result, ServiceError, actions, defaults};
use crate::app::App;
use crate::model::Account;
use crate::model::destination::masked;
use crate::notify::{self, Destination, TestResult};

const MAX_SAVED: usize = 50;

/// The account's destinations, masked.
pub fn list(app: &App, account: &Account) -> Result<Vec<String>> {
    Ok(app.store.saved_destinations(account.id)?.iter().map(|url| masked(url)).collect())
}

/// A destination as someone typed it, where a mail address may stand alone.
pub fn typed(text: &str) -> String {
    if text.contains('@') && !text.contains(':') {
        format!("mailto:{text}")
    } else {
        text.to_owned()
    }
}

fn check(app: &App, url: &str) -> Result<()> {
    let settings = notify::settings_with_mail(app)?;
    let destination = Destination::parse(url).map_err(ServiceError::Invalid)?;
    destination.check(&settings).map_err(ServiceError::Invalid)
}

pub fn save(app: &App, account: &Account, url: &str) -> Result<()> {
    check(app, url)?;
    if app.store.saved_destinations(account.id)?.len() >= MAX_SAVED {
        return Err(ServiceError::Forbidden(format!(
            "an account may keep {MAX_SAVED} destinations; remove one first"
        )));
    }
    Ok(app.store.save_destination(account.id, url.to_owned())?)
}

/// Subscriptions that use it go on doing so.
pub fn forget(app: &App, account: &Account, shown: &str) -> Result<()> {
    let saved = app.store.saved_destinations(account.id)?;
    let url = saved
        .into_iter()
        .find(|url| masked(url) == shown)
        .ok_or(ServiceError::NotFound("destination"))?;
    Ok(app.store.forget_destination(account.id, url)?)
}

/// Masked destinations in full. Each is one of the account's, or of the subscription that it is
/// editing.
pub fn unmasked(
    app: &App,
    account: &Account,
    edited: Option<&Access>,
    shown: &[&str],
) -> Result<Vec<String>> {
    let mut saved = app.store.saved_destinations(account.id)?;
    saved.extend(defaults::stored(app, account)?.destinations());
    let in_use = edited
        .filter(|access| access.row.owner == account.id)
        .map_or(&[][..], |access| &access.spec.notify);
    let in_full = |shown: &&str| {
        let mut known = in_use.iter().chain(&saved);
        known
            .find(|url| masked(url) == *shown)
            .cloned()
            .ok_or(ServiceError::NotFound("destination"))
    };
    shown.iter().map(in_full).collect()
}

/// A destination that was typed, or chosen from among the account's masked ones.
pub fn in_full(app: &App, account: &Account, text: &str) -> Result<String> {
    let mut url = typed(text);
    if text.contains(MASK) {
        let unknown =
            |_| ServiceError::Invalid("a masked destination must be written in full".into());
        url = unmasked(app, account, None, &[text]).map_err(unknown)?.remove(0);
    }
    check(app, &url)?;
    Ok(url)
}

/// Sends a test to destinations that no subscription need have yet.
pub async fn test(app: &Arc<App>, account: &Account, urls: Vec<String>) -> Result<Vec<TestResult>> {
    if urls.is_empty() {
        return Err(ServiceError::Invalid("choose or type a destination first".into()));
    }
    // A message needs a subscription to be about. This one is never polled.
    let mut spec =
        SubscriptionSpec::new("QSS", SourceRef::Text(app.base_url().unwrap_or_default()));
    spec.notify = urls;
    Ok(notify::send_test(app, &actions::unsaved(app, account, spec).await?, Some(account)).await)
}
