//! Equality between two ranges becomes a hash join.

use super::{each_required, last_needed};
use crate::ir::{Binding, Expr, Lookup, Part, Relation, Select, Source, Visit};

/// Planning a join costs the square of the ranges, so only this many equalities are tried.
const MAX_JOINS: usize = 32;

pub(super) fn use_hash_tables(select: &mut Select) {
    let mut equalities = Vec::new();
    for condition in &select.conditions {
        each_required(condition, &mut Vec::new(), &mut |required, around| {
            if let Expr::Compare(Relation::Equal | Relation::SameContent, left, right) = required
                && equalities.len() < MAX_JOINS
            {
                equalities.push([left, right].map(|side| all_values(side, around)));
            }
        });
    }
    for [mut left, mut right] in equalities {
        // A join copies both sides, so joins inside joins would double the plan at each level.
        if has_join(&mut left) || has_join(&mut right) {
            continue;
        }
        let left_at = last_needed(&mut left, &select.from);
        let right_at = last_needed(&mut right, &select.from);
        match left_at < right_at {
            true => join(&mut select.from, left, left_at, right, right_at),
            false => join(&mut select.from, right, right_at, left, left_at),
        }
    }
}

fn has_join(side: &mut Expr) -> bool {
    let mut found = false;
    side.visit(&mut |part| {
        found |= matches!(part, Part::Binding(Binding { source: Source::Lookup(_), .. }))
    });
    found
}

/// Every value that one side of a comparison takes, over the quantified steps that it uses.
fn all_values(side: &Expr, around: &[&Binding]) -> Expr {
    let mut side = side.clone();
    let mut used = side.free_variables();
    let mut bindings = Vec::new();
    for binding in around.iter().rev() {
        if binding.source.variables().iter().any(|var| used.contains(var)) {
            let mut binding = Binding { optional: false, ..(*binding).clone() };
            used.extend(binding.free_variables());
            bindings.insert(0, binding);
        }
    }
    if bindings.is_empty() { side } else { Expr::Set(bindings, side.into(), false) }
}

/// Puts the bindings up to `key_at` in a table, if some run of them stays the same while the probe
/// changes.
fn join(
    from: &mut Vec<Binding>,
    mut probe: Expr,
    probe_at: Option<usize>,
    mut key: Expr,
    key_at: Option<usize>,
) {
    let Some(end) = key_at.filter(|end| probe_at < Some(*end)) else { return };
    let probed = probe.free_variables();
    let first = probe_at.unwrap_or(0);
    for start in probe_at.map_or(0, |at| at + 1)..=end {
        let mut depends_on = from[start..=end].free_variables();
        depends_on.extend(key.free_variables());
        from[start..=end].iter().for_each(|binding| {
            binding.source.each_variable(&mut |var| _ = depends_on.remove(&var))
        });
        let mut changing = from[first..start].iter().flat_map(|binding| binding.source.variables());
        let nested =
            from[start..=end].iter().any(|binding| matches!(binding.source, Source::Lookup(_)));
        if !nested
            && !probed.is_subset(&depends_on)
            && !changing.any(|var| depends_on.contains(&var))
        {
            let inner = from.drain(start..=end).collect();
            let lookup = Lookup { inner, key, probe, depends_on: depends_on.into_iter().collect() };
            return from.insert(start, Source::Lookup(lookup.into()).into());
        }
    }
}
