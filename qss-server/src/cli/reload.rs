//! Follows the config file while the server runs.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::Result;

use super::Paths;
use crate::app::App;
use crate::runtime::lock;
use crate::runtime::workers::{Threads, Workers};

const CHECK_INTERVAL: Duration = Duration::from_millis(500);
/// A file is read once it has been the same at this many checks in a row. The first half of a
/// config is often a valid one, and would stop the other half's subscriptions.
const STILL_CHECKS: u32 = 4;

/// What shows that a file has changed.
#[derive(Clone, Copy, PartialEq)]
pub struct FileStamp {
    modified: SystemTime,
    bytes: u64,
}

pub fn stamp(paths: &Paths) -> Option<FileStamp> {
    let file = std::fs::metadata(paths.config_file()).ok()?;
    Some(FileStamp { modified: file.modified().ok()?, bytes: file.len() })
}

/// Tells when a file that has changed has come to rest.
struct Watcher {
    loaded: Option<FileStamp>,
    seen: Option<FileStamp>,
    still_checks: u32,
}

impl Watcher {
    fn is_ready(&mut self, stamp: Option<FileStamp>) -> bool {
        self.still_checks =
            if stamp == self.seen { self.still_checks.saturating_add(1) } else { 0 };
        self.seen = stamp;
        // A program that is slow to start writing leaves the file empty for that long.
        let is_empty = stamp.is_some_and(|stamp| stamp.bytes == 0);
        stamp != self.loaded && self.still_checks >= STILL_CHECKS && !is_empty
    }
}

/// `loaded` is the stamp of the config that is in use.
pub async fn follow_config(app: Arc<App>, paths: Paths, loaded: Option<FileStamp>) {
    let mut watcher = Watcher { loaded, seen: loaded, still_checks: 0 };
    while app.stopping.run_until_cancelled(tokio::time::sleep(CHECK_INTERVAL)).await.is_some() {
        if !watcher.is_ready(stamp(&paths)) {
            continue;
        }
        match reload_on_own_thread(Arc::clone(&app), paths.clone(), watcher.seen).await {
            Ok(Some(subscriptions)) => {
                *lock(&app.config_error) = None;
                tracing::info!(subscriptions, "the config was reloaded");
            }
            Ok(None) => continue,
            Err(error) if super::is_usage_error(&error) => {
                *lock(&app.config_error) = Some(format!("{error:#}"));
                tracing::error!("the config is wrong, so the last good one stays in use: {error:#}")
            }
            Err(error) => {
                tracing::error!("cannot reload the config yet: {error:#}");
                continue;
            }
        }
        watcher.loaded = watcher.seen;
    }
}

/// Reloads on a thread that then ends, which frees its heap. The allocator would keep a whole
/// config's worth of memory for each long-lived thread that had done a reload.
async fn reload_on_own_thread(
    app: Arc<App>,
    paths: Paths,
    still: Option<FileStamp>,
) -> Result<Option<usize>> {
    let thread = Workers::start("reload", Threads::unshared(1))?;
    thread.run(None, move || reload(&app, &paths, still)).await?
}

/// Gives how many subscriptions the config has, unless it changed again while it was read.
fn reload(app: &App, paths: &Paths, still: Option<FileStamp>) -> Result<Option<usize>> {
    let config = paths.load();
    if stamp(paths) != still {
        return Ok(None);
    }
    let config = config?;
    let before = app.settings();
    for warning in &config.warnings {
        tracing::warn!("{warning}");
    }
    let now = &config.settings.server;
    let then = &before.server;
    let count = config.subscriptions.len();
    if (&now.listen, &now.database, &now.lease) != (&then.listen, &then.database, &then.lease) {
        tracing::warn!("`listen`, `database` and `lease` take effect at the next start");
    }
    app.change_settings(config.settings);
    app.store.sync_config(config.subscriptions, true)?;
    Ok(Some(count))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_is_written_slowly_is_read_only_when_it_is_whole() {
        let stamp = |bytes| Some(FileStamp { modified: SystemTime::UNIX_EPOCH, bytes });
        let mut watcher = Watcher { loaded: stamp(7), seen: stamp(7), still_checks: 0 };
        let sizes = [[0; 9].as_slice(), &[10; 3], &[20; 4], &[30; 5]].concat();
        let read: Vec<u64> =
            sizes.into_iter().filter(|size| watcher.is_ready(stamp(*size))).collect();
        assert_eq!(read, [30]);
    }
}
