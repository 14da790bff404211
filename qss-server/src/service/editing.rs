//! Creating and changing subscriptions, within an account's quotas.

use doem::{Reason, Reasons};
use qss_config::{Fault, Subscription, SubscriptionSpec, Trust};

use super::defaults::{self, Keys};
use super::{Access, Result, ServiceError, masking};
use crate::app::App;
use crate::model::{Account, PreparedSubscription, SubscriptionId};
use crate::notify::{self, Destination};
use crate::store::SaveError;

const MAX_DESTINATIONS: usize = 20;

/// Compiles what an account wrote, and refuses what it may not have.
pub fn check(app: &App, account: &Account, spec: &SubscriptionSpec) -> Result<Subscription> {
    let subscription = check_but_destinations(app, account, spec)?;
    notify::check(&*notify::settings_with_mail(app)?, Some(&subscription))?;
    Ok(subscription)
}

fn check_but_destinations(
    app: &App,
    account: &Account,
    spec: &SubscriptionSpec,
) -> Result<Subscription> {
    let settings = app.settings();
    let subscription = Subscription::new(spec, &settings, Trust::Account)?;
    if account.admin {
        return Ok(subscription);
    }
    let destinations: Vec<Destination> =
        spec.notify.iter().flat_map(|url| Destination::parse(url)).collect();
    // A template's steps are bounded, but not the memory that it can fill.
    let privileged = [
        ("share", !spec.share.is_empty()),
        ("security", !spec.security.is_empty()),
        ("template", spec.template.is_some()),
    ];
    if let Some((key, _)) = privileged.iter().find(|(_, is_set)| *is_set) {
        return Err(ServiceError::Forbidden(format!("only an administrator may set `{key}`")));
    }
    if destinations.iter().any(Destination::has_template) {
        return Err(ServiceError::Forbidden(
            "only an administrator may put a template in `notify`".into(),
        ));
    }
    if subscription
        .schedule
        .shortest_gap(app.clock.now())
        .is_some_and(|gap| gap < settings.shortest_interval)
    {
        return Err(Fault::new(
            "schedule",
            format!("this server allows one poll in {} at most", settings.shortest_interval),
        )
        .into());
    }
    if destinations.iter().map(Destination::recipient_count).sum::<usize>() > MAX_DESTINATIONS {
        return Err(Fault::new(
            "notify",
            format!(
                "a subscription may have {MAX_DESTINATIONS} destinations, counting each recipient"
            ),
        )
        .into());
    }
    Ok(subscription)
}

/// Whether the account can see a subscription with this name already.
pub fn is_name_taken(app: &App, account: &Account, name: &str) -> Result<bool> {
    Ok(app.store.visible_subscription(account, name)?.is_some())
}

/// Makes a subscription of these keys and the account's defaults.
pub fn subscribe(app: &App, account: &Account, keys: Keys) -> Result<Access> {
    create(app, account, &defaults::stored(app, account)?.complete(keys)?)
}

pub fn create(app: &App, account: &Account, spec: &SubscriptionSpec) -> Result<Access> {
    save(app, account, spec, &check(app, account, spec)?, None)
}

/// Replaces its keys. Secrets that are still masked keep their values, and without a name it keeps
/// its own.
pub fn replace(app: &App, access: Access, mut spec: SubscriptionSpec) -> Result<Access> {
    let access = access.for_editor()?;
    if spec.name.is_empty() {
        spec.name.clone_from(&access.row.name);
    }
    let spec = masking::restored(spec, &access.spec)?;
    save(app, &access.account, &spec, &check(app, &access.account, &spec)?, Some(access.row.id))
}

/// Changes some of its keys.
pub fn amend(
    app: &App,
    access: Access,
    change: impl FnOnce(&mut SubscriptionSpec),
) -> Result<Access> {
    let mut access = access.for_editor()?;
    let notify = access.spec.notify.clone();
    change(&mut access.spec);
    // What an edit leaves alone is not judged again: one that has lost its mail server can be paused.
    let checked = match access.spec.notify == notify {
        true => check_but_destinations(app, &access.account, &access.spec)?,
        false => check(app, &access.account, &access.spec)?,
    };
    save(app, &access.account, &access.spec, &checked, Some(access.row.id))
}

/// Has the differences with this reason told from now on.
pub fn unmute(app: &App, access: Access, reason: Reason) -> Result<Access> {
    let access = access.for_editor()?;
    let mute = mute_without(access.subscription(app)?.mute, reason);
    amend(app, access, |spec| spec.mute = Some(mute))
}

/// The value of `mute` that has these reasons but one.
pub fn mute_without(reasons: Reasons, told: Reason) -> Vec<String> {
    reasons.iter().filter(|reason| *reason != told).map(|reason| reason.to_string()).collect()
}

/// Puts the tags last among a subscription's, each once.
pub(super) fn add_tags(spec: &mut SubscriptionSpec, tags: &[String]) {
    spec.tags.retain(|tag| !tags.contains(tag));
    spec.tags.extend_from_slice(tags);
}

pub fn delete(app: &App, access: Access) -> Result<()> {
    Ok(app.store.delete_subscription(access.for_editor()?.row.id)?)
}

fn save(
    app: &App,
    account: &Account,
    spec: &SubscriptionSpec,
    checked: &Subscription,
    replacing: Option<SubscriptionId>,
) -> Result<Access> {
    let entry = PreparedSubscription::new(account.id, spec, checked, app.clock.now());
    let quota = app.settings().server.max_subscriptions;
    // Its own subscription would hide one of the config's, or one shared with it, that has the same
    // name.
    let is_taken = app
        .store
        .visible_subscription(account, &spec.name)?
        .is_some_and(|row| Some(row.id) != replacing);
    let saved = if is_taken {
        Err(SaveError::NameTaken)
    } else {
        app.store.save(entry, replacing, (!account.admin).then_some(quota))?
    };
    match saved {
        Ok(()) => Access::open(app, account, &spec.name),
        Err(SaveError::NameTaken) => Err(ServiceError::Conflict(format!(
            "there is a subscription called `{}` already",
            spec.name
        ))),
        Err(SaveError::OverQuota) => Err(ServiceError::Forbidden(format!(
            "an account may have {quota} subscriptions (`max_subscriptions`)"
        ))),
    }
}
