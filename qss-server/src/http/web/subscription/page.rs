//! The watched page itself, with its latest change marked in place.

use askama::Template;
use axum::response::Response;
use doem::Timestamp;

use super::Subject;
use crate::http::web::layout::framed;
use crate::http::web::session::Visit;
use crate::service::{Access, Result, ServiceError};

#[derive(Template)]
#[template(path = "subscription/page.html")]
struct Viewer<'a> {
    subject: &'a Subject<'a>,
    /// Those of the stored pages, newest first.
    times: Vec<Timestamp>,
    is_dressed: bool,
}

pub async fn show(visit: Visit, access: Access) -> Result<Response> {
    visit
        .work(move |app, visit| {
            let times = access.pages(app)?.iter().map(|page| page.time).collect();
            let subject = &Subject::new(app, visit, &access)?;
            subject
                .page("Page", &Viewer { subject, times, is_dressed: visit.fields.has("dressed") })
        })
        .await
}

pub async fn copy(visit: Visit, access: Access) -> Result<Response> {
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
