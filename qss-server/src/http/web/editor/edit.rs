//! Editing a subscription.

use axum::response::Response;

use super::sentences::{Draft, Matters};
use super::{Editor, form, offered, save};
use crate::app::App;
use crate::http::web::fields::Fields;
use crate::http::web::parts::{Problem, or_show_form};
use crate::http::web::session::{PageRequest, go_to};
use crate::http::web::subscription::{SubscriptionPage, href};
use crate::service::{Access, Result, actions};

pub async fn open(visit: PageRequest, access: Access) -> Result<Response> {
    visit.work(|app, visit| show(app, visit, &access.for_manager()?, None, None)).await
}

/// Saves if the form says to, and otherwise shows it again.
pub async fn replace(visit: PageRequest, access: Access) -> Result<Response> {
    let access = access.for_manager()?;
    let app = visit.app.clone();
    let before = access.clone();
    let saved = if visit.fields.has("save") {
        Some(visit.clone().work(|app, visit| save(app, visit, Some(access))).await)
    } else {
        None
    };
    if let Some(Ok(access)) = &saved {
        let done =
            if actions::ask_addresses(&app, access).await.is_empty() { "saved" } else { "confirm" };
        return Ok(go_to(&format!("{}?done={done}", href(&access.row.name))));
    }
    visit
        .work(move |app, visit| {
            let page = |problem| show(app, visit, &before, Some(visit.fields.clone()), problem);
            match saved {
                Some(Err(refusal)) => or_show_form(Err(refusal), page),
                _ => or_show_form(page(None), page),
            }
        })
        .await
}

fn show(
    app: &App,
    visit: &PageRequest,
    access: &Access,
    sent: Option<Fields>,
    problem: Option<Problem>,
) -> Result<Response> {
    let subject = &SubscriptionPage::new(app, visit, access)?;
    let form = &sent.map_or_else(|| form::fields(subject.about.spec.clone()), Ok)?;
    let matters = Matters::new(Draft::of_form(form), access.sample(app)?.as_ref());
    let in_use = &subject.about.spec.notify;
    let destinations =
        if subject.is_editable() { offered(app, visit, in_use)? } else { in_use.clone() };
    let is_page = subject.has_pages && subject.is_editable();
    subject.page(
        "Edit",
        &Editor {
            visit,
            form,
            subject: Some(subject),
            matters,
            usual_schedule: "every hour".into(),
            found: None,
            is_page,
            destinations,
            problem,
        },
    )
}
