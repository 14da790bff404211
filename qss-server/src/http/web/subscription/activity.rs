//! Polls and deliveries, with their errors.

use askama::Template;
use axum::response::Response;

use super::SubscriptionPage;
use crate::http::web::parts::counted;
use crate::http::web::session::PageRequest;
use crate::model::Delivery;
use crate::notify::Message;
use crate::service::reading::LoggedPoll;
use crate::service::{Access, Result};

const SHOWN: usize = 30;

#[derive(Template)]
#[template(path = "subscription/activity.html")]
struct Activity<'a> {
    subject: &'a SubscriptionPage<'a>,
    polls: Vec<LoggedPoll>,
    messages: Vec<(Message, Vec<Delivery>)>,
}

pub async fn show(visit: PageRequest, access: Access) -> Result<Response> {
    visit
        .work(move |app, visit| {
            let subject = &SubscriptionPage::new(app, visit, &access)?;
            let mut polls = access.polls(app)?;
            polls.truncate(SHOWN);
            subject.page(
                "Activity",
                &Activity { subject, polls, messages: access.messages(app, SHOWN)? },
            )
        })
        .await
}
