//! The source as of any time, and the difference between any two.

use askama::Template;
use axum::response::Response;
use doem::{Duration, Timestamp};

use super::{SubscriptionPage, with_history};
use crate::app::App;
use crate::http::web::lists::{Field, List};
use crate::http::web::parts::{Grid, Pager, TimelineItem, TimelineView, counted, grouped};
use crate::http::web::session::PageRequest;
use crate::service::{Access, Result};

const PAGE: usize = 100;

#[derive(Template)]
#[template(path = "subscription/snapshot.html")]
struct Snapshot<'a> {
    subject: &'a SubscriptionPage<'a>,
    at: Option<Timestamp>,
    lists: &'a [List],
    shown: Option<ListPage<'a>>,
}

/// One page of the records of the chosen list.
struct ListPage<'a> {
    list: &'a List,
    grid: Grid,
    pager: Pager,
}

impl ListPage<'_> {
    /// The field's path as `ignore` takes it.
    fn whole_path(&self, field: &Field) -> String {
        [&self.list.path.0[..], &field.path.0].concat().join(".")
    }
}

#[derive(Template)]
#[template(path = "subscription/compare.html")]
struct Comparison<'a> {
    subject: &'a SubscriptionPage<'a>,
    from: Timestamp,
    to: Timestamp,
    total: usize,
    moments: TimelineView,
    pager: Pager,
}

fn time(app: &App, subject: &SubscriptionPage<'_>, name: &str) -> Result<Option<Timestamp>> {
    // A time from a form's input has no zone and no fraction. It stands for the end of its second.
    let rest = |text: &str| Duration::from_millis(if text.ends_with('Z') { 0 } else { 999 });
    subject
        .visit
        .fields
        .filled(name)
        .map(|text| Ok(subject.access.time(app, text)? + rest(text)))
        .transpose()
}

pub async fn show(visit: PageRequest, access: Access) -> Result<Response> {
    with_history(visit, access, "Records", |app, subject| {
        let fields = &subject.visit.fields;
        let at = time(app, subject, "at")?;
        let history = subject.access.as_of(app, at.unwrap_or(Timestamp::MAX))?;
        let mut lists = List::all(history.now(), subject.notation);
        lists.retain(|list| list.count > 0);
        let shown = List::chosen(&lists, fields.get("list")).map(|list| {
            let members: Vec<_> =
                list.members(history.now()).into_iter().skip(fields.offset()).take(PAGE).collect();
            ListPage {
                list,
                grid: Grid::of_records(&history, list, &members, Some(&subject.href)),
                pager: Pager::new(fields, PAGE, list.count),
            }
        });
        subject.page("Records", &Snapshot { subject, at, lists: &lists, shown })
    })
    .await
}

pub async fn compare(visit: PageRequest, access: Access) -> Result<Response> {
    with_history(visit, access, "Records", |app, subject| {
        let fields = &subject.visit.fields;
        let mut to = time(app, subject, "to")?.unwrap_or(subject.calendar.now);
        let mut from = time(app, subject, "from")?.unwrap_or(to - Duration::from_seconds(86_400));
        if from > to {
            std::mem::swap(&mut from, &mut to);
        }
        let mut step =
            subject.access.difference(app, from, to, fields.offset()..fields.offset() + PAGE)?;
        // The pager, and not the moment, says how many more there are.
        let total = std::mem::replace(&mut step.total, step.changes.len());
        let moments = vec![TimelineItem::of_entry(step, &subject.href)];
        let moments =
            TimelineView { calendar: subject.calendar.clone(), moments, may_ignore: false };
        subject.page(
            "Records",
            &Comparison {
                subject,
                from,
                to,
                total,
                moments,
                pager: Pager::new(fields, PAGE, total),
            },
        )
    })
    .await
}
