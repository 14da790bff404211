//! One record: its fields, a chart of each amount, and its own changes.

use askama::Template;
use axum::response::Response;
use doem::Timestamp;
use oemdiff::Story;
use qss_wrappers::sheet::{Sheet, is_flat, plain};
use serde_json::json;

use super::{Subject, with_history};
use crate::http::web::lists::amount;
use crate::http::web::parts::{Cell, Chart, Moment, Moments};
use crate::http::web::session::Visit;
use crate::service::{Access, Result, ServiceError};

const MAX_FIELDS: usize = 60;

#[derive(Template)]
#[template(path = "subscription/record.html")]
struct Record<'a> {
    subject: &'a Subject<'a>,
    title: String,
    removed: Option<Timestamp>,
    fields: Vec<(&'a String, Cell)>,
    /// The fields that can be charted, each with whether it is.
    amounts: Vec<(&'a str, bool)>,
    chart: Option<Chart>,
    moments: Moments,
}

pub async fn show(visit: Visit, access: Access) -> Result<Response> {
    with_history(visit, access, "Records", |app, subject| {
        let serial =
            subject.visit.fields.get("id").parse().map_err(|_| ServiceError::NotFound("record"))?;
        let mut life = subject.access.life(app, serial)?;
        life.fields.retain(|series| {
            series.values.iter().any(|(_, value)| {
                value.as_ref().is_some_and(|value| amount(value, subject.notation).is_some())
            })
        });
        life.fields.sort_by_key(|series| std::cmp::Reverse(series.values.len()));
        let charted = life
            .fields
            .iter()
            .find(|series| series.name == subject.visit.fields.exactly("field"))
            .or(life.fields.first());

        let title = Story::of_answer(&life.record).title;
        let mut record = [if life.record.is_object() { life.record } else { json!({}) }];
        record[0]
            .as_object_mut()
            .into_iter()
            .for_each(|fields| fields.retain(|_, value| value.is_object() || is_flat(value)));
        let sheet = Sheet::of(&record);
        let values = sheet.texts(plain).flatten().map(|text| Cell::new(&text));
        let moments =
            life.steps.into_iter().map(|step| Moment::of_step(step, &subject.href)).collect();
        let page = Record {
            subject,
            title,
            removed: life.removed,
            fields: sheet.columns().iter().zip(values).take(MAX_FIELDS).collect(),
            amounts: life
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
            moments: Moments {
                calendar: subject.calendar.clone(),
                moments,
                may_ignore: subject.is_editable(),
            },
        };
        subject.page("Records", &page)
    })
    .await
}
