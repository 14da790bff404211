//! The list of subscriptions.

use askama::Template;
use axum::response::Response;

use super::parts::{Calendar, Pager};
use super::session::{Visit, go_to};
use super::subscription::href;
use crate::model::{Only, Search};
use crate::service::{self, Description, HealthLabel, Origin, Result};

const PAGE: usize = 50;
/// Each view's value of `only`, and its name.
const VIEWS: [(&str, &str, Option<Only>); 4] = [
    ("", "All", None),
    ("unread", "Unread", Some(Only::Unread)),
    ("failing", "Failing", Some(Only::Failing)),
    ("paused", "Paused", Some(Only::Paused)),
];

#[derive(Template)]
#[template(path = "home.html")]
struct Home<'a> {
    visit: &'a Visit,
    calendar: Calendar,
    /// Each view's value of `only`, its name, and how many it has.
    views: Vec<(&'a str, &'a str, u64)>,
    subscriptions: Vec<Description>,
    pager: Pager,
    unread: u64,
    is_first_time: bool,
}

pub async fn show(visit: Visit) -> Result<Response> {
    visit
        .work(|app, visit| {
            let fields = &visit.fields;
            let search = |only| Search {
                q: fields.get("q").into(),
                tag: fields.get("tag").into(),
                only,
                ..Search::default()
            };
            let (mut views, mut shown) = (Vec::new(), (Vec::new(), 0));
            for (key, name, only) in VIEWS {
                let is_chosen = key == fields.get("only");
                let page = match is_chosen {
                    true => Search {
                        recent: true,
                        offset: fields.offset(),
                        limit: Some(PAGE),
                        ..search(only)
                    },
                    false => Search { limit: Some(0), ..search(only) },
                };
                let listed = service::list(app, &visit.account, &page)?;
                views.push((key, name, listed.1));
                if is_chosen {
                    shown = listed;
                }
            }
            let home = Home {
                visit,
                calendar: Calendar::new(app, app.settings().zone.clone()),
                unread: views[1].2,
                is_first_time: views[0].2 == 0 && !fields.has("q") && !fields.has("tag"),
                pager: Pager::new(fields, PAGE, shown.1 as usize),
                subscriptions: shown.0,
                views,
            };
            match home.unread {
                0 => visit.page("Subscriptions", &home),
                unread => visit.page(&format!("({unread}) Subscriptions"), &home),
            }
        })
        .await
}

pub async fn mark_all_read(visit: Visit) -> Result<Response> {
    visit.work(|app, visit| service::mark_all_seen(app, &visit.account)).await?;
    Ok(go_to("/"))
}
