//! What monitoring asks of the server as a whole.

use std::sync::Arc;

use doem::Duration;

use super::Result;
use crate::app::App;
use crate::runtime::lock;

/// Longer than any one poll may compute for, and than a lease takes to lapse.
const STALL: Duration = Duration::from_seconds(120);

#[derive(Debug, PartialEq)]
pub enum ServerHealth {
    Working,
    /// Polls have waited for a long time, in which none has ended.
    Stalled,
    LastWriteFailed,
    Unreadable,
}

pub async fn health(app: &Arc<App>) -> ServerHealth {
    let long_ago = app.clock.now() - STALL;
    let Ok(has_overdue) = app.blocking(move |app| app.store.has_due_polls(long_ago)).await else {
        return ServerHealth::Unreadable;
    };
    let has_waiting = has_overdue || app.waiting_for_threads().next().is_some();
    if !app.store.is_writable() {
        ServerHealth::LastWriteFailed
    } else if has_waiting && *lock(&app.last_progress) < long_ago {
        ServerHealth::Stalled
    } else {
        ServerHealth::Working
    }
}

/// The metrics, in Prometheus's text format.
pub fn metrics(app: &App) -> Result<String> {
    Ok(app.metrics.text(&app.store.counts()?)?)
}

/// If the config file has not been adopted, where its mistake is. The error's own words can quote a
/// password, so they are for the log alone.
pub fn config_mistake(app: &App) -> Option<String> {
    let error = lock(&app.config_error).clone()?;
    let place = error.lines().find_map(|line| line.trim().strip_prefix("--> "));
    Some(place.unwrap_or("the file").to_owned())
}

/// A name that is unique to this database.
pub fn installation(app: &App) -> &str {
    &app.store.installation
}

#[cfg(test)]
mod tests {
    use doem::Timestamp;
    use qss_config::Config;

    use super::*;
    use crate::model::{AccountId, PreparedSubscription};
    use crate::runtime::clock::Clock;

    #[tokio::test]
    async fn a_server_that_leaves_due_polls_undone_is_not_healthy() {
        let start = Timestamp::from_seconds(0);
        let text = "[[subscription]]\nname = 'shop'\nsource = 'shop.json'";
        let prepare = |spec, subscription: &_| {
            PreparedSubscription::new(AccountId::CONFIG, &spec, subscription, start)
        };
        let config =
            Config::parse_keeping(text, "qss.toml".as_ref(), &|_, _| Ok(()), &prepare).unwrap();
        let folder = tempfile::tempdir().unwrap();
        let app = App::open(config.settings.clone(), folder.path(), Clock::new(Some(start)))
            .await
            .unwrap();
        app.adopt(config, true).await.unwrap();
        assert_eq!(health(&app).await, ServerHealth::Working);
        app.clock.set(Some(start + STALL + STALL));
        assert_eq!(health(&app).await, ServerHealth::Stalled);
    }
}
