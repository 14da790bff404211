//! From replies to one graph, through each source's wrapper.

use std::sync::{Arc, Mutex};

use doem::{Graph, Hashes};
use qss_config::Subscription;
use qss_wrappers::{FetchState, Format, Memory, ReadOptions, Reply};

use super::{Poll, SourceFailure};
use crate::model::HistoryState;
use crate::runtime::lock;

/// What a subscription's sources answered.
pub struct Fetched {
    /// One for each source, or none if the source says that nothing has changed.
    replies: Vec<Reply>,
    /// A hash of the replies, if there are any.
    body: Option<u64>,
    pub(super) states: Vec<FetchState>,
    /// Set if other subscriptions will use this fetch, so that they can share its parse too.
    first_reading: Option<Mutex<Option<FirstReading>>>,
}

struct FirstReading {
    /// The memories that it was read with. Other memories can give another graph.
    memories: Vec<Memory>,
    wrapped: Wrapped,
}

#[derive(Clone)]
pub(super) struct Wrapped {
    pub graph: Graph,
    pub origin: Origin,
}

/// What a history keeps of the replies that a snapshot came from.
#[derive(Clone)]
pub(super) struct Origin {
    /// A hash of them, if they were fetched.
    pub body: Option<u64>,
    /// What each source's wrapper has learnt by now.
    pub memories: Vec<Memory>,
    pub is_feed: bool,
    /// The HTML and its address, if the one source is a page.
    pub page: Option<(String, String)>,
}

impl Fetched {
    pub fn new(answers: Vec<(Option<Reply>, FetchState)>, is_shared: bool) -> Self {
        let (replies, states): (Vec<_>, _) = answers.into_iter().unzip();
        let replies: Vec<Reply> = replies.into_iter().flatten().collect();
        let body = replies.iter().map(Reply::digest).reduce(Hashes::mix);
        Self { replies, body, states, first_reading: is_shared.then(Mutex::default) }
    }

    pub fn has_body(&self) -> bool {
        self.body.is_some()
    }

    /// The HTML and its address, if the one source is a page.
    pub fn page(&self, subscription: &Subscription) -> Option<(String, String)> {
        let [reply] = &self.replies[..] else { return None };
        let [(_, source)] = &subscription.sources[..] else { return None };
        let (html, url) = reply.html(source)?;
        Some((html, qss_wrappers::redact_url(url.as_str())))
    }
}

/// Whether the fetch is sure to change nothing in this history.
pub(super) fn is_known(poll: Poll<'_>, history: &HistoryState, fetched: &Fetched) -> bool {
    !fetched.has_body() || (fetched.body == history.body && poll.is_settled(history))
}

/// The sources as one graph, unless they are known not to have changed.
///
/// It takes the replies so that they are freed before the diff, where a large source needs the most
/// memory.
pub(super) fn wrap(
    poll: Poll<'_>,
    history: &HistoryState,
    fetched: Arc<Fetched>,
) -> Result<Option<Wrapped>, SourceFailure> {
    if is_known(poll, history, &fetched) {
        return Ok(None);
    }
    let memories = if poll.starts_afresh(history) { &[] } else { &history.memories[..] };
    let Some(first_reading) = &fetched.first_reading else {
        return read(poll, &fetched, memories).map(Some);
    };
    let mut first_reading = lock(first_reading);
    if let Some(first) = first_reading.as_ref().filter(|first| first.memories == memories) {
        return Ok(Some(first.wrapped.clone()));
    }
    let wrapped = read(poll, &fetched, memories)?;
    first_reading.get_or_insert_with(|| FirstReading {
        memories: memories.to_vec(),
        wrapped: wrapped.clone(),
    });
    Ok(Some(wrapped))
}

/// Reads a file that stands for an earlier reply of the one source.
pub(super) fn read_file(
    poll: Poll<'_>,
    file: Reply,
    memories: &[Memory],
) -> Result<Wrapped, SourceFailure> {
    let fetched =
        Fetched { replies: vec![file], body: None, states: Vec::new(), first_reading: None };
    read(poll, &fetched, memories)
}

fn read(poll: Poll<'_>, fetched: &Fetched, earlier: &[Memory]) -> Result<Wrapped, SourceFailure> {
    let subscription = poll.subscription;
    let options = ReadOptions { limits: poll.limits, zone: subscription.zone.clone() };
    let blank = Memory::default();
    let mut graphs = Vec::new();
    let mut memories = Vec::new();
    let mut formats = Vec::new();
    for (place, (name, source)) in subscription.sources.iter().enumerate() {
        let Some(reply) = fetched.replies.get(place) else { break };
        let reading = source.read(reply, earlier.get(place).unwrap_or(&blank), &options).map_err(
            |error| SourceFailure {
                unlike: error.unlike(),
                ..SourceFailure::new(subscription, name, &error)
            },
        )?;
        formats.push(reading.format);
        memories.push(reading.memory);
        graphs.push((name.clone(), reading.graph));
    }

    let is_mediator = !subscription.source_context.members.is_empty();
    let graph = if is_mediator { qss_wrappers::mediate(graphs) } else { graphs.swap_remove(0).1 };
    let is_feed = formats.iter().all(|format| *format == Format::Feed);
    let page = if formats == [Format::Html] { fetched.page(subscription) } else { None };
    Ok(Wrapped { graph, origin: Origin { body: fetched.body, memories, is_feed, page } })
}
