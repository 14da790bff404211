//! Polls and deliveries with their errors, and what was muted.

use askama::Template;
use axum::response::Response;
use doem::{Reason, Reasons};

use super::SubscriptionPage;
use crate::app::App;
use crate::http::web::parts::counted;
use crate::http::web::session::PageRequest;
use crate::model::Delivery;
use crate::notify::Message;
use crate::service::reading::{LoggedMuted, LoggedPoll};
use crate::service::{Access, Result, editing};

const SHOWN: usize = 30;

#[derive(Template)]
#[template(path = "subscription/activity.html")]
struct Activity<'a> {
    subject: &'a SubscriptionPage<'a>,
    polls: Vec<LoggedPoll>,
    messages: Vec<(Message, Vec<Delivery>)>,
    muted: Vec<MutedGroup>,
}

/// What has been muted for one reason.
struct MutedGroup {
    reason: Reason,
    heading: &'static str,
    explanation: &'static str,
    /// The line of a config that has these told. There is none if they are told already.
    config_line: Option<String>,
    entries: Vec<LoggedMuted>,
}

pub async fn show(visit: PageRequest, access: Access) -> Result<Response> {
    visit
        .work(move |app, visit| {
            let subject = &SubscriptionPage::new(app, visit, &access)?;
            let mut polls = access.polls(app)?;
            polls.truncate(SHOWN);
            let messages = access.messages(app, SHOWN)?;
            let muted = muted_groups(app, &access)?;
            subject.page("Activity", &Activity { subject, polls, messages, muted })
        })
        .await
}

fn muted_groups(app: &App, access: &Access) -> Result<Vec<MutedGroup>> {
    if !access.can_manage() {
        return Ok(Vec::new());
    }
    // The page of one that is no longer valid must still open.
    let muting = access.subscription(app).map_or(Reasons::ALL, |subscription| subscription.mute);
    let mut all = access.muted(app)?;
    let mut groups = Vec::new();
    for reason in Reasons::ALL.iter() {
        let entries: Vec<_> = all.extract_if(.., |entry| entry.reason == reason).collect();
        if entries.is_empty() {
            continue;
        }
        let (heading, explanation) = describe(reason);
        let others = toml::Value::from(editing::mute_without(muting, reason));
        let config_line = muting.contains(reason).then(|| format!("mute = {others}"));
        groups.push(MutedGroup { reason, heading, explanation, config_line, entries });
    }
    Ok(groups)
}

/// A heading for the reason, and a sentence on it.
fn describe(reason: Reason) -> (&'static str, &'static str) {
    match reason {
        Reason::Clock => ("Clocks", "These times and ages only moved on as time passed."),
        Reason::Menu => {
            ("Menus", "These are in the navigation, footer or side bar around the content.")
        }
        Reason::Hidden => ("Hidden text", "The page has these, but does not show them."),
        Reason::Token => {
            ("Tokens in addresses", "These addresses got a new code, and lead to the same thing.")
        }
        Reason::Counter => ("Counters", "These only count records that were told themselves."),
        Reason::Suggestion => {
            ("Suggestions", "These are other products, shown beside the one that is watched.")
        }
        Reason::Spelling => {
            ("Spelling", "These read as before, with other spaces, quotes or capitals.")
        }
        _ => (reason.name(), "Differences of this kind are seldom news."),
    }
}
