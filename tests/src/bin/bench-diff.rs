//! Measures the diff of two large snapshots, shuffled, with 1% of their records changed, and prints
//! the figures beside their targets. It fails if one is missed.
//!
//! Run it with `cargo run --release -p qss-tests --bin bench-diff`.

#[path = "../workload.rs"]
mod workload;

use doem::{Doem, Graph, Timestamp};
use fastrand::Rng;
use oemdiff::Change;
use serde_json::json;
use workload::{Result, SIZES, cpu_ms, products, verdict};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A name, how many values each field has, whether there are ids, and the most that a diff may cost
/// in parses.
const KINDS: [(&str, usize, bool, f64); 3] = [
    ("with ids", 1000, true, 3.0),
    ("no ids", 1000, false, 10.0),
    ("near-identical", 6, false, 10.0),
];
const MOST_GROWTH: f64 = 15.0;

struct Figures {
    parse: f64,
    diff: f64,
    changed: usize,
    others: usize,
}

fn main() -> Result<()> {
    println!(
        "CPU of a diff     10,000    100,000  growth (15)  parse both  diff / parse  changed  added or removed"
    );
    let mut met = true;
    for (name, variety, with_ids, most) in KINDS {
        let small = measure(SIZES[0], variety, with_ids)?.diff;
        let Figures { parse, diff, changed, others } = measure(SIZES[1], variety, with_ids)?;
        let (growth, ratio) = (diff / small, diff / parse);
        println!(
            "{name:<14} {small:>6.1} ms {diff:>7.1} ms {growth:>12.1} {parse:>8.1} ms {ratio:>8.2} ({most:>2}) {changed:>8} {others:>17}"
        );
        met &= growth <= MOST_GROWTH && ratio < most;
    }
    verdict(met)
}

fn measure(size: usize, variety: usize, with_ids: bool) -> Result<Figures> {
    let mut records = products(size, variety, with_ids);
    let old = json!({"product": records}).to_string();
    records.iter_mut().step_by(100).for_each(|record| record["price"] = json!(1000));
    Rng::with_seed(2).shuffle(&mut records);
    let new = json!({"product": records}).to_string();
    let (parse, (old, new)) =
        cpu_ms(|| (), |()| Ok((Graph::from_json(&old)?, Graph::from_json(&new)?)))?;
    // Each run gets a history of its own, so that none profits from an index that another built.
    let run = |history| Ok((oemdiff::diff(&history, &new, &oemdiff::Options::default()), history));
    let (diff, (changes, mut history)) = cpu_ms(|| Doem::new(old.clone()), run)?;
    let time = Timestamp::from_seconds(0);
    history.apply(time, &changes)?;
    let rows = oemdiff::report(&history, Timestamp::MIN, time, &Default::default());
    let changed = rows.iter().filter(|row| row.change == Change::Changed).count();
    Ok(Figures { parse, diff, changed, others: rows.len() - changed })
}
