//! What a source holds now, for the editor to show and to count in.

use std::sync::Arc;
use std::time::Duration;

use doem::{Hashes, Timestamp};
use qss_config::{Subscription, SubscriptionSpec};

use super::{Access, Result, actions, editing};
use crate::app::App;
use crate::model::{Account, Sample};
use crate::runtime::lock;

/// Long enough to fill in the form. After that the source is fetched again.
const KEPT: Duration = Duration::from_secs(15 * 60);

/// Fetches the source of a subscription that is not saved yet.
pub async fn fresh(
    app: &Arc<App>,
    account: &Account,
    spec: SubscriptionSpec,
) -> Result<Arc<Sample>> {
    let subscription = compiled(app, account, &spec).await?;
    fetch(app, account, spec, subscription).await
}

async fn fetch(
    app: &Arc<App>,
    account: &Account,
    spec: SubscriptionSpec,
    subscription: Subscription,
) -> Result<Arc<Sample>> {
    let found = actions::preview(app, account, spec).await?;
    let sample = Arc::new(Sample {
        history: found.history,
        context: subscription.history_context.clone(),
        is_page: found.page.is_some(),
    });
    lock(&app.samples).keep(account.id, reading(&subscription), Arc::clone(&sample));
    let app = Arc::clone(app);
    let kept = Arc::downgrade(&sample);
    tokio::spawn(async move {
        tokio::time::sleep(KEPT).await;
        lock(&app.samples).forget(&kept);
    });
    Ok(sample)
}

/// As [`fresh`], unless the account has just fetched it.
pub async fn recent(
    app: &Arc<App>,
    account: &Account,
    spec: SubscriptionSpec,
) -> Result<Arc<Sample>> {
    let subscription = compiled(app, account, &spec).await?;
    let kept = lock(&app.samples).get(account.id, reading(&subscription));
    match kept {
        Some(sample) => Ok(sample),
        None => fetch(app, account, spec, subscription).await,
    }
}

async fn compiled(
    app: &Arc<App>,
    account: &Account,
    spec: &SubscriptionSpec,
) -> Result<Subscription> {
    let account = account.clone();
    let mut spec = spec.clone();
    "preview".clone_into(&mut spec.name);
    app.blocking(move |app| editing::check(app, &account, &spec)).await
}

fn reading(subscription: &Subscription) -> u64 {
    Hashes::mix(subscription.source_key, subscription.extraction)
}

impl Access {
    /// Its latest snapshot, if it has one and is still valid.
    pub fn sample(&self, app: &App) -> Result<Option<Sample>> {
        let (1.., Ok(context)) = (self.row.state.successes, self.context(app)) else {
            return Ok(None);
        };
        let history = self.history(app, Timestamp::MAX)?;
        Ok(Some(Sample { history, context, is_page: self.has_pages(app)? }))
    }
}
