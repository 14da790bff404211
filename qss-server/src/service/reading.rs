//! Reading a subscription's history, polls and messages.

use chorel::Query;
use doem::{Doem, Muted, Reason, Timestamp};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value as Json;

use super::{Access, Result, ServiceError};
use crate::app::App;
use crate::model::links;
use crate::model::{
    Account, AccountId, Delivery, Notice, NoticeId, Page, PollRow, PollStatus, ROWS_IN_A_LIST, Row,
    Told,
};
use crate::notify::{self, Message};
use crate::poll::change_report;
use crate::runtime::clock::as_text;

const FEED_ENTRIES: usize = 50;
const EVENT_BATCH: usize = 50;

#[derive(Serialize, JsonSchema)]
pub struct Rows {
    pub rows: Vec<Json>,
    pub warnings: Vec<String>,
}

/// The rows of one moment.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Moment")]
pub struct TimedRows {
    #[serde(serialize_with = "as_text")]
    #[schemars(with = "String")]
    pub time: Timestamp,
    #[schemars(with = "Vec<Json>")]
    pub rows: Vec<Row>,
    /// How many rows there are besides, if they are too many for a message.
    #[serde(skip_serializing_if = "crate::model::is_zero", default)]
    pub untold: usize,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "PollRow")]
pub struct LoggedPoll {
    #[serde(serialize_with = "as_text")]
    #[schemars(with = "String")]
    pub time: Timestamp,
    pub status: &'static str,
    /// How many rows were told.
    pub told: u64,
    pub error: Option<String>,
}

/// A difference that a poll saw and did not record.
#[derive(Serialize, JsonSchema)]
pub struct LoggedMuted {
    #[serde(serialize_with = "as_text")]
    #[schemars(with = "String")]
    pub time: Timestamp,
    /// One of the reasons that `mute` takes.
    #[schemars(with = "String")]
    pub reason: Reason,
    /// The new text, or the old text of something that has gone.
    pub text: String,
}

impl Access {
    /// Runs any Chorel query over the history. Updates act on a copy.
    pub fn query(&self, app: &App, text: &str, translated: bool) -> Result<Rows> {
        let context = self.context(app)?;
        let query = Query::parse(text, &context)
            .map_err(|fault| ServiceError::Invalid(fault.render("query", text)))?;
        let history = self.history(app, query.horizon(&context))?;
        let answer = if translated {
            query.run_translated(&history, &context)
        } else {
            query.run(&history, &context)
        };
        let answer = answer.map_err(|error| ServiceError::Invalid(error.to_string()))?;
        let dead_ends = query.dead_ends(&history);
        let warnings = query
            .warnings()
            .iter()
            .chain(&dead_ends)
            .chain(answer.warnings())
            .map(|warning| warning.render("query", text));
        Ok(Rows { warnings: warnings.collect(), rows: answer.json() })
    }

    /// A time as the account wrote it, in the subscription's zone.
    pub fn time(&self, app: &App, text: &str) -> Result<Timestamp> {
        Timestamp::parse(text, &self.subscription(app)?.zone).ok_or_else(|| {
            ServiceError::Invalid(format!("`{text}` is not a time such as 2026-01-31T12:00:00Z"))
        })
    }

    /// The history as it stood at a time.
    pub fn as_of(&self, app: &App, time: Timestamp) -> Result<Doem> {
        let mut history = self.history(app, time)?;
        history.rewind(time);
        Ok(history)
    }

    /// The change reports of the latest `limit` changes before a time, newest first. Where those
    /// are very large there are fewer.
    pub fn changes(&self, app: &App, before: Timestamp, limit: usize) -> Result<Vec<TimedRows>> {
        let times = app.store.change_times(self.row.history, before, limit)?;
        let Some(oldest) = times.last() else { return Ok(Vec::new()) };
        let history = self.history(app, oldest.just_before())?;
        let options = self.report_options(app)?;
        let mut room = ROWS_IN_A_LIST;
        let mut reports = Vec::new();
        for time in times {
            let Told { rows, untold, .. } =
                change_report(&history, time.just_before(), time, &options);
            room = room.saturating_sub(rows.len());
            if !rows.is_empty() {
                reports.push(TimedRows { time, rows, untold });
            }
            if room == 0 {
                break;
            }
        }
        Ok(reports)
    }

