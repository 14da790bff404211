//! A record keeps its link's core when the fragment counts its replies, or the slug follows its
//! title.

use foldhash::{HashMap, HashSet};

use super::record::{FieldId, Record};
use super::role::Role;
use super::table::Table;
use super::unpaired;
use crate::matching::{Pairs, Side, prose};
use crate::mute::{Address, Core};

/// Pairs the records whose links differ, but have a core that no other record has, and whose titles
/// are much the same.
pub(super) fn pair(table: &Table<'_>, found: &mut Pairs) {
    let field =
        |role: Role| table.fields.iter().position(|field| field.role == role && !field.several);
    let Some((link, title)) = field(Role::Link).zip(field(Role::Title)) else { return };
    let (olds, news) = unpaired(table, found);
    if olds.is_empty() || news.is_empty() {
        return;
    }
    let [old_side, new_side] = table.sides;
    let core = |side, record: &Record| Some(Address::of(value(side, record, link)?)?.core());
    let mut holders = HashMap::<Core<'_>, [Vec<usize>; 2]>::default();
    for (side, places, records) in [(0, olds, &table.old), (1, news, &table.new)] {
        for place in places {
            if let Some(core) = core(table.sides[side], &records[place]) {
                holders.entry(core).or_default()[side].push(place);
            }
        }
    }
    let mut pairs = Vec::new();
    for (shared, [olds, news]) in holders {
        let ([old], [new]) = (&olds[..], &news[..]) else { continue };
        let before = &table.old[*old];
        let after = &table.new[*new];
        let name = |side, record| value(side, record, title)?.as_str();
        let is_alike = name(old_side, before)
            .zip(name(new_side, after))
            .is_some_and(|(old, new)| prose::share_of_words(old, new) >= 0.5);
        if before.class == after.class && before.value(link) != after.value(link) && is_alike {
            pairs.push((shared, (*old, *new)));
        }
    }
    if pairs.is_empty() {
        return;
    }
    let unchanged: HashSet<Core<'_>> =
        table.unchanged.iter().filter_map(|record| core(new_side, record)).collect();
    let own = pairs.into_iter().filter(|(core, _)| !unchanged.contains(core));
    let mut pairs: Pairs = own.map(|(_, pair)| pair).collect();
    pairs.sort_unstable();
    found.extend(pairs);
}

pub(super) fn value<'a>(
    side: Side<'a>,
    record: &Record,
    field: FieldId,
) -> Option<&'a doem::Value> {
    side.view.value(record.feature(field)?.node)
}
