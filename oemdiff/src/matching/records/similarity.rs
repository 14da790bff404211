//! The last resort: the likeliest pairs among the records that share a rare value.

use foldhash::{HashMap, HashSet};

use super::odds::{Odds, Pair};
use super::record::Record;
use super::table::Table;
use super::unpaired;
use crate::matching::{Pairs, best_first};

/// Taking a stranger for a returning record would hide that it is new, so that needs this much
/// evidence.
const RETURN_WEIGHT: f64 = 4.0;
/// Each new record is weighed against at most this many old ones, which keeps the cost linear.
const CANDIDATES: usize = 24;
/// With more new records than this, texts are compared only in the likeliest pairs.
const FEW: usize = 64;

pub(super) fn pair(
    table: &Table<'_>,
    odds: &Odds<'_, '_>,
    (olds, news): (Vec<usize>, Vec<usize>),
) -> Pairs {
    let evidence =
        |old: usize, new: usize, pair| odds.evidence(&table.old[old], &table.new[new], pair);
    let pair = if news.len() > FEW { Pair::OneOfMany } else { Pair::Candidate };
    let scored = candidates(&table.old, &olds, &table.new, &news)
        .filter_map(|(old, new)| Some((evidence(old, new, pair)?.rough_weight(), old, new)));
    let pairs = best_first(scored.filter(|(weight, ..)| *weight > 0.0).collect());
    odds.likeliest(pairs)
}

/// Pairs departed records with the new ones that `found` leaves.
pub(super) fn recall(table: &Table<'_>, trusts_class: bool, found: &Pairs) -> Pairs {
    if table.departed.is_empty() {
        return Vec::new();
    }
    let (odds, (_, news)) = (Odds::new(table, None, found), unpaired(table, found));
    let all: Vec<usize> = (0..table.departed.len()).collect();
    let scored = candidates(&table.departed, &all, &table.new, &news).filter_map(|(old, new)| {
        let before = &table.departed[old];
        let after = &table.new[new];
        let same_key = trusts_class && before.class.is_some() && before.class == after.class;
        let same_content =
            table.sides[0].hashes.of(before.node) == table.sides[1].hashes.of(after.node);
        let certainty = 1000.0 * (f64::from(same_key) + f64::from(same_content));
        Some((odds.weigh(&odds.evidence(before, after, Pair::OneOfMany)?) + certainty, old, new))
    });
    best_first(scored.filter(|(weight, ..)| *weight >= RETURN_WEIGHT).collect())
}

/// For each new record, the old ones that share its class, all but one of its values, or its rarest
/// values.
fn candidates<'r>(
    old: &'r [Record],
    olds: &'r [usize],
    new: &'r [Record],
    news: &'r [usize],
) -> impl Iterator<Item = (usize, usize)> {
    let entries = |record: &'r Record| {
        let all = record.features.iter().fold(0_u64, |sum, feature| sum.wrapping_add(feature.hash));
        let but_one = record.features.iter().map(move |feature| all.wrapping_sub(feature.hash));
        record
            .class
            .into_iter()
            .chain([all])
            .chain(but_one)
            .chain(record.features.iter().map(|feature| feature.hash))
    };
    let mut index: HashMap<u64, Vec<usize>> = HashMap::default();
    for place in olds.iter().filter(|_| olds.len() > CANDIDATES && !news.is_empty()) {
        entries(&old[*place]).for_each(|entry| index.entry(entry).or_default().push(*place));
    }
    news.iter().enumerate().flat_map(move |(rank, place)| {
        let mut lists: Vec<&[usize]> = entries(&new[*place])
            .filter_map(|entry| index.get(&entry))
            .map(Vec::as_slice)
            .collect();
        lists.extend((olds.len() <= CANDIDATES).then_some(olds));
        lists.sort_by_key(|list| list.len());
        // Records that are all alike start at different places in the same list, so that each finds
        // a partner.
        let rotated = lists.into_iter().flat_map(|list| {
            let (before, after) = list.split_at(rank % list.len().max(1));
            after.iter().chain(before)
        });
        let mut seen = HashSet::default();
        rotated
            .filter(|old| seen.insert(**old))
            .take(CANDIDATES)
            .map(|old| (*old, *place))
            .collect::<Vec<_>>()
    })
}
