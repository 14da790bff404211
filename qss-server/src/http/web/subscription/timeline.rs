//! What changed, and what subscribers were told.

use askama::Template;
use axum::response::Response;
use doem::Timestamp;

use super::{SubscriptionPage, with_history};
use crate::http::web::editor::{Sentence, recognise};
use crate::http::web::parts::{Problem, TimelineItem, TimelineView};
use crate::http::web::session::PageRequest;
use crate::model::NoticeKind;
use crate::notify::Message;
use crate::service::{Access, Result};

const ALERTS: usize = 30;

#[derive(Template)]
#[template(path = "subscription/timeline.html")]
struct Timeline<'a> {
    subject: &'a SubscriptionPage<'a>,
    /// Without one, the alerts are the changes.
    has_filter: bool,
    /// The filter in words, if sentences wrote it.
    sentences: Vec<String>,
    shows_alerts: bool,
    has_muted: bool,
    moments: TimelineView,
    older: Option<String>,
}

pub async fn show(visit: PageRequest, access: Access) -> Result<Response> {
    with_history(visit, access, "Timeline", |app, subject| {
        let access = subject.access;
        let fields = &subject.visit.fields;
        let has_filter = access.subscription(app)?.filter.is_some();
        let shows_alerts = has_filter && fields.get("view") != "changes";
        let (moments, older) = if shows_alerts {
            (
                access.messages(app, ALERTS)?.iter().map(|(message, _)| alert(message)).collect(),
                None,
            )
        } else {
            let before = fields
                .filled("before")
                .map_or(Ok(Timestamp::MAX), |text| access.time(app, text))?;
            let (steps, has_older) = access.timeline(app, before)?;
            let older =
                steps.last().filter(|_| has_older).map(|step| fields.link("before", step.time));
            (
                steps.into_iter().map(|step| TimelineItem::of_entry(step, &subject.href)).collect(),
                older,
            )
        };
        if let Some(told) = subject.about.status.last_alert {
            access.mark_seen(app, told)?;
        }
        let moments = TimelineView {
            calendar: subject.calendar.clone(),
            moments,
            may_ignore: subject.is_editable(),
        };
        let sentences = subject.about.spec.filter.as_deref().and_then(recognise);
        let sentences = sentences.iter().flatten().map(Sentence::in_words).collect();
        let has_muted = access.can_manage() && !access.muted(app)?.is_empty();
        subject.page(
            "Timeline",
            &Timeline { subject, has_filter, sentences, shows_alerts, has_muted, moments, older },
        )
    })
    .await
}

fn alert(message: &Message) -> TimelineItem {
    let mut moment = TimelineItem::of_rows(message.time, &message.rows, &message.wording);
    moment.remark = message.text.clone().filter(|_| !message.kind.has_rows());
    moment.problem = message.note.as_deref().map(if message.kind == NoticeKind::Failed {
        Problem::new
    } else {
        Problem::warning
    });
    moment
}
