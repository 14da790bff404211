//! The list of subscriptions.

use askama::Template;
use axum::response::Response;

use super::fields::Fields;
use super::parts::{Calendar, OfferView, Pager};
use super::session::{PageRequest, go_to};
use super::subscription::href;
use crate::model::{Only, Search};
use crate::service::{self, Description, HealthLabel, Origin, Result, destinations, monitoring};

const PAGE: usize = 50;
/// Each view's value of `only`, and its name.
const VIEWS: [(&str, &str, Option<Only>); 4] = [
    ("", "All", None),
    ("unread", "Unread", Some(Only::Unread)),
    ("trouble", "Trouble", Some(Only::Trouble)),
    ("paused", "Paused", Some(Only::Paused)),
];

#[derive(Template)]
#[template(path = "home.html")]
struct Home<'a> {
    visit: &'a PageRequest,
    calendar: Calendar,
    views: Vec<ViewTab>,
    subscriptions: Vec<Description>,
    pager: Pager,
    unread: u64,
    is_first_time: bool,
    /// How many of the account's own subscriptions fit the view, on all its pages.
    matching: u64,
    destinations: Vec<String>,
    /// For an administrator, where the config file is wrong.
    config_mistake: Option<String>,
}

/// The link to one of [`VIEWS`].
struct ViewTab {
    key: &'static str,
    name: &'static str,
    count: u64,
}

/// The view that is asked for.
pub fn only(fields: &Fields) -> Option<Only> {
    VIEWS.iter().find(|(key, ..)| *key == fields.get("only")).and_then(|(.., only)| *only)
}

pub async fn show(visit: PageRequest) -> Result<Response> {
    visit
        .work(|app, visit| {
            let fields = &visit.fields;
            let search = |only| Search {
                q: fields.get("q").into(),
                tag: fields.get("tag").into(),
                only,
                ..Search::default()
            };
            let mut views = Vec::new();
            let mut subscriptions = Vec::new();
            let mut total = 0;
            let mut unread = 0;
            let mut all = 0;
            for (key, name, only) in VIEWS {
                let is_chosen = only == self::only(fields);
                let page = if is_chosen {
                    Search {
                        recent: true,
                        offset: fields.offset(),
                        limit: Some(PAGE),
                        ..search(only)
                    }
                } else {
                    Search { limit: Some(0), ..search(only) }
                };
                let (listed, count) = service::list(app, &visit.account, &page)?;
                views.push(ViewTab { key, name, count });
                match only {
                    None => all = count,
                    Some(Only::Unread) => unread = count,
                    Some(_) => {}
                }
                if is_chosen {
                    subscriptions = listed;
                    total = count;
                }
            }
            let own = Search { own: true, limit: Some(0), ..search(only(fields)) };
            let home = Home {
                matching: service::list(app, &visit.account, &own)?.1,
                destinations: destinations::list(app, &visit.account)?,
                config_mistake: monitoring::config_mistake(app).filter(|_| visit.account.admin),
                visit,
                calendar: Calendar::new(app, app.settings().zone.clone()),
                unread,
                is_first_time: all == 0 && !fields.has("q") && !fields.has("tag"),
                pager: Pager::new(fields, PAGE, total as usize),
                subscriptions,
                views,
            };
            match home.unread {
                0 => visit.page("Subscriptions", &home),
                unread => visit.page(&format!("({unread}) Subscriptions"), &home),
            }
        })
        .await
}

pub async fn mark_all_read(visit: PageRequest) -> Result<Response> {
    visit.work(|app, visit| service::mark_all_seen(app, &visit.account)).await?;
    Ok(go_to("/"))
}
