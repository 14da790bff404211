//! A list of numbers is a coordinate or a series, so its order counts.

use similar::{Algorithm, DiffTag};

use super::Pairs;

/// Aligning costs the square of what differs, so beyond this the members are paired by position.
const MAX_ALIGNED: usize = 4000;

/// Pairs members without ever crossing, so that every snapshot keeps its own order.
pub(super) fn align(old: &[u64], new: &[u64]) -> Pairs {
    let by_position: Pairs = (0..old.len().min(new.len())).map(|place| (place, place)).collect();
    let cost = |pairs: &Pairs| {
        old.len() + new.len() - 2 * pairs.len()
            + pairs.iter().filter(|(o, n)| old[*o] != new[*n]).count()
    };
    if cost(&by_position) <= 2 {
        return by_position;
    }
    let aligned = if old.len() + new.len() <= MAX_ALIGNED {
        let runs = similar::capture_diff_slices(Algorithm::Myers, old, new)
            .into_iter()
            .map(|run| run.as_tag_tuple());
        runs.filter(|(tag, ..)| matches!(tag, DiffTag::Equal | DiffTag::Replace))
            .flat_map(|(_, old, new)| old.zip(new))
            .collect()
    } else {
        slid(old, new)
    };
    if cost(&aligned) < cost(&by_position) { aligned } else { by_position }
}

/// A long series usually slides: it loses members at the start and gains them at the end.
fn slid(old: &[u64], new: &[u64]) -> Pairs {
    let start = &new[..new.len().min(16)];
    let shift = old.windows(start.len().max(1)).position(|window| window == start).unwrap_or(0);
    (shift..old.len()).zip(0..new.len()).collect()
}
