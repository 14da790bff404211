//! The watched page itself, with its latest change marked in place.

use askama::Template;
use axum::response::Response;
use doem::Timestamp;

use super::SubscriptionPage;
use crate::http::web::layout::framed;
use crate::http::web::session::PageRequest;
use crate::service::{Access, Result, ServiceError};

#[derive(Template)]
#[template(path = "subscription/page.html")]
struct Viewer<'a> {
    subject: &'a SubscriptionPage<'a>,
    /// Those of the stored pages, newest first.
    times: Vec<Timestamp>,
    loads_assets: bool,
}

pub async fn show(visit: PageRequest, access: Access) -> Result<Response> {
    visit
        .work(move |app, visit| {
            let times = access.pages(app)?.iter().map(|page| page.time).collect();
            let subject = &SubscriptionPage::new(app, visit, &access)?;
            subject
                .page("Page", &Viewer { subject, times, loads_assets: visit.fields.has("dressed") })
        })
        .await
}

pub async fn copy(visit: PageRequest, access: Access) -> Result<Response> {
    visit
        .work(move |app, visit| {
            let html = match &access.pages(app)?[..] {
                [new, old, ..] => oemdiff::htmldiff(&old.html, &new.html, Some(&new.url)),
                [only] => oemdiff::inert_page(&only.html, Some(&only.url)),
                [] => return Err(ServiceError::NotFound("copy of the page")),
            };
            Ok(framed(html, visit.fields.has("dressed"), false))
        })
        .await
}
