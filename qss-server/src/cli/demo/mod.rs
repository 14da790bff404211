//! `qss demo`.

mod site;

use std::io::IsTerminal;
use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Result;
use doem::Duration;
use qss_config::{Config, SubscriptionSpec};
use serde_json::json;
use tokio::net::TcpListener;
use tokio::process::Command;
use tracing::level_filters::LevelFilter;

use super::serve;
use crate::app::App;
use crate::cli::terminal::{print_outcome, say, warn};
use crate::model::{Account, SubscriptionId, TokenKind};
use crate::notify;
use crate::poll::ReplyTrust;
use crate::runtime::clock::Clock;
use crate::scheduler;
use crate::service::{self, accounts, editing};

/// How many days of history the demo starts with, one round for each.
const PAST_ROUNDS: usize = 7;
const ROUND: std::time::Duration = std::time::Duration::from_secs(10);

/// Watch a small changing site on this machine, and show the alerts as they come
#[derive(clap::Args)]
pub struct Demo {
    /// End after a few polls
    #[arg(long)]
    once: bool,
    /// The address and port for the web pages
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:0")]
    listen: String,
}

impl Demo {
    pub async fn run(self) -> Result<()> {
        serve::start_logging(LevelFilter::WARN, false);
        let round = Arc::new(AtomicUsize::new(0));
        let site = TcpListener::bind("127.0.0.1:0").await?;
        let address = format!("http://{}", site.local_addr()?);
        tokio::spawn(axum::serve(site, site::router(Arc::clone(&round))).into_future());
        say(format_args!(
            "Watching {address}/restaurants, from its address alone, and {address}/products.json."
        ));
        say("At every poll the page is reordered and its clock has moved. Neither is news.\n");

        let data = tempfile::tempdir()?;
        let config = Config::parse(
            "server.allow_private = ['127.0.0.1']",
            "qss.toml".as_ref(),
            &notify::check,
        )?;
        let app = App::open(config.settings, data.path(), Clock::new(None)).await?;
        let (account, ids) = app.blocking(move |app| subscribe(app, &address)).await?;
        let today = app.clock.now();
        for past in 0..PAST_ROUNDS {
            round.store(past, Ordering::Relaxed);
            let days_ago = (PAST_ROUNDS - 1 - past) as i64;
            app.clock.set(Some(today - Duration::from_seconds(86_400 * days_ago)));
            let mut outcomes =
                scheduler::poll_now(Arc::clone(&app), ids.clone(), ReplyTrust::Usual).await?;
            outcomes.sort_by_key(|outcome| outcome.id);
            for outcome in outcomes.iter().filter(|outcome| outcome.overview.is_none()) {
                anyhow::ensure!(
                    outcome.error.is_none(),
                    "{}",
                    outcome.error.as_deref().unwrap_or_default()
                );
                print_outcome(outcome)?;
            }
        }
        app.clock.set(None);
        if self.once {
            return Ok(());
        }

        let listener = serve::listen(&app, &self.listen).await?;
        let token =
            app.blocking(move |app| accounts::issue(app, account.id, TokenKind::Demo, "")).await?;
        let link = format!("{}/demo/{token}", app.base_url().unwrap_or_default());
        let running = serve::until_stopped(&app, Some(listener), |outcome| {
            print_outcome(outcome).unwrap_or_else(warn)
        })?;
        say("\nThat was a week, played quickly. The site goes on changing. Ctrl-C stops.");
        say(format_args!("See it live at {link}\n"));
        open_in_browser(&link);
        tokio::spawn(async move {
            loop {
                round.fetch_add(1, Ordering::Relaxed);
                tokio::time::sleep(ROUND).await;
            }
        });
        running.await
    }
}

/// Only for someone at a terminal with a display. The link has been printed, so a failure costs
/// nothing.
fn open_in_browser(link: &str) {
    let program = match std::env::consts::OS {
        "macos" if std::env::var_os("SSH_CONNECTION").is_none() => "open",
        _ if ["DISPLAY", "WAYLAND_DISPLAY"].iter().any(|name| std::env::var_os(name).is_some()) => {
            "xdg-open"
        }
        _ => return,
    };
    if std::io::stdout().is_terminal() {
        _ = Command::new(program)
            .arg(link)
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn();
    }
}

fn subscribe(app: &App, site: &str) -> service::Result<(Account, Vec<SubscriptionId>)> {
    let guide = format!("{site}/restaurants");
    let shop = format!("{site}/products.json");
    let on_lytton = r#"on this.item<cre> R when R.street = "Lytton" tell R as added"#;
    let price_drops = "on this.product P, P.price<upd from Old to New> when New <= Old * 0.8 \
        tell P, before(P)";
    let specs = [
        json!({"name": "Restaurants", "source": guide, "tags": ["food"]}),
        json!({
            "name": "New on Lytton",
            "source": guide,
            "filter": on_lytton,
            "tags": ["food"],
        }),
        json!({
            "name": "Down by a fifth",
            "source": shop,
            "filter": price_drops,
            "tags": ["shopping"],
        }),
    ];
    let account = accounts::create(app, "demo", true, None)?;
    let mut ids = Vec::new();
    for spec in specs {
        let mut spec: SubscriptionSpec =
            serde_json::from_value(spec).map_err(anyhow::Error::from)?;
        spec.schedule = Some("every 5 seconds".into());
        ids.push(editing::create(app, &account, &spec)?.row.id);
    }
    Ok((account, ids))
}
