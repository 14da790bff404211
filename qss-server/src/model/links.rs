//! The server's own addresses that go into messages. Most work without a login, since they hold a
//! secret for their one purpose.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::{AccountId, DestinationId, SubscriptionId, SubscriptionRow};
use crate::runtime::secrets;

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

pub fn feed(base: &str, row: &SubscriptionRow, account: AccountId) -> String {
    signed(base, "feed", row, account.0)
}

pub fn unsubscribe(base: &str, row: &SubscriptionRow, destination: DestinationId) -> String {
    signed(base, "unsubscribe", row, destination.0)
}

fn signed(base: &str, purpose: &str, row: &SubscriptionRow, subject: i64) -> String {
    format!("{base}/{purpose}/{}", key(purpose, row, subject))
}

fn key(purpose: &str, row: &SubscriptionRow, subject: i64) -> String {
    let subject = subject.cast_unsigned();
    let signature = secrets::derive(&row.secret, &format!("{purpose} {subject}"));
    format!("{}-{subject:x}-{signature}", row.id)
}

/// The last part of a signed address, as someone has presented it.
pub struct PresentedKey<'a> {
    text: &'a str,
    pub subscription: SubscriptionId,
    /// The account or the destination that it claims to be for.
    pub subject: i64,
}

impl<'a> PresentedKey<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let mut parts = text.split('-');
        let subscription = parts.next()?.parse().ok()?;
        let subject = u64::from_str_radix(parts.next()?, 16).ok()?.cast_signed();
        Some(Self { text, subscription, subject })
    }

    pub fn is_genuine(&self, purpose: &str, row: &SubscriptionRow) -> bool {
        secrets::equal(&key(purpose, row, self.subject), self.text)
    }
}
