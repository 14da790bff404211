//! One action on many subscriptions. One that cannot take it does not keep the others from it.

use std::sync::Arc;

use qss_config::SubscriptionSpec;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Access, Result, ServiceError, actions, destinations, editing};
use crate::app::App;
use crate::model::{Account, Only, Search};

pub enum Selection {
    Named(Vec<String>),
    Matching(Matching),
}

/// Your own subscriptions that fit all that is given.
// An unknown key is refused, since to pass over a misspelt one would select everything.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Matching {
    /// Text in the name, the address or a tag.
    pub q: Option<String>,
    pub tag: Option<String>,
    pub only: Option<Only>,
}

// The empty braces have stray keys refused.
#[derive(Deserialize, JsonSchema)]
#[serde(tag = "action", rename_all = "lowercase", deny_unknown_fields)]
pub enum Action {
    Pause {},
    Resume {},
    /// Has each polled as soon as it may be. The answer does not wait for that.
    Poll {},
    /// Adds tags.
    Tag {
        tags: Vec<String>,
    },
    Untag {
        tags: Vec<String>,
    },
    Reschedule {
        schedule: String,
    },
    /// Replaces the destinations.
    Redirect {
        notify: Vec<String>,
    },
    Delete {},
}

#[derive(Default, Serialize, JsonSchema)]
pub struct BulkResult {
    /// The names of those that it was done to.
    pub done: Vec<String>,
    pub failed: Vec<Remark>,
    /// What else the account should know, such as that an address has yet to confirm.
    pub warnings: Vec<String>,
}

/// What there is to say of one subscription.
#[derive(Serialize, JsonSchema)]
pub struct Remark {
    pub name: String,
    pub reason: String,
}

pub async fn apply(
    app: &Arc<App>,
    account: &Account,
    selection: Selection,
    mut action: Action,
) -> Result<BulkResult> {
    let account = account.clone();
    let (mut result, redirected) = app
        .blocking(move |app| {
            if let Action::Redirect { notify } = &mut action {
                for url in notify {
                    *url = destinations::in_full(app, &account, url)?;
                }
            }
            let mut result = BulkResult::default();
            for name in selection.names(app, &account)? {
                match Access::open(app, &account, &name).and_then(|it| action.apply(app, it)) {
                    Ok(()) => result.done.push(name),
                    Err(ServiceError::Internal(error)) => return Err(error.into()),
                    Err(refusal) => {
                        result.failed.push(Remark { name, reason: refusal.to_string() })
                    }
                }
            }
            let first = result.done.first().filter(|_| matches!(action, Action::Redirect { .. }));
            let redirected = first.map(|name| Access::open(app, &account, name)).transpose()?;
            Ok::<_, ServiceError>((result, redirected))
        })
        .await?;
    if let Some(access) = redirected {
        result.warnings = actions::ask_addresses(app, &access).await;
    }
    Ok(result)
}

impl Selection {
    fn names(self, app: &App, account: &Account) -> Result<Vec<String>> {
        match self {
            Self::Named(names) => Ok(names),
            Self::Matching(matching) => {
                let all = matching.find(app, account)?;
                Ok(all.into_iter().map(|access| access.row.name).collect())
            }
        }
    }
}

impl Matching {
    pub(super) fn find(self, app: &App, account: &Account) -> Result<Vec<Access>> {
        let Self { q, tag, only } = self;
        // An unset variable in a script must not come to mean all of them.
        if [&q, &tag].into_iter().flatten().any(|text| text.trim().is_empty()) {
            return Err(ServiceError::Invalid("`q` and `tag` cannot be blank".into()));
        }
        let search = Search {
            q: q.unwrap_or_default(),
            tag: tag.unwrap_or_default(),
            only,
            own: true,
            ..Search::default()
        };
        let (hits, _) = app.store.visible_subscriptions(account, &search)?;
        hits.into_iter().map(|hit| Access::to(hit.row, account)).collect()
    }
}

impl Action {
    fn apply(&self, app: &App, access: Access) -> Result<()> {
        match self {
            Self::Poll {} => actions::poll_soon(app, &access.for_manager()?.row),
            Self::Delete {} => editing::delete(app, access),
            _ => editing::amend(app, access, |spec| self.edit(spec)).map(drop),
        }
    }

    fn edit(&self, spec: &mut SubscriptionSpec) {
        match self {
            Self::Pause {} => spec.paused = true,
            Self::Resume {} => spec.paused = false,
            Self::Tag { tags } => editing::add_tags(spec, tags),
            Self::Untag { tags } => spec.tags.retain(|tag| !tags.contains(tag)),
            Self::Reschedule { schedule } => spec.schedule = Some(schedule.clone()),
            Self::Redirect { notify } => spec.notify.clone_from(notify),
            Self::Poll {} | Self::Delete {} => {}
        }
    }
}
