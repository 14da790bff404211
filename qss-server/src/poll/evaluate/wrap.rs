//! From replies to one graph, through each source's wrapper.

use std::sync::{Arc, Mutex};

use anyhow::{Result, ensure};
use doem::{Graph, Hashes, Reasons};
use qss_config::Subscription;
use qss_wrappers::{
    Aside, FetchState, Format, Memory, ReadError, ReadOptions, Reading, Reply, Source, Unlike,
};

use super::{Poll, ReplyTrust, SourceFailure};
use crate::model::{HistoryState, replies};
use crate::runtime::lock;

/// What a subscription's sources answered.
pub struct Fetched {
    /// One for each source, or none if the source says that nothing has changed.
    replies: Vec<Reply>,
    /// A hash of the replies, if there are any.
    pub(super) body: Option<u64>,
    pub(super) states: Vec<FetchState>,
    /// Set if other subscriptions will use this fetch, so that they can share its parse too.
    first_reading: Option<Mutex<Option<FirstReading>>>,
}

struct FirstReading {
    /// What it was read with. Anything else can give another graph.
    memories: Vec<Memory>,
    mute: Reasons,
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
    /// A hash of them, if they were fetched, and one of what they say.
    pub body: Option<u64>,
    pub digest: u64,
    /// What each source's wrapper has learnt by now, and what it set aside.
    pub memories: Vec<Memory>,
    pub asides: Vec<Aside>,
    pub is_feed: bool,
    pub is_page: bool,
    pub copy: ReplyCopy,
}

/// The replies, in a form that takes less memory while a large source is compared.
#[derive(Clone)]
pub(super) enum ReplyCopy {
    /// Those of web pages, which are packed only if they are kept.
    Pages(Vec<Reply>),
    Packed(Vec<u8>),
}

impl Origin {
    pub fn aside_digest(&self) -> u64 {
        self.asides.iter().map(Aside::digest).fold(0, u64::wrapping_add)
    }
}

impl Fetched {
    pub fn new(answers: Vec<(Option<Reply>, FetchState)>, is_shared: bool) -> Self {
        let (replies, states): (Vec<_>, _) = answers.into_iter().unzip();
        let replies: Vec<Reply> = replies.into_iter().flatten().collect();
        let body = replies.iter().map(Reply::digest).reduce(Hashes::mix);
        Self { replies, body, states, first_reading: is_shared.then(Mutex::default) }
    }

    /// Replies from the past.
    pub(super) fn from_replies(replies: Vec<Reply>) -> Self {
        Self { replies, body: None, states: Vec::new(), first_reading: None }
    }

    pub(super) fn clone_replies(&self) -> Self {
        Self::from_replies(self.replies.clone())
    }

