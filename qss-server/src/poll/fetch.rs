//! Fetching a subscription's sources, once for all that are polled together.

use std::sync::{Arc, Mutex};

use anyhow::{Result, anyhow};
use doem::{Duration, Graph, Hashes};
use futures_util::future::join_all;
use qss_config::Subscription;
use qss_wrappers::{FetchState, Memory, Reply};

use super::{HistoryState, Progress};
use crate::app::App;

pub(super) struct Fetched {
    /// One for each source, or none if the source says that nothing has changed.
    pub replies: Vec<Reply>,
    /// A hash of the replies, if there are any.
    pub body: Option<u64>,
    pub states: Vec<FetchState>,
    /// Set if others will use this fetch.
    pub parsed: Option<Mutex<FirstReading>>,
}

/// The memories that a fetch was first read with, and what came of that.
type FirstReading = Option<(Vec<Memory>, Parsed)>;

#[derive(Clone)]
pub(super) struct Parsed {
    pub graph: Graph,
    pub memories: Vec<Memory>,
    pub is_feed: bool,
    pub is_page: bool,
}

impl Fetched {
    /// The page and its address, if the one source is a page.
    pub fn page(&self, subscription: &Subscription) -> Option<(String, String)> {
        let ([reply], [(_, source)]) = (&self.replies[..], &subscription.sources[..]) else { return None };
        reply.html(source).map(|(html, url)| (html, qss_wrappers::redact_url(url.as_str())))
    }
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub(super) struct FetchFailure {
    message: String,
    pub retry_after: Option<Duration>,
}

pub(super) struct SharedFetch {
    users: usize,
    result: Option<Result<Arc<Fetched>, FetchFailure>>,
}

impl SharedFetch {
    pub fn among(users: usize) -> Self {
        Self { users, result: None }
    }

    pub fn forget(&mut self) {
        self.result = None;
    }

    pub async fn fetch(
        &mut self,
        app: &App,
        subscription: &Subscription,
        state: &HistoryState,
        progress: &Progress,
    ) -> Result<Arc<Fetched>> {
        if let Some(result) = &self.result {
            return Ok(result.clone()?);
        }
        // "Not modified" is of use only to one who has, and has wholly recorded, the body that it refers to.
        let is_conditional =
            self.users == 1 && subscription.sources.len() == 1 && state.is_settled(subscription, progress);
        let fetcher = app.fetcher();
        let fetches = subscription.sources.iter().enumerate().map(|(place, (name, source))| {
            let mut kept = state
                .fetches
                .get(place)
                .filter(|_| state.extraction == subscription.extraction)
                .cloned()
                .unwrap_or_default();
            if !is_conditional {
                kept.forget_validators();
            }
            let fetcher = &fetcher;
            async move {
                match fetcher.fetch(source, &subscription.reach, &mut kept).await {
                    Ok(reply) => Ok((reply, kept)),
                    Err(error) => Err(FetchFailure {
                        message: about(subscription, name, &error),
                        retry_after: error.retry_after(),
                    }),
                }
            }
        });
        let result =
            join_all(fetches).await.into_iter().collect::<Result<(Vec<_>, Vec<_>), _>>().map(|(replies, states)| {
                let replies: Vec<Reply> = replies.into_iter().flatten().collect();
                Arc::new(Fetched {
                    body: replies.iter().map(Reply::digest).reduce(Hashes::mix),
                    replies,
                    states,
                    parsed: (self.users > 1).then(Mutex::default),
                })
            });
        self.result = (self.users > 1).then(|| result.clone());
        match result? {
            fetched if fetched.replies.is_empty() && !is_conditional => {
                Err(anyhow!("the source answered 304 Not Modified, though it was not asked"))
            }
            fetched => Ok(fetched),
        }
    }
}

/// An error's words, with the source's name if there are several.
pub(super) fn about(subscription: &Subscription, source: &str, error: &dyn std::fmt::Display) -> String {
    if subscription.sources.len() > 1 { format!("source `{source}`: {error}") } else { error.to_string() }
}

impl HistoryState {
    /// Whether the fetch is sure to change nothing.
    pub(super) fn knows(&self, fetched: &Fetched, subscription: &Subscription, progress: &Progress) -> bool {
        fetched.body.is_none() || fetched.body == self.body && self.is_settled(subscription, progress)
    }

    /// Whether the same body again is sure to change nothing.
    fn is_settled(&self, subscription: &Subscription, progress: &Progress) -> bool {
        self.body.is_some() && self.unconfirmed.is_empty() && !self.starts_afresh(subscription, progress)
    }

    /// Whether what is extracted has been edited, or the source redesigned, since the head was recorded.
    pub(super) fn starts_afresh(&self, subscription: &Subscription, progress: &Progress) -> bool {
        self.snapshots > 0
            && (self.extraction != subscription.extraction
                || progress
                    .trouble
                    .as_ref()
                    .is_some_and(|trouble| trouble.adopting && trouble.baseline == self.baseline))
    }
}
