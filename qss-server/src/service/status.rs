//! A subscription as it is shown: its keys, and how it is doing.

use doem::Timestamp;
use qss_config::SubscriptionSpec;
use schemars::JsonSchema;
use serde::Serialize;

use super::{Access, Result, masking};
use crate::app::App;
use crate::model::links;
use crate::model::offer::Offer;
use crate::model::{Account, AccountId, Search};
use crate::notify;
use crate::runtime::clock::as_text;
use crate::store::SearchHit;

/// A subscription's keys, with its secrets masked. It can be sent back as it is, or edited.
#[derive(Serialize, JsonSchema)]
pub struct Description {
    #[serde(flatten)]
    pub spec: SubscriptionSpec,
    pub status: SubscriptionStatus,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Standing")]
pub struct SubscriptionStatus {
    pub origin: Origin,
    pub health: HealthLabel,
    /// Why the last poll failed.
    pub error: Option<String>,
    /// Whether the last poll refused a reply for what it lacks. `accept` takes it for the source.
    pub refused: bool,
    #[serde(serialize_with = "as_text")]
    #[schemars(with = "Option<String>")]
    pub next_poll: Option<Timestamp>,
    /// The last successful poll.
    #[serde(serialize_with = "as_text")]
    #[schemars(with = "Option<String>")]
    pub last_poll: Option<Timestamp>,
    /// When it last told of rows.
    #[serde(serialize_with = "as_text")]
    #[schemars(with = "Option<String>")]
    pub last_alert: Option<Timestamp>,
    /// What it said then.
    pub summary: Option<String>,
    /// Set if the source is the page of one product.
    pub product: Option<Offer>,
    /// Whether its last alert was after the account last opened its page. Given in lists.
    pub unread: bool,
    /// Messages that have failed, or are being retried.
    pub undelivered: u64,
    /// Paths in its queries that match nothing, and the like.
    pub warnings: Vec<String>,
    /// The account's private Atom feed.
    pub feed_url: String,
    /// What the source calls, if the schedule is `on trigger`.
    pub trigger_url: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    Own,
    Config,
    Shared,
}

#[derive(Clone, Copy, PartialEq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "Health")]
pub enum HealthLabel {
    New,
    Ok,
    Failing,
    Paused,
}

impl Access {
    pub fn describe(&self, app: &App) -> Result<Description> {
        let row = &self.row;
        let state = &self.row.state;
        let base = app.base_url().unwrap_or_default();
        let told = state.last_alert.as_ref().filter(|_| !self.is_restricted());
        let mut status = SubscriptionStatus {
            origin: Origin::Shared,
            health: match state.health.streak() {
                _ if self.spec.paused => HealthLabel::Paused,
                Some(_) => HealthLabel::Failing,
                None if state.successes == 0 => HealthLabel::New,
                None => HealthLabel::Ok,
            },
            error: None,
            refused: false,
            next_poll: row.next_due,
            last_poll: state.polls.first().copied(),
            last_alert: told.map(|(time, _)| *time),
            summary: told.map(|(_, summary)| summary.clone()),
            product: state.offer.clone().filter(|_| !self.is_restricted()),
            unread: false,
            undelivered: 0,
            warnings: Vec::new(),
            feed_url: links::feed(&base, row, self.account.id),
            trigger_url: None,
        };
        if !self.can_manage() {
            let mut spec = SubscriptionSpec::new(&row.name, Default::default());
            spec.schedule = self.spec.schedule.clone();
            spec.paused = self.spec.paused;
            return Ok(Description { spec, status });
        }
        let schedule =
            self.spec.schedule.as_deref().and_then(|text| qss_config::Schedule::parse(text).ok());
        status.origin = if row.owner == AccountId::CONFIG { Origin::Config } else { Origin::Own };
        status.error = state.health.streak().map(|streak| streak.error.clone());
        status.refused = state.health.has_refused_reply();
        status.undelivered = app.store.undelivered(row.id)?;
        status.warnings = state.warnings.clone();
        let doubts = app.compile(row).map(|compiled| compiled.warnings()).unwrap_or_default();
        status
            .warnings
            .extend(doubts.iter().map(|doubt| masking::masked_rules(&doubt.to_string())));
        status.warnings.extend(notify::warnings(&self.spec.notify));
        status.trigger_url =
            schedule.filter(|schedule| schedule.is_triggered()).map(|_| links::trigger(&base, row));
        Ok(Description { spec: masking::masked(&self.spec), status })
    }
}

/// A page of what the account may see, and how many there are in all.
pub fn list(app: &App, account: &Account, search: &Search) -> Result<(Vec<Description>, u64)> {
    let (rows, total) = app.store.visible_subscriptions(account, search)?;
    let describe = |SearchHit { row, seen }| {
        let mut description = Access::to(row, account)?.describe(app)?;
        description.status.unread = description.status.last_alert > seen;
        Ok(description)
    };
    Ok((rows.into_iter().map(describe).collect::<Result<_>>()?, total))
}

pub fn mark_all_seen(app: &App, account: &Account) -> Result<()> {
    Ok(app.store.mark_all_seen(account.clone(), app.clock.precisely())?)
}
