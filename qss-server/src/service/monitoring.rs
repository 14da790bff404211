//! What monitoring asks of the server as a whole.

use std::sync::Arc;

use super::Result;
use crate::app::App;

pub enum DatabaseHealth {
    Working,
    LastWriteFailed,
    Unreadable,
}

pub async fn database_health(app: &Arc<App>) -> DatabaseHealth {
    match app.blocking(|app| app.store.due_work(app.clock.now())).await {
        Ok(_) if app.store.is_writable() => DatabaseHealth::Working,
        Ok(_) => DatabaseHealth::LastWriteFailed,
        Err(_) => DatabaseHealth::Unreadable,
    }
}

/// The metrics, in Prometheus's text format.
pub fn metrics(app: &App) -> Result<String> {
    Ok(app.metrics.text(&app.store.counts()?)?)
}

/// A name that is unique to this database.
pub fn installation(app: &App) -> &str {
    &app.store.installation
}
