//! The buttons on a subscription's pages.

use axum::response::Response;

use super::href;
use crate::http::web::session::{Visit, go_to};
use crate::service::{Access, Result, actions, editing};

pub async fn poll(visit: Visit, access: Access) -> Result<Response> {
    let href = href(&access.row.name);
    Ok(go_to(&format!("{href}?done={}", actions::poll(&visit.app, access).await?.status.name())))
}

pub async fn pause<const PAUSED: bool>(visit: Visit, access: Access) -> Result<Response> {
    visit
        .work(|app, visit| {
            editing::amend(app, access, |spec| spec.paused = PAUSED)?;
            Ok(go_to(visit.fields.get("back")))
        })
        .await
}

pub async fn ignore(visit: Visit, access: Access) -> Result<Response> {
    let (app, path) = (visit.app.clone(), visit.fields.get("path").to_owned());
    let amend = |spec: &mut qss_config::SubscriptionSpec| {
        spec.ignore.extend(Some(path).filter(|path| !spec.ignore.contains(path)))
    };
    let access = visit.work(|app, _| editing::amend(app, access, amend)).await?;
    let next = go_to(&format!("{}?view=changes&done=ignored", href(&access.row.name)));
    // The next poll is a silent baseline. The sooner it comes, the less news it can swallow.
    tokio::spawn(async move { actions::poll(&app, access).await.map(drop) });
    Ok(next)
}

pub async fn retry(visit: Visit, access: Access) -> Result<Response> {
    let next = go_to(&format!("{}/activity?done=retried", href(&access.row.name)));
    visit.work(|app, _| actions::retry(app, &access.for_manager()?.row)).await.map(|_| next)
}

pub async fn delete(visit: Visit, access: Access) -> Result<Response> {
    visit.work(|app, _| editing::delete(app, access)).await.map(|()| go_to("/?done=deleted"))
}
