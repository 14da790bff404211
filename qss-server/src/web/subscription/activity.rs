//! Polls and deliveries, with their errors.

use askama::Template;
use axum::response::Response;

use super::Subject;
use crate::notify::Message;
use crate::service::{Access, Answer};
use crate::store::{Delivery, PollRow};
use crate::web::parts::counted;
use crate::web::session::Visit;

const SHOWN: usize = 30;

#[derive(Template)]
#[template(path = "subscription/activity.html")]
struct Activity<'a> {
    subject: &'a Subject<'a>,
    polls: Vec<PollRow>,
    messages: Vec<(Message, Vec<Delivery>)>,
}

pub async fn show(visit: Visit, access: Access) -> Answer<Response> {
    visit
        .work(move |app, visit| {
            let (subject, mut polls) = (&Subject::new(app, visit, &access)?, access.polls(app)?);
            polls.truncate(SHOWN);
            subject.page("Activity", &Activity { subject, polls, messages: access.messages(app, SHOWN)? })
        })
        .await
}
