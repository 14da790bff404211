//! The buttons on a subscription's pages.

use axum::response::Response;

use super::href;
use crate::http::web::session::{PageRequest, go_to};
use crate::service::{Access, Result, actions, editing};

pub async fn poll(visit: PageRequest, access: Access) -> Result<Response> {
    let href = href(&access.row.name);
    Ok(go_to(&format!("{href}?done={}", actions::poll(&visit.app, access).await?.status.name())))
}

pub async fn pause<const PAUSED: bool>(visit: PageRequest, access: Access) -> Result<Response> {
    visit
        .work(|app, visit| {
            editing::amend(app, access, |spec| spec.paused = PAUSED)?;
            Ok(go_to(visit.fields.get("back")))
        })
        .await
}

pub async fn ignore(visit: PageRequest, access: Access) -> Result<Response> {
    let app = visit.app.clone();
    let path = visit.fields.get("path").to_owned();
    let amend = |spec: &mut qss_config::SubscriptionSpec| {
        if !spec.ignore.contains(&path) {
            spec.ignore.push(path);
        }
    };
    let access = visit.work(|app, _| editing::amend(app, access, amend)).await?;
    let next = go_to(&format!("{}?view=changes&done=ignored", href(&access.row.name)));
    // The next poll starts afresh and tells of nothing, so it runs now, before more can change.
    tokio::spawn(async move { actions::poll(&app, access).await.map(drop) });
    Ok(next)
}

pub async fn retry(visit: PageRequest, access: Access) -> Result<Response> {
    let next = go_to(&format!("{}/activity?done=retried", href(&access.row.name)));
    visit.work(|app, _| actions::retry(app, &access.for_manager()?.row)).await.map(|_| next)
}

pub async fn delete(visit: PageRequest, access: Access) -> Result<Response> {
    visit.work(|app, _| editing::delete(app, access)).await.map(|()| go_to("/?done=deleted"))
}
