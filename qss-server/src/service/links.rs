//! What the addresses with a secret in them do.

use super::{Result, ServiceError};
use crate::app::App;
use crate::model::links::PresentedKey;
use crate::model::{DestinationId, SubscriptionRow};
use crate::runtime::secrets;

const NO_SUCH_LINK: ServiceError = ServiceError::NotFound("link");

/// The subscription, and the id of the account or destination, that the last part of such an
/// address stands for.
pub(super) fn verify(app: &App, purpose: &str, key: &str) -> Result<(SubscriptionRow, i64)> {
    let key = PresentedKey::parse(key).ok_or(NO_SUCH_LINK)?;
    let row = app.store.subscription(key.subscription)?.filter(|row| key.is_genuine(purpose, row));
    Ok((row.ok_or(NO_SUCH_LINK)?, key.subject))
}

/// The name of the subscription that an unsubscribe link is for.
pub fn name_to_unsubscribe_from(app: &App, key: &str) -> Result<String> {
    let (row, _) = verify(app, "unsubscribe", key)?;
    Ok(row.name)
}

/// Stops a subscription's messages to one destination, and gives the subscription's name.
pub fn unsubscribe(app: &App, key: &str) -> Result<String> {
    let (row, destination) = verify(app, "unsubscribe", key)?;
    app.store.unsubscribe(row.id, DestinationId(destination))?;
    Ok(row.name)
}

/// The mail address that was sent this code.
pub fn address_to_confirm(app: &App, code: &str) -> Result<String> {
    app.store.address_with_code(&secrets::hash(code))?.ok_or(NO_SUCH_LINK)
}

/// Lets alerts go to the mail address that was sent this code, and gives that address.
pub fn confirm(app: &App, code: &str) -> Result<String> {
    app.store.confirm(secrets::hash(code), app.clock.now())?.ok_or(NO_SUCH_LINK)
}