    /// Every change report whole, oldest first. Each is made when it is asked for.
    pub fn all_changes<'h>(
        &self,
        app: &App,
        history: &'h Doem,
    ) -> Result<impl Iterator<Item = TimedRows> + use<'h>> {
        let times = app.store.change_times(self.row.history, Timestamp::MAX, u32::MAX as usize)?;
        let mut options = self.report_options(app)?;
        options.context = false;
        let report = move |time: Timestamp| {
            let rows = oemdiff::report(history, time.just_before(), time, &options);
            TimedRows { time, rows: rows.into_iter().map(Row::Change).collect(), untold: 0 }
        };
        Ok(times.into_iter().rev().map(report).filter(|change| !change.rows.is_empty()))
    }

    /// The pages behind the last two snapshots, newest first. Nothing in them can be hidden, so
    /// they are for those who manage it.
    pub fn pages(&self, app: &App) -> Result<Vec<Page>> {
        Ok(app.store.pages(self.clone().for_manager()?.row.history)?)
    }

    /// The latest polls, newest first.
    pub fn polls(&self, app: &App) -> Result<Vec<LoggedPoll>> {
        let shown = |poll: PollRow| {
            // Whether there was a change would betray one in a hidden path.
            let is_hidden = self.is_restricted() && poll.status != PollStatus::Failed;
            LoggedPoll {
                time: poll.time,
                status: if is_hidden { "ok" } else { poll.status.name() },
                told: if is_hidden { 0 } else { poll.told },
                error: poll.error.filter(|_| self.can_manage()),
            }
        };
        Ok(app.store.polls(self.row.id)?.into_iter().map(shown).collect())
    }

    /// What the latest polls have muted, newest first. It quotes the source with no regard to
    /// `security`, so it is only for those who can manage the subscription.
    pub fn muted(&self, app: &App) -> Result<Vec<LoggedMuted>> {
        self.check_manager()?;
        let logged =
            |(time, Muted { reason, text, .. }): (_, Muted)| LoggedMuted { time, reason, text };
        Ok(app.store.muted(self.row.history, Timestamp::MIN)?.into_iter().map(logged).collect())
    }

    /// Whether there are pages that the account may see.
    pub fn has_pages(&self, app: &App) -> Result<bool> {
        Ok(self.can_manage() && app.store.has_pages(self.row.history)?)
    }

    /// Notes that the account has seen the alerts up to this time.
    pub fn mark_seen(&self, app: &App, time: Timestamp) -> Result<()> {
        Ok(app.store.mark_seen(self.row.id, self.account.id, time)?)
    }

    /// The latest messages, newest first, each with how it fared at each destination.
    pub fn messages(&self, app: &App, limit: usize) -> Result<Vec<(Message, Vec<Delivery>)>> {
        let notices = self.readable_notices(app, app.store.notices(self.row.id, limit)?)?;
        let oldest = notices.last().filter(|_| self.can_manage());
        let mut deliveries = oldest
            .map(|oldest| app.store.deliveries(self.row.id, oldest.id))
            .transpose()?
            .unwrap_or_default();
        let with_deliveries = |notice: Notice| {
            let own = deliveries.extract_if(.., |delivery| delivery.notice == notice.id).collect();
            Ok((self.message(app, notice)?, own))
        };
        notices.into_iter().map(with_deliveries).collect()
    }

    fn message(&self, app: &App, notice: Notice) -> Result<Message> {
        let mut message = Message::new(
            format!("{}-n{}", app.store.installation, notice.id),
            &*self.subscription(app)?,
            &self.wording(app)?,
            vec![notice],
        );
        message.source.take_if(|_| !self.can_manage());
        message.page = app.base_url().map(|base| links::page(&base, &self.row.name));
        Ok(message)
    }
}

/// The Atom feed that a link stands for.
pub fn feed(app: &App, key: &str) -> Result<String> {
    let (row, account) = super::links::verify(app, "feed", key)?;
    let access = Access::to(
        row,
        &app.store.account(AccountId(account))?.ok_or(ServiceError::NotFound("link"))?,
    )?;
    let messages: Vec<Message> =
        access.messages(app, FEED_ENTRIES)?.into_iter().map(|(message, _)| message).collect();
    Ok(notify::atom(
        &format!("{}-s{}", app.store.installation, access.row.id),
        &access.row.name,
        &messages,
    )?)
}

pub struct News {
    pub messages: Vec<(NoticeId, Message)>,
    /// No message up to this id has been left out, so the next call starts after it.
    pub checked_until: NoticeId,
}

/// Where a client's stream starts: after the last notice that it has seen, or else from now on. It
/// can be ahead of a database that was restored from a backup.
pub fn start_of_news(app: &App, account: &Account, seen: Option<NoticeId>) -> Result<NoticeId> {
    match seen {
        Some(seen) if app.store.has_reached(seen)? => Ok(seen),
        _ => Ok(app.store.notices_after(account, None, EVENT_BATCH)?.checked_until),
    }
}

/// The account's next messages after the one numbered `after`.
pub fn news(app: &App, account: &Account, after: NoticeId) -> Result<News> {
    let batch = app.store.notices_after(account, Some(after), EVENT_BATCH)?;
    let mut messages = Vec::new();
    for notice in batch.notices {
        let id = notice.id;
        let Some(row) = app.store.subscription(notice.subscription)? else { continue };
        let told = Access::to(row, account).and_then(|access| {
            access
                .readable_notices(app, vec![notice])?
                .pop()
                .map(|notice| access.message(app, notice))
                .transpose()
        });
        match told {
            Ok(Some(message)) => messages.push((id, message)),
            Ok(None) => {}
            Err(ServiceError::Internal(error)) => return Err(error.into()),
            // One subscription that is no longer valid must not silence the others.
            Err(refusal) => {
                tracing::warn!(account = account.name, "a message is not pushed: {refusal}")
            }
        }
    }
    Ok(News { messages, checked_until: batch.checked_until })
}
