//! Polls and deliveries, with their errors.

use askama::Template;
use axum::response::Response;

use super::Subject;
use crate::http::web::parts::counted;
use crate::http::web::session::Visit;
use crate::model::Delivery;
use crate::notify::Message;
use crate::service::reading::LoggedPoll;
use crate::service::{Access, Result};

const SHOWN: usize = 30;

#[derive(Template)]
#[template(path = "subscription/activity.html")]
struct Activity<'a> {
    subject: &'a Subject<'a>,
    polls: Vec<LoggedPoll>,
    messages: Vec<(Message, Vec<Delivery>)>,
}

pub async fn show(visit: Visit, access: Access) -> Result<Response> {
    visit
        .work(move |app, visit| {
            let (subject, mut polls) = (&Subject::new(app, visit, &access)?, access.polls(app)?);
            polls.truncate(SHOWN);
            subject.page(
                "Activity",
                &Activity { subject, polls, messages: access.messages(app, SHOWN)? },
            )
        })
        .await
}
