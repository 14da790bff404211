//! A subscription's pages, and the heading with tabs that they share.

pub mod actions;
pub mod activity;
pub mod console;
pub mod mending;
pub mod page;
pub mod record;
pub mod snapshot;
pub mod timeline;

use askama::Template;
use axum::response::Response;
use doem::Notation;
use qss_config::SourceRef;

use super::layout::rendered;
use super::mends;
use super::parts::{Calendar, Cell, OfferView, Problem};
use super::session::PageRequest;
use crate::app::App;
use crate::model::links;
use crate::service::{Access, Description, HealthLabel, Origin, Result};

/// The path of a subscription's first page.
pub fn href(name: &str) -> String {
    links::page("", name)
}

/// What each of the pages knows of its subscription.
pub struct SubscriptionPage<'a> {
    pub visit: &'a PageRequest,
    pub access: &'a Access,
    pub about: Description,
    pub href: String,
    pub calendar: Calendar,
    pub notation: Notation,
    pub has_pages: bool,
}

#[derive(Template)]
#[template(path = "subscription/heading.html")]
struct Heading<'a> {
    subject: &'a SubscriptionPage<'a>,
    tab: &'a str,
    body: String,
}

#[derive(Template)]
#[template(path = "subscription/waiting.html")]
struct Waiting;

impl<'a> SubscriptionPage<'a> {
    pub fn new(app: &App, visit: &'a PageRequest, access: &'a Access) -> Result<Self> {
        // One that is no longer valid must still open, to be put right.
        let context = access.context(app).ok();
        Ok(Self {
            visit,
            access,
            about: access.describe(app)?,
            href: href(&access.row.name),
            notation: context.as_ref().map(|context| context.notation).unwrap_or_default(),
            calendar: Calendar::new(
                app,
                context.map_or_else(|| app.settings().zone.clone(), |context| context.zone),
            ),
            has_pages: access.has_pages(app)?,
        })
    }

    pub fn has_history(&self) -> bool {
        self.access.row.state.successes > 0
    }

    pub fn is_editable(&self) -> bool {
        self.about.status.origin == Origin::Own
    }

    /// The source's address, with its secrets masked, if there is one and the account may know it.
    fn source(&self) -> Option<Cell> {
        let spec = &self.about.spec;
        let address = match &spec.source {
            SourceRef::Text(text) => spec.sources.get(text).map_or(text, |table| &table.url),
            SourceRef::Table(table) => &table.url,
            SourceRef::Mediator(_) => return None,
        };
        (!address.is_empty()).then(|| Cell::new(address))
    }

    /// Each entry of `ignore` and `clean`, with what it does.
    fn mends(&self) -> Vec<(&String, String)> {
        let spec = &self.about.spec;
        let hidden = spec.ignore.iter().map(|path| (path, format!("{path} is hidden")));
        hidden.chain(spec.clean.iter().map(|step| (step, mends::in_words(step)))).collect()
    }

    /// Each tab's name and path.
    fn tabs(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let tabs = [
            ("Timeline", "", true),
            ("Records", "/records", true),
            ("Page", "/page", self.has_pages),
            ("Query", "/query", true),
            ("Activity", "/activity", true),
            ("Edit", "/edit", self.access.can_manage()),
        ];
        tabs.into_iter().filter(|(.., is_there)| *is_there).map(|(name, path, _)| (name, path))
    }

    pub fn page(&self, tab: &str, body: &impl Template) -> Result<Response> {
        let heading = Heading { subject: self, tab, body: rendered(body)? };
        self.visit.page(&format!("{} · {tab}", self.access.row.name), &heading)
    }
}

/// Shows a tab that has nothing to show until a poll has succeeded.
async fn with_history(
    visit: PageRequest,
    access: Access,
    tab: &'static str,
    show: fn(&App, &SubscriptionPage<'_>) -> Result<Response>,
) -> Result<Response> {
    visit
        .work(move |app, visit| {
            let subject = SubscriptionPage::new(app, visit, &access)?;
            match access.subscription(app) {
                Err(refusal) => subject.page(tab, &Problem::from(refusal)),
                Ok(_) if subject.has_history() => show(app, &subject),
                Ok(_) => subject.page(tab, &Waiting),
            }
        })
        .await
}
