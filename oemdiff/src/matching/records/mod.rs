//! Matches the records of one list.

mod identity;
mod inferred;
mod link;
mod odds;
mod record;
pub(crate) mod role;
mod similarity;
mod slug;
mod table;

use doem::{Hashes, NodeId};

use super::{Pairs, Side, equal, hashes, left_over};
use crate::mute;
use record::Record;
use table::Table;

/// Pairs old or departed records with new ones.
pub(super) fn pair(
    (old, olds, departed): (Side<'_>, &[NodeId], &[NodeId]),
    (new, news): (Side<'_>, &[NodeId]),
    keys: Option<&[String]>,
) -> Vec<(NodeId, NodeId)> {
    if news.is_empty() || olds.is_empty() && departed.is_empty() {
        return Vec::new();
    }
    let same = equal(&hashes(old, olds), &hashes(new, news));
    let mut pairs: Vec<_> = same.iter().map(|(o, n)| (olds[*o], news[*n])).collect();
    let changed = |all: &[NodeId], used: Vec<usize>| {
        left_over(all.len(), used.into_iter()).map(|place| all[place]).collect::<Vec<_>>()
    };
    let olds_left = changed(olds, same.iter().map(|p| p.0).collect());
    let news_left = changed(news, same.iter().map(|p| p.1).collect());
    if news_left.is_empty() || olds_left.is_empty() && departed.is_empty() {
        return pairs;
    }
    let mut table = Table::new(
        (old, &olds_left, departed),
        (new, &news_left),
        same.iter().map(|(_, n)| news[*n]),
    );

    let key = match keys {
        Some(paths) => {
            table.classify(|side, record| declared_key(side, record.node, paths));
            None
        }
        None => identity::trusted_key(&table),
    };
    if let Some(field) = key {
        table.classify(|_, record| record.value(field));
    }
    let mut found = table.pair_unique(|record| record.class);
    link::pair(&table, &mut found);
    if let Some(field) = key {
        slug::pair(&table, field, &mut found);
    }
    inferred::pair_rest(&table, key, &mut found);
    pair_by_gist(&table, &mut found);
    pairs.extend(found.iter().map(|(o, n)| (table.old[*o].node, table.new[*n].node)));

    let trusts_class = key.is_none_or(|field| !table.fields[field].is_position);
    pairs.extend(
        similarity::recall(&table, trusts_class, &found)
            .iter()
            .map(|(d, n)| (table.departed[*d].node, table.new[*n].node)),
    );
    pairs
}

/// Pairs the records that are left and that differ only in what may be muted, as when each field is
/// spelled anew.
fn pair_by_gist(table: &Table<'_>, found: &mut Pairs) {
    let (olds, news) = unpaired(table, found);
    if olds.is_empty() || news.is_empty() {
        return;
    }
    let gist = |side: Side<'_>, record: &Record| {
        let fields = record.features.iter().map(|feature| {
            let value = side.view.value(feature.node).map_or(feature.hash, mute::gist);
            Hashes::mix(feature.field as u64, value)
        });
        fields.fold(record.class.unwrap_or(0), u64::wrapping_add)
    };
    let old_gists: Vec<u64> =
        olds.iter().map(|old| gist(table.sides[0], &table.old[*old])).collect();
    let new_gists: Vec<u64> =
        news.iter().map(|new| gist(table.sides[1], &table.new[*new])).collect();
    found
        .extend(equal(&old_gists, &new_gists).into_iter().map(|(old, new)| (olds[old], news[new])));
}

/// The hash of a record's declared key, if it has any of its fields.
pub(crate) fn declared_key(side: Side<'_>, record: NodeId, paths: &[String]) -> Option<u64> {
    let field = |path: &String| {
        let step = |node, name| side.view.child(node, name);
        step(record, path)
            .or_else(|| path.split('.').try_fold(record, step))
            .map(|node| side.hashes.of(node))
    };
    let fields: Vec<Option<u64>> = paths.iter().map(field).collect();
    fields
        .iter()
        .any(Option::is_some)
        .then(|| fields.iter().fold(0, |key, field| Hashes::mix(key, field.unwrap_or(0))))
}

/// The places on each side that no pair uses.
fn unpaired(table: &Table<'_>, pairs: &Pairs) -> (Vec<usize>, Vec<usize>) {
    let olds = left_over(table.old.len(), pairs.iter().map(|pair| pair.0));
    (olds.collect(), left_over(table.new.len(), pairs.iter().map(|pair| pair.1)).collect())
}
