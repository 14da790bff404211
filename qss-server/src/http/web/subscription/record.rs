//! One record: its fields, a chart of each amount, and its own changes.

use askama::Template;
use axum::response::Response;
use doem::Timestamp;
use oemdiff::Story;
use qss_wrappers::sheet::{Sheet, is_flat, plain};
use serde_json::json;

use super::{SubscriptionPage, with_history};
use crate::http::web::lists::amount;
use crate::http::web::parts::{Cell, Chart, TimelineItem, TimelineView};
use crate::http::web::session::PageRequest;
use crate::service::{Access, Result, ServiceError};

const MAX_FIELDS: usize = 60;

#[derive(Template)]
#[template(path = "subscription/record.html")]
struct Record<'a> {
    subject: &'a SubscriptionPage<'a>,
    title: String,
    removed: Option<Timestamp>,
    fields: Vec<(&'a String, Cell)>,
    /// The fields that can be charted, each with whether it is.
    amounts: Vec<(&'a str, bool)>,
    chart: Option<Chart>,
    moments: TimelineView,
}

pub async fn show(visit: PageRequest, access: Access) -> Result<Response> {
    with_history(visit, access, "Records", |app, subject| {
        let serial =
            subject.visit.fields.get("id").parse().map_err(|_| ServiceError::NotFound("record"))?;
        let mut history = subject.access.record_history(app, serial)?;
        history.fields.retain(|series| {
            series.values.iter().any(|(_, value)| {
                value.as_ref().is_some_and(|value| amount(value, subject.notation).is_some())
            })
        });
        history.fields.sort_by_key(|series| std::cmp::Reverse(series.values.len()));
        let charted = history
            .fields
            .iter()
            .find(|series| series.name == subject.visit.fields.exactly("field"))
            .or(history.fields.first());

        // It has the title that the timeline gives it.
        let latest = history.steps.iter().find_map(|step| step.changes.first());
        let title = latest.map_or_else(
            || Story::of(&json!({"record": history.record})).title,
            |change| change.story.title.clone(),
        );
        let mut record = [if history.record.is_object() { history.record } else { json!({}) }];
        if let Some(fields) = record[0].as_object_mut() {
            fields.retain(|_, value| value.is_object() || is_flat(value));
        }
        let sheet = Sheet::of(&record);
        let values = sheet.texts(plain).flatten().map(|text| Cell::new(&text));
        let moments = history
            .steps
            .into_iter()
            .map(|step| TimelineItem::of_entry(step, &subject.href))
            .collect();
        let page = Record {
            subject,
            title,
            removed: history.removed,
            fields: sheet.columns().iter().zip(values).take(MAX_FIELDS).collect(),
            amounts: history
                .fields
                .iter()
                .take(MAX_FIELDS)
                .map(|series| {
                    (
                        series.name.as_str(),
                        charted.is_some_and(|charted| charted.name == series.name),
                    )
                })
                .collect(),
            chart: charted
                .and_then(|series| Chart::new(series, subject.notation, &subject.calendar)),
            moments: TimelineView {
                calendar: subject.calendar.clone(),
                moments,
                may_ignore: subject.is_editable(),
            },
        };
        subject.page("Records", &page)
    })
    .await
}
