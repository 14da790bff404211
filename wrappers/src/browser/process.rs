//! Finding, starting and stopping Chromium.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use serde_json::json;
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};
use tokio::time::timeout;

use super::protocol::Connection;
use crate::{FetchError, Limits};

const NAMES: [&str; 6] = [
    "chromium",
    "chromium-browser",
    "google-chrome",
    "google-chrome-stable",
    "chrome",
    "chrome.exe",
];
const ON_MACOS: &str = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome";
const HOW_TO_GET_IT: &str =
    "install it (on Debian, `apt install chromium`), or give its path in the `chromium` setting";
const FLAGS: [&str; 11] = [
    "--headless",
    "--remote-debugging-port=0",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    // UDP would go around the gate.
    "--disable-quic",
    "--force-webrtc-ip-handling-policy=disable_non_proxied_udp",
    "--webrtc-ip-handling-policy=disable_non_proxied_udp",
];

pub(super) struct Process {
    /// Where it takes DevTools connections.
    pub address: String,
    child: Child,
    _profile: TempDir,
}

impl Process {
    pub async fn start(program: Option<&Path>) -> Result<Self, FetchError> {
        let program = program.map(Path::to_owned).or_else(find);
        let program = program.ok_or_else(|| {
            format!("`render = true` needs Chromium, which is not on PATH; {HOW_TO_GET_IT}")
        })?;
        let failed = |cause: String| {
            format!("Chromium ({}) did not start: {cause}; {HOW_TO_GET_IT}", program.display())
        };
        let profile =
            TempDir::with_prefix("qss-chromium-").map_err(|error| failed(error.to_string()))?;
        let mut child = Command::new(&program)
            .args(FLAGS)
            .args(is_root(profile.path()).then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}", profile.path().display()))
            .arg("about:blank")
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .kill_on_drop(true)
            .spawn()
            .map_err(|error| failed(error.to_string()))?;
        let mut lines = BufReader::new(child.stderr.take().expect("it was piped")).lines();
        let mut last = "it said nothing".to_owned();
        while let Ok(Some(line)) = lines.next_line().await {
            if let Some(address) = line.strip_prefix("DevTools listening on ") {
                // It would stall on a full pipe.
                tokio::spawn(async move {
                    tokio::io::copy(&mut lines.into_inner(), &mut tokio::io::sink()).await
                });
                return Ok(Self { address: address.to_owned(), child, _profile: profile });
            }
            last = line;
        }
        Err(failed(last).into())
    }

    /// Asks it to close, so that its own children end too. If it does not, dropping it kills it.
    pub async fn stop(mut self) {
        let close = async {
            let mut connection = Connection::open(&self.address, Limits::default()).await.ok()?;
            connection.send("Browser.close", json!({})).await.ok()?;
            self.child.wait().await.ok()
        };
        let _ = timeout(Duration::from_secs(5), close).await;
    }
}

fn find() -> Option<PathBuf> {
    let folders: Vec<_> = std::env::split_paths(&std::env::var_os("PATH")?).collect();
    let on_path = NAMES.iter().flat_map(|name| folders.iter().map(move |folder| folder.join(name)));
    on_path.chain([ON_MACOS.into()]).find(|path| path.is_file())
}

/// Chromium's sandbox does not work for root. A file that we have just made tells who we are.
#[cfg(unix)]
fn is_root(own_file: &Path) -> bool {
    own_file.metadata().is_ok_and(|file| std::os::unix::fs::MetadataExt::uid(&file) == 0)
}

#[cfg(not(unix))]
fn is_root(_: &Path) -> bool {
    false
}
