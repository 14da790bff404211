//! Runs a filter on the past.

use std::time::Instant;

use chorel::Context;
use doem::{Doem, Timestamp};
use qss_config::Filter;
use serde_json::Value as Json;

use super::reading::TimedRows;
use super::{Access, Result, ServiceError};
use crate::app::App;
use crate::model::Told;
use crate::poll::new_rows;

/// How many of the latest changes a filter is tried on.
const REPLAYED_CHANGES: usize = 200;

/// When a filter was tried on the past, and when it fired. Both lists have the newest first.
pub struct FilterReplay {
    pub tried: Vec<Timestamp>,
    pub fired: Vec<TimedRows>,
}

impl Access {
    /// When a filter would have fired at the history's latest changes, and with what. With
    /// `is_silent_at_first`, the first snapshot is not among those.
    pub fn replay_filter(
        &self,
        app: &App,
        text: &str,
        is_silent_at_first: bool,
    ) -> Result<FilterReplay> {
        let context = self.context(app)?;
        let filter = Filter::new(text, self.spec.repeat, &context)?;
        let times = app.store.change_times(
            self.row.history,
            Timestamp::MAX,
            REPLAYED_CHANGES + filter.query.polls_needed() + 1,
        )?;
        let mut answers = answers_at(
            self.history(app, Timestamp::MIN)?,
            &filter,
            context,
            &times,
            REPLAYED_CHANGES,
        )?;
        answers.retain(|(time, _)| !is_silent_at_first || times.last() != Some(time));
        let tried = answers.iter().map(|(time, _)| *time).collect();
        let fired = answers
            .into_iter()
            .filter(|(_, told)| !told.rows.is_empty())
            .map(|(time, Told { rows, untold, .. })| TimedRows { time, rows, untold });
        Ok(FilterReplay { tried, fired: fired.collect() })
    }

    /// The same with the subscription's own `baseline`.
    pub fn rehearse(&self, app: &App, text: &str) -> Result<Vec<TimedRows>> {
        Ok(self.replay_filter(app, text, self.spec.baseline == Some(true))?.fired)
    }
}

/// What the filter would have told at each of the first `count` of `times`, had those been the
/// polls. Both lists have the newest first. If a query's limit on time or memory runs out, older
/// times are left out.
pub(super) fn answers_at(
    mut history: Doem,
    filter: &Filter,
    mut context: Context,
    times: &[Timestamp],
    count: usize,
) -> Result<Vec<(Timestamp, Told)>> {
    let started = Instant::now();
    let mut answers = Vec::new();
    let mut size = 0;
    // One answer more than is asked for says which rows of the oldest are new.
    for (place, time) in times.iter().enumerate().take(count + 1) {
        history.rewind(*time);
        context.polls = times[place..].to_vec();
        let answer = filter.query.run(&history, &context);
        let answer = answer.map_err(|error| ServiceError::Invalid(error.to_string()))?;
        size += answer.estimated_bytes();
        answers.push((*time, answer.json()));
        let is_spent =
            started.elapsed() > context.limits.time.to_std() || size > context.limits.result_bytes;
        if place > 0 && is_spent {
            break;
        }
    }
    let mut last_answer = Vec::new();
    if filter.tells_new_rows_only {
        for (_, rows) in answers.iter_mut().rev() {
            *rows = new_rows(std::mem::take(rows), &mut last_answer);
        }
    }
    answers.truncate(if answers.len() < times.len() { answers.len() - 1 } else { count });
    let typed = |(time, rows): (Timestamp, Vec<Json>)| {
        (time, Told::answer(rows.into_iter().map(|row| (row, None))))
    };
    Ok(answers.into_iter().map(typed).collect())
}
