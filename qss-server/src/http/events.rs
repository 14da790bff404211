//! Pushes an account's messages as server-sent events.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use futures_util::{StreamExt, stream};

use super::auth::caller;
use super::route::Guard;
use crate::app::App;
use crate::model::NoticeId;
use crate::service::{Result, ServiceError, reading};

/// Another process on the same SQLite file cannot signal, so the stream also looks by itself.
const LOOK_AGAIN: Duration = Duration::from_secs(5);

/// The first event, `ready`, has the id to catch up from. Each later one is a `message`.
pub async fn stream(
    State(app): State<Arc<App>>,
    Extension(guard): Extension<Guard>,
    headers: HeaderMap,
) -> Result<impl IntoResponse> {
    let number = |value: &axum::http::HeaderValue| value.to_str().ok()?.parse::<NoticeId>().ok();
    let after = headers.get("last-event-id").map(|value| {
        number(value)
            .ok_or_else(|| ServiceError::Invalid("`Last-Event-ID` must be a number".into()))
    });
    let after = after.transpose()?;
    let news = app.news.subscribe();
    let account = caller(&app, guard, &headers).await?;
    let start = app.blocking(move |app| reading::start_of_news(app, &account, after)).await?;
    let batches = stream::unfold(
        (app, headers, news, start),
        move |(app, headers, mut news, after)| async move {
            // The token is checked each time, so that revoking it ends the stream.
            let account = caller(&app, guard, &headers).await.ok()?;
            let reading::News { messages, checked_until } =
                app.blocking(move |app| reading::news(app, &account, after)).await.ok()?;
            if checked_until == after {
                _ = app
                    .stopping
                    .run_until_cancelled(tokio::time::timeout(LOOK_AGAIN, news.changed()))
                    .await?;
            }
            let events = messages.into_iter().map(|(id, message)| {
                Event::default()
                    .id(id.to_string())
                    .event("message")
                    .data(message.json().to_string())
            });
            Some((stream::iter(events), (app, headers, news, checked_until)))
        },
    );
    let ready = stream::iter([Event::default().id(start.to_string()).event("ready").data("{}")]);
    let events = Sse::new(ready.chain(batches.flatten()).map(Ok::<_, Infallible>));
    // Without this header, nginx holds the events back until they fill a buffer.
    Ok(([("x-accel-buffering", "no")], events.keep_alive(KeepAlive::default())))
}
