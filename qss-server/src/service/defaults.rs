//! The keys that an account's new subscriptions start with. Those that exist are not touched.

use std::collections::BTreeMap;

use qss_config::{SourceRef, SubscriptionSpec};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::{Result, ServiceError, editing, masking};
use crate::app::App;
use crate::model::Account;

const SETTING: &str = "defaults";
const MAX_TAGS: usize = 100;

/// Just those keys of a subscription that were written, since `notify = []` must override a default
/// and a missing `notify` must not.
pub type Keys = serde_json::Map<String, Json>;

#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Defaults {
    /// Subscription keys for every new subscription.
    pub account: Keys,
    /// For a tag, keys that override those.
    pub tags: BTreeMap<String, Keys>,
}

pub(super) fn stored(app: &App, account: &Account) -> Result<Defaults> {
    Ok(app.store.setting(account.id, SETTING)?.unwrap_or_default())
}

/// The account's defaults, with their secrets masked.
pub fn show(app: &App, account: &Account) -> Result<Defaults> {
    let mut defaults = stored(app, account)?;
    for keys in defaults.tags.values_mut().chain([&mut defaults.account]) {
        take_values(keys, &masking::masked(&stand_in(keys)?))?;
    }
    Ok(defaults)
}

/// The defaults of the whole account as a subscription's keys, with their secrets masked.
pub fn for_all(app: &App, account: &Account) -> Result<SubscriptionSpec> {
    spec_of(show(app, account)?.account)
}

/// Secrets that are still masked keep their values.
pub fn replace(app: &App, account: &Account, mut defaults: Defaults) -> Result<()> {
    defaults.tags.retain(|_, keys| !keys.is_empty());
    if defaults.tags.len() > MAX_TAGS {
        return Err(ServiceError::Forbidden(format!("{MAX_TAGS} tags may have defaults")));
    }
    let before = stored(app, account)?;
    let prepare = |keys: &mut Keys, earlier: Option<&Keys>, misplaced: &[&str]| {
        if let Some(key) = misplaced.iter().find(|key| keys.contains_key(**key)) {
            return Err(ServiceError::Invalid(format!("`{key}` can have no default here")));
        }
        let earlier = stand_in(earlier.unwrap_or(&Keys::new()))?;
        let spec = masking::restored(stand_in(keys)?, &earlier)?;
        editing::check(app, account, &spec)?;
        take_values(keys, &spec)
    };
    prepare(&mut defaults.account, Some(&before.account), &["name", "source"])?;
    for (tag, keys) in &mut defaults.tags {
        prepare(keys, before.tags.get(tag), &["name", "source", "tags"])?;
    }
    Ok(app.store.save_setting(account.id, SETTING, &defaults)?)
}

impl Defaults {
    /// The new subscription that has these keys of its own. A later tag overrides an earlier one.
    pub(super) fn complete(&self, own: Keys) -> Result<SubscriptionSpec> {
        let mut keys = self.account.clone();
        keys.extend(own.clone());
        for tag in spec_of(keys.clone())?.tags {
            keys.extend(self.tags.get(&tag).cloned().unwrap_or_default());
        }
        keys.extend(own);
        spec_of(keys)
    }

    /// Every destination that they name.
    pub(super) fn destinations(&self) -> Vec<String> {
        let all = self.tags.values().chain([&self.account]);
        all.flat_map(stand_in).flat_map(|spec| spec.notify).collect()
    }
}

/// The keys that are not at their defaults.
pub fn keys_of(spec: &SubscriptionSpec) -> Result<Keys> {
    let keys = serde_json::to_value(spec).and_then(serde_json::from_value);
    Ok(keys.map_err(anyhow::Error::from)?)
}

pub fn spec_of(keys: Keys) -> Result<SubscriptionSpec> {
    serde_json::from_value(keys.into())
        .map_err(|error| ServiceError::Invalid(format!("the request's JSON is wrong: {error}")))
}

/// A subscription with these keys, by which they can be checked and masked. It is never polled.
fn stand_in(keys: &Keys) -> Result<SubscriptionSpec> {
    let mut spec = spec_of(keys.clone())?;
    "defaults".clone_into(&mut spec.name);
    spec.source = SourceRef::Text("https://none.invalid".into());
    Ok(spec)
}

/// Gives each of the keys the value that it has in the subscription.
fn take_values(keys: &mut Keys, spec: &SubscriptionSpec) -> Result<()> {
    for (name, value) in keys_of(spec)? {
        keys.entry(name).and_modify(|own| *own = value);
    }
    Ok(())
}
