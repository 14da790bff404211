//! The buttons on a subscription's pages.

use axum::response::Response;
use doem::Reason;

use super::href;
use crate::http::web::session::{PageRequest, go_to};
use crate::model::PollStatus;
use crate::service::{Access, Result, ServiceError, actions, editing};

pub async fn poll(visit: PageRequest, access: Access) -> Result<Response> {
    let href = href(&access.row.name);
    Ok(go_to(&format!("{href}?done={}", actions::poll(&visit.app, access).await?.status.name())))
}

pub async fn accept(visit: PageRequest, access: Access) -> Result<Response> {
    let href = href(&access.row.name);
    match actions::accept(&visit.app, access).await?.status {
        // The page shows the error.
        PollStatus::Failed => Ok(go_to(&href)),
        _ => Ok(go_to(&format!("{href}?done=accepted"))),
    }
}

pub async fn pause<const PAUSED: bool>(visit: PageRequest, access: Access) -> Result<Response> {
    visit
        .work(|app, visit| {
            editing::amend(app, access, |spec| spec.paused = PAUSED)?;
            Ok(go_to(visit.fields.get("back")))
        })
        .await
}

pub async fn unmute(visit: PageRequest, access: Access) -> Result<Response> {
    let reason = Reason::named(visit.fields.get("reason"))
        .ok_or_else(|| ServiceError::Invalid("that is no reason for muting".into()))?;
    let access = visit.work(move |app, _| editing::unmute(app, access, reason)).await?;
    Ok(go_to(&format!("{}/activity?done=unmuted", href(&access.row.name))))
}

pub async fn retry(visit: PageRequest, access: Access) -> Result<Response> {
    let next = go_to(&format!("{}/activity?done=retried", href(&access.row.name)));
    visit.work(|app, _| actions::retry(app, &access.for_manager()?.row)).await.map(|_| next)
}

pub async fn delete(visit: PageRequest, access: Access) -> Result<Response> {
    visit.work(|app, _| editing::delete(app, access)).await.map(|()| go_to("/?done=deleted"))
}
