//! A block of text that resembles the one it replaces is that block, updated.

use doem::NodeId;
use foldhash::{HashMap, HashSet, HashSetExt};
use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_64;

use super::{Pairs, Side, best_first, equal, left_over};
use crate::mute;

/// A word in more blocks than this says nothing about which is which.
const COMMON: usize = 32;
/// For making room for a text's words. Past its usual length, most of them are repeats.
const BYTES_OF_A_WORD: usize = 6;
const USUAL_TEXT: usize = 2000;

pub(super) fn pair_resembling(
    old: (Side<'_>, &[NodeId]),
    new: (Side<'_>, &[NodeId]),
    pairs: &mut Pairs,
) {
    if pairs.len() == old.1.len().min(new.1.len()) {
        return;
    }
    let blocks =
        |(side, nodes): (Side<'_>, &[NodeId]), used: Vec<usize>| -> Vec<(usize, HashSet<u64>)> {
            let text = |place: usize| {
                side.view.value(nodes[place]).map(ToString::to_string).unwrap_or_default()
            };
            left_over(nodes.len(), used.into_iter())
                .map(|place| (place, words(&mute::with_times_alike(&text(place)))))
                .collect()
        };
    let olds = blocks(old, pairs.iter().map(|pair| pair.0).collect());
    let news = blocks(new, pairs.iter().map(|pair| pair.1).collect());
    let mut holders: HashMap<u64, Vec<usize>> = HashMap::default();
    for (index, (_, words)) in olds.iter().enumerate() {
        words.iter().for_each(|word| holders.entry(*word).or_default().push(index));
    }
    let mut scored = Vec::new();
    for (rank, (new_place, words)) in news.iter().enumerate() {
        let sharing = words
            .iter()
            .filter_map(|word| holders.get(word))
            .filter(|blocks| blocks.len() <= COMMON)
            .flatten();
        let candidates: HashSet<usize> =
            sharing.copied().take(8 * COMMON).chain((rank < olds.len()).then_some(rank)).collect();
        for (old_place, old_words) in candidates.into_iter().map(|index| &olds[index]) {
            let alike = 2.0 * words.intersection(old_words).count() as f64
                / (words.len() + old_words.len()).max(1) as f64;
            // Between two lines such as "Price: 5" and "Price: 7", the nearer one wins.
            let distance =
                old_place.abs_diff(*new_place) as f64 / (old.1.len() + new.1.len()) as f64;
            scored.extend((alike >= 0.5).then_some((
                alike - 0.1 * distance,
                *old_place,
                *new_place,
            )));
        }
    }
    pairs.extend(best_first(scored));
}

/// In any list of strings, a member is updated if what differs may be muted.
pub(super) fn pair_by_gist(
    old: (Side<'_>, &[NodeId]),
    new: (Side<'_>, &[NodeId]),
    pairs: &mut Pairs,
) {
    if pairs.len() == old.1.len().min(new.1.len()) {
        return;
    }
    let gists =
        |(side, nodes): (Side<'_>, &[NodeId]), used: Vec<usize>| -> (Vec<usize>, Vec<u64>) {
            let gist = |place: usize| Some((place, mute::gist(side.view.value(nodes[place])?)));
            left_over(nodes.len(), used.into_iter()).filter_map(gist).unzip()
        };
    let (olds, old_gists) = gists(old, pairs.iter().map(|pair| pair.0).collect());
    let (news, new_gists) = gists(new, pairs.iter().map(|pair| pair.1).collect());
    pairs
        .extend(equal(&old_gists, &new_gists).into_iter().map(|(old, new)| (olds[old], news[new])));
}

/// The words of a text. All numbers are one word, since a number that changes leaves a sentence the
/// same sentence. In scripts without spaces each character is a word.
fn words(text: &str) -> HashSet<u64> {
    let word = |word: &str| {
        if word.contains(|c: char| c.is_ascii_digit()) { 0 } else { hash_in_lower_case(word) }
    };
    let is_ideograph = |c: char| c >= '\u{2e80}' && c.is_alphabetic();
    let spaced = text
        .split(|c: char| !c.is_alphanumeric() || is_ideograph(c))
        .filter(|word| !word.is_empty());
    let mut words = HashSet::with_capacity(text.len().min(USUAL_TEXT) / BYTES_OF_A_WORD);
    words.extend(spaced.map(word));
    if !text.is_ascii() {
        words.extend(text.chars().filter(|c| is_ideograph(*c)).map(u64::from));
    }
    words
}

pub(crate) fn hash_in_lower_case(word: &str) -> u64 {
    if !word.is_ascii() {
        return xxh3_64(word.to_lowercase().as_bytes());
    }
    let mut lower = SmallVec::<[u8; 32]>::from_slice(word.as_bytes());
    lower.make_ascii_lowercase();
    xxh3_64(&lower)
}

/// The share of their words that two texts have in common, if they have the same numbers. "Bus 12"
/// is not nearly "Bus 14".
pub(super) fn likeness(one: &str, other: &str) -> f64 {
    let digits = |text: &str| text.bytes().filter(u8::is_ascii_digit).collect::<Vec<_>>();
    let ours = digits(one);
    let theirs = digits(other);
    if one.len().min(other.len()) < 80 && ours != theirs && !ours.is_empty() && !theirs.is_empty() {
        return 0.0;
    }
    share_of_words(one, other)
}

/// The same, whatever their numbers.
pub(crate) fn share_of_words(one: &str, other: &str) -> f64 {
    let one = words(one);
    let other = words(other);
    2.0 * one.intersection(&other).count() as f64 / (one.len() + other.len()).max(1) as f64
}
