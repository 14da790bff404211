//! Addresses that work without a login, since each holds a secret for its one purpose.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::{Answer, Refusal};
use crate::app::App;
use crate::secrets;
use crate::store::SubscriptionRow;

/// A subscription's web page.
pub fn page(base: &str, name: &str) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
    format!("{base}/subscriptions/{}", utf8_percent_encode(name, RESERVED))
}

/// Where an account's holder chooses a password.
pub fn welcome(base: &str, token: &str) -> String {
    format!("{base}/welcome/{token}")
}

pub fn trigger(base: &str, row: &SubscriptionRow) -> String {
    signed(base, "trigger", row, 0)
}

pub fn feed(base: &str, row: &SubscriptionRow, account: i64) -> String {
    signed(base, "feed", row, account.cast_unsigned())
}

pub fn unsubscribe(base: &str, row: &SubscriptionRow, target: u64) -> String {
    signed(base, "unsubscribe", row, target)
}

fn signed(base: &str, purpose: &str, row: &SubscriptionRow, subject: u64) -> String {
    format!("{base}/{purpose}/{}-{subject:x}-{}", row.id, secrets::derive(&row.secret, &format!("{purpose} {subject}")))
}

/// The subscription, and the account or destination, that the last part of such an address stands for.
pub fn verify(app: &App, purpose: &str, key: &str) -> Answer<(SubscriptionRow, u64)> {
    let mut parts = key.split('-');
    let numbers = (|| Some((parts.next()?.parse().ok()?, u64::from_str_radix(parts.next()?, 16).ok()?)))();
    let (id, subject) = numbers.ok_or(Refusal::NotFound("link"))?;
    let is_genuine =
        |row: &SubscriptionRow| secrets::equal(&signed("", purpose, row, subject), &format!("/{purpose}/{key}"));
    Ok((app.store.subscription(id)?.filter(is_genuine).ok_or(Refusal::NotFound("link"))?, subject))
}