    pub(super) fn is_one_page(&self) -> bool {
        self.replies.iter().map(Reply::page_count).sum::<usize>() == 1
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

/// The sources as one graph, unless they turn out to say what they said last time. Then the history
/// notes the new body's hash, so that it is not looked into again.
///
/// It takes the replies so that they are freed before the diff, where a large source needs the most
/// memory.
pub(super) fn wrap(
    poll: Poll<'_>,
    history: &mut HistoryState,
    fetched: Arc<Fetched>,
) -> Result<Option<Wrapped>> {
    if is_known(poll, history, &fetched) {
        return Ok(None);
    }
    let memories = &history.memories[..];
    let mute = poll.subscription.mute;
    let mut first_reading = fetched.first_reading.as_ref().map(lock);
    if let Some(Some(first)) = first_reading.as_deref()
        && first.memories == memories
        && first.mute == mute
    {
        return Ok(Some(first.wrapped.clone()));
    }
    // If the history knows no body, its memory is of a reply that was read again or that seeded it.
    let is_of_last_fetch = history.body.is_some() && poll.is_settled(history);
    let wrapped = match (&fetched.replies[..], memories) {
        ([reply], [memory]) if is_of_last_fetch => {
            let reading = read_source(poll, 0, memory, |source, memory, options| {
                source.read_if_changed(reply, memory, options)
            })?;
            let Some(reading) = reading else {
                history.body = fetched.body;
                return Ok(None);
            };
            join(poll, &fetched, vec![reading])?
        }
        _ => read(poll, &fetched, memories)?,
    };
    if let Some(first_reading) = &mut first_reading {
        first_reading.get_or_insert_with(|| FirstReading {
            memories: memories.to_vec(),
            mute,
            wrapped: wrapped.clone(),
        });
    }
    Ok(Some(wrapped))
}

/// Reads replies that were accepted once, and so are not refused now.
pub(super) fn read_again(poll: Poll<'_>, kept: &Fetched, memories: &[Memory]) -> Result<Wrapped> {
    let trusting: Vec<Memory> = memories.iter().map(Memory::trusting).collect();
    read(poll, kept, &trusting)
}

pub(super) fn read(poll: Poll<'_>, fetched: &Fetched, earlier: &[Memory]) -> Result<Wrapped> {
    ensure!(
        fetched.replies.len() == poll.subscription.sources.len(),
        "the replies are not those of these sources"
    );
    let blank = Memory::default();
    let mut readings = Vec::new();
    for (place, reply) in fetched.replies.iter().enumerate() {
        let memory = earlier.get(place).unwrap_or(&blank);
        readings.push(read_source(poll, place, memory, |source, memory, options| {
            source.read(reply, memory, options)
        })?);
    }
    join(poll, fetched, readings)
}

/// Makes one graph of the readings of all the sources.
fn join(poll: Poll<'_>, fetched: &Fetched, readings: Vec<Reading>) -> Result<Wrapped> {
    let subscription = poll.subscription;
    let mut graphs = Vec::new();
    let mut origin = Origin {
        body: fetched.body,
        digest: 0,
        memories: Vec::new(),
        asides: Vec::new(),
        is_feed: true,
        is_page: true,
        copy: ReplyCopy::Pages(fetched.replies.clone()),
    };
    let mut is_html = true;
    for (place, reading) in readings.into_iter().enumerate() {
        is_html &= reading.format == Format::Html;
        origin.digest = Hashes::mix(origin.digest, reading.digest);
        origin.is_feed &= reading.format == Format::Feed;
        origin.is_page &= reading.is_automatic;
        origin.memories.push(reading.memory);
        origin.asides.push(reading.aside);
        graphs.push((subscription.sources[place].0.clone(), reading.graph));
    }
    if !is_html {
        origin.copy = ReplyCopy::Packed(replies::pack(&fetched.replies)?);
    }
    let is_mediator = !subscription.source_context.members.is_empty();
    let graph = if is_mediator { qss_wrappers::mediate(graphs) } else { graphs.swap_remove(0).1 };
    Ok(Wrapped { graph, origin })
}

/// Has the source at this place among the subscription's read its reply, and again if a person has
/// accepted what it refuses.
fn read_source<T>(
    poll: Poll<'_>,
    place: usize,
    memory: &Memory,
    read: impl Fn(&Source, &Memory, &ReadOptions) -> Result<T, ReadError>,
) -> Result<T, SourceFailure> {
    let (name, source) = &poll.subscription.sources[place];
    let options = ReadOptions { limits: poll.limits, zone: poll.subscription.zone.clone() };
    let refused_shape = poll.state.health.streak().and_then(|streak| streak.refused_shape);
    let is_accepted = |unlike: Unlike| {
        poll.trust == ReplyTrust::AcceptRefused && Some(unlike.shape) == refused_shape
    };
    let reading = match read(source, memory, &options) {
        Err(error) if error.unlike().is_some_and(is_accepted) => {
            read(source, &memory.trusting(), &options)
        }
        reading => reading,
    };
    reading.map_err(|error| SourceFailure {
        unlike: error.unlike(),
        ..SourceFailure::new(poll.subscription, name, &error)
    })
}
