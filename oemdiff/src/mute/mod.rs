//! Decides which changed values are muted, and says why.
//!
//! A muted value stays in the history as it was first seen. So that the next change is judged
//! against what the source last showed, [`MutedValues`] carries that from one comparison to the
//! next.

mod address;
mod clock;
mod counter;
pub(crate) mod restart;
mod spelling;

use std::cell::OnceCell;
use std::collections::BTreeMap;

use doem::{Doem, Muted, NodeId, Reason, Timestamp, Value, View};
use foldhash::HashSet;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::Options;
use crate::matching::PROSE;
pub(crate) use address::{Address, Core};
use clock::Fetches;
pub(crate) use clock::with_times_alike;
pub(crate) use spelling::is_plain;

/// So many muted values are carried on, and of a clock's text so many bytes. Past either, a clock
/// is judged without the time of the last fetch.
const MAX_VALUES: usize = 500;
const MAX_CLOCK_BYTES: usize = 200;

/// What a source last showed where it differs from the history by a muted change. It can be stored
/// as JSON.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct MutedValues(BTreeMap<u64, LastShown>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum LastShown {
    /// That of a clock or a counter, which the next value is held against.
    Text(String),
    /// The low half of any other value's digest.
    Other(u32),
}

impl LastShown {
    fn is(&self, value: &Value) -> bool {
        match self {
            Self::Text(text) => *text == value.to_string(),
            Self::Other(digest) => *digest == value.digest() as u32,
        }
    }
}

/// A value that differs between the history and the new snapshot.
pub(crate) struct Update<'a> {
    /// The object in the history.
    pub node: NodeId,
    pub old: &'a Value,
    pub new: &'a Value,
    pub label: &'a str,
    /// Whether it is a record's field, and not the source's own or a block of its text.
    pub in_record: bool,
}

pub(crate) struct Muter<'a> {
    history: &'a Doem,
    new: View<'a>,
    options: &'a Options,
    /// Worked out when a number in a block of text first changes.
    changed_lengths: OnceCell<Vec<[u64; 2]>>,
    /// Whether one address has a new token depends on the others, so they wait here.
    addresses: Vec<Update<'a>>,
    muted: Vec<Muted>,
    values: MutedValues,
    /// Those of the values muted before that differ from the history still.
    compared: HashSet<NodeId>,
}

/// What is left once every value has been seen.
pub(crate) struct Verdicts<'a> {
    /// Those that waited, and are news.
    pub news: Vec<Update<'a>>,
    pub muted: Vec<Muted>,
    pub values: MutedValues,
    pub compared: HashSet<NodeId>,
}

impl<'a> Muter<'a> {
    pub fn new(history: &'a Doem, new: View<'a>, options: &'a Options) -> Self {
        Self {
            history,
            new,
            options,
            changed_lengths: OnceCell::new(),
            addresses: Vec::new(),
            muted: Vec::new(),
            values: MutedValues::default(),
            compared: HashSet::default(),
        }
    }

    /// Gives the update back if it is news. Otherwise it is muted, or waits for [`Self::finish`].
    pub fn sift(&mut self, update: Update<'a>) -> Option<Update<'a>> {
        let mutes = |reason| self.options.mute.contains(reason);
        let serial = self.history.serial(update.node);
        let last = self.options.muted_values.0.get(&serial);
        self.compared.extend(last.map(|_| update.node));
        if let Some(last) = last.filter(|last| last.is(update.new)) {
            self.values.0.insert(serial, last.clone());
        } else if mutes(Reason::Spelling)
            && (spelling::reads_the_same(update.old, update.new)
                || (update.label == PROSE && spelling::is_caption_recased(update.old, update.new)))
        {
            self.mute(&update, Reason::Spelling);
        } else if mutes(Reason::Token)
            && Address::of(update.old).and(Address::of(update.new)).is_some()
        {
            self.addresses.push(update);
        } else if mutes(Reason::Clock) && self.is_tick(&update, last) {
            self.mute(&update, Reason::Clock);
        } else if mutes(Reason::Counter) && self.is_counter(&update, last) {
            self.mute(&update, Reason::Counter);
        } else {
            return Some(update);
        }
        None
    }

    fn is_tick(&self, update: &Update<'_>, last: Option<&LastShown>) -> bool {
        // A record's numbers hold no age, and there may be millions of them.
        if update.in_record && update.old.as_str().is_none() {
            return false;
        }
        let may_be_forgotten = self.options.muted_values.0.len() >= MAX_VALUES;
        let (old, then) = match last {
            Some(LastShown::Text(text)) => (text.clone(), self.options.previous_fetch),
            None if !may_be_forgotten => (update.old.to_string(), self.options.previous_fetch),
            _ => (update.old.to_string(), None),
        };
        let fetches = fetches(self.options, then);
        clock::is_tick(&old, &update.new.to_string(), update.label, update.in_record, &fetches)
    }

    fn is_counter(&self, update: &Update<'_>, last: Option<&LastShown>) -> bool {
        let old = match last {
            Some(LastShown::Text(text)) => Some(text.as_str()),
            _ => update.old.as_str(),
        };
        let texts = old.zip(update.new.as_str()).filter(|_| update.label == PROSE);
        let Some(numbers) = texts.and_then(|(old, new)| counter::changed_numbers(old, new)) else {
            return false;
        };
        let lengths = self
            .changed_lengths
            .get_or_init(|| counter::changed_lengths(self.history.now(), self.new));
        !numbers.is_empty() && numbers.iter().all(|number| lengths.contains(number))
    }

    fn mute(&mut self, update: &Update<'_>, reason: Reason) {
        let text = update.new.to_string();
        if self.values.0.len() < MAX_VALUES {
            let last = if matches!(reason, Reason::Clock | Reason::Counter)
                && text.len() <= MAX_CLOCK_BYTES
            {
                LastShown::Text(text.clone())
            } else {
                LastShown::Other(update.new.digest() as u32)
            };
            self.values.0.insert(self.history.serial(update.node), last);
        }
        self.muted.push(Muted::new(reason, text));
    }

    pub fn finish(mut self) -> Verdicts<'a> {
        let waiting = std::mem::take(&mut self.addresses);
        let pairs: Vec<_> = waiting
            .iter()
            .filter_map(|update| Address::of(update.old).zip(Address::of(update.new)))
            .collect();
        let tokens = address::tokens(&pairs, self.history.now(), self.new);
        let mut news = Vec::new();
        for (update, is_token) in waiting.into_iter().zip(tokens) {
            if is_token {
                self.mute(&update, Reason::Token);
            } else {
                news.push(update);
            }
        }
        Verdicts { news, muted: self.muted, values: self.values, compared: self.compared }
    }
}

fn fetches(options: &Options, then: Option<Timestamp>) -> Fetches<'_> {
    Fetches { then, now: options.fetched_at, zone: &options.zone }
}

/// A hash that two values share if a muted change could lead from one to the other. Matching pairs
/// such values, so that the change between them can be judged.
pub(crate) fn gist(value: &Value) -> u64 {
    if let Some(address) = Address::of(value) {
        return xxh3_64(address.gist().as_bytes());
    }
    let Some(text) = value.as_str() else { return xxh3_64(value.to_string().as_bytes()) };
    let plain = spelling::plain(text);
    xxh3_64(clock::without_ages(&plain).as_deref().unwrap_or(&plain).as_bytes())
}
