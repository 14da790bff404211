//! Many subscriptions in, from a list or another watcher's file, and all of them out.

use std::collections::HashSet;
use std::sync::Arc;

use qss_config::SubscriptionSpec;
use schemars::JsonSchema;
use serde::Serialize;

use super::bulk::{Matching, Remark};
use super::defaults::{self, Defaults};
use super::{Access, Result, ServiceError, actions, destinations, editing, masking};
use crate::app::App;
use crate::import::{self, Candidate, DestinationRules};
use crate::model::Account;
use crate::model::destination::masked;
use crate::notify::{self, Destination};

/// As much as a request to make one subscription can bring.
const MAX_SPEC_BYTES: usize = 256 << 10;

pub const DESTINATION_RULES: DestinationRules = DestinationRules {
    check: |url| Destination::parse(url).map(|_| notify::warnings(&[url.to_owned()])),
    check_mail_server: |settings| notify::check(settings, None),
    mask: masked,
};

#[derive(Default, Serialize, JsonSchema)]
pub struct ImportResult {
    /// The names of the new subscriptions.
    pub imported: Vec<String>,
    /// What did not become a subscription.
    pub skipped: Vec<Remark>,
    /// What a new subscription lacks that the file had.
    pub lost: Vec<Remark>,
    /// What concerns them all.
    pub warnings: Vec<String>,
}

/// Makes a subscription of each entry in the file, with these tags added.
pub async fn import(
    app: &Arc<App>,
    account: &Account,
    file: impl AsRef<[u8]> + Send + 'static,
    tags: Vec<String>,
) -> Result<ImportResult> {
    actions::admit(app, account)?;
    let account = account.clone();
    let (mut result, to_confirm) =
        app.blocking(move |app| import_all(app, &account, file.as_ref(), &tags)).await?;
    for access in to_confirm {
        result.warnings.extend(actions::ask_addresses(app, &access).await);
    }
    Ok(result)
}

/// Also gives one subscription for each set of destinations.
fn import_all(
    app: &App,
    account: &Account,
    file: &[u8],
    tags: &[String],
) -> Result<(ImportResult, Vec<Access>)> {
    let (candidates, warnings) = import::candidates(file, DESTINATION_RULES)
        .map_err(|error| ServiceError::Invalid(format!("this cannot be imported: {error:#}")))?;
    let importer = Importer { app, account, defaults: defaults::stored(app, account)? };
    let mut result = ImportResult { warnings, ..ImportResult::default() };
    let mut seen = HashSet::new();
    let mut to_confirm = Vec::new();
    for Candidate { mut spec, is_whole, mut lost, refusal } in candidates {
        let name = spec.name.clone();
        editing::add_tags(&mut spec, tags);
        let created = match refusal {
            Some(reason) => Err(ServiceError::Invalid(reason)),
            None => importer.create(spec, is_whole, &mut lost),
        };
        match created {
            Ok(access) => {
                let name = &access.row.name;
                let remark = |reason| Remark { name: name.clone(), reason };
                result.lost.extend(lost.into_iter().map(remark));
                result.imported.push(name.clone());
                if seen.insert(access.spec.notify.clone()) {
                    to_confirm.push(access);
                }
            }
            Err(ServiceError::Internal(error)) => return Err(error.into()),
            Err(refusal) => result.skipped.push(Remark { name, reason: refusal.to_string() }),
        }
    }
    Ok((result, to_confirm))
}

struct Importer<'a> {
    app: &'a App,
    account: &'a Account,
    defaults: Defaults,
}

impl Importer<'_> {
    /// Leaves out the destinations and the schedule that the account may not have, and says so.
    fn create(
        &self,
        mut spec: SubscriptionSpec,
        is_whole: bool,
        lost: &mut Vec<String>,
    ) -> Result<Access> {
        let Self { app, account, .. } = *self;
        if serde_json::to_vec(&spec).map_or(0, |json| json.len()) > MAX_SPEC_BYTES {
            let refusal = format!("its keys take over {} KiB", MAX_SPEC_BYTES >> 10);
            return Err(ServiceError::Invalid(refusal));
        }
        spec.name = self.free_name(&spec)?;
        let names_destinations = !spec.notify.is_empty();
        for written in std::mem::take(&mut spec.notify) {
            match destinations::in_full(app, account, &written) {
                Ok(url) => spec.notify.push(url),
                Err(why) => lost.push(format!("the destination {}: {why}", masked(&written))),
            }
        }
        if masking::has_mask(&spec)? {
            let refusal = "it has a secret that is masked as `***`; write that in full";
            return Err(ServiceError::Invalid(refusal.into()));
        }
        if let Some(schedule) = spec.schedule.clone() {
            let mut bare = SubscriptionSpec::new(&spec.name, spec.source.clone());
            bare.sources.clone_from(&spec.sources);
            editing::check(app, account, &bare)?;
            bare.schedule = Some(schedule);
            if let Err(why) = editing::check(app, account, &bare) {
                lost.push(why.to_string());
                spec.schedule = None;
            }
        }
        if !is_whole {
            let mut keys = defaults::keys_of(&spec)?;
            // What was meant for one place must not go to another.
            if names_destinations {
                keys.insert("notify".into(), spec.notify.into());
            }
            spec = self.defaults.complete(keys)?;
        }
        let access = editing::create(app, account, &spec)?;
        if access.row.next_due.is_some() {
            actions::poll_soon(app, &access.row)?;
        }
        Ok(access)
    }

    /// Its name, with a number if that is taken. The same file twice makes nothing twice.
    fn free_name(&self, spec: &SubscriptionSpec) -> Result<String> {
        let mut name = spec.name.clone();
        let mut number = 1;
        while let Some(row) = self.app.store.visible_subscription(self.account, &name)? {
            let other = Access::to(row, self.account)?;
            let has_source = other.spec.source == spec.source
                || masking::masked(&other.spec).source == spec.source;
            if other.can_manage() && has_source && other.spec.filter == spec.filter {
                return Err(ServiceError::Conflict("it is there already".into()));
            }
            number += 1;
            name = format!("{} ({number})", spec.name);
        }
        Ok(name)
    }
}

/// The account's own subscriptions as a config file, which `import` reads too.
pub fn export(app: &App, account: &Account, matching: Matching) -> Result<String> {
    let all = matching.find(app, account)?;
    let specs: Vec<_> = all.iter().map(|access| masking::masked(&access.spec)).collect();
    Ok(import::config_of(&specs)?)
}
