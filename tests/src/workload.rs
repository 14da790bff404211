//! The records that the query and diff benchmarks work on, and how they are timed.

use fastrand::Rng;
use serde_json::{Value as Json, json};

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

pub const SIZES: [usize; 2] = [10_000, 100_000];

/// Each field has one of `variety` values, so that without ids no single field is a key.
pub fn products(count: usize, variety: usize, with_ids: bool) -> Vec<Json> {
    let mut rng = Rng::with_seed(1);
    let product = |number: usize| {
        let mut one_of = |word| format!("{word} {}", rng.usize(..variety));
        let mut record = json!({
            "name": one_of("product"),
            "maker": {"name": one_of("maker"), "city": one_of("city")},
            "tags": [one_of("tag"), one_of("label")],
            "price": rng.usize(..variety),
            "stock": "in stock",
        });
        if with_ids {
            record["id"] = json!(number);
            record["goes_with"] = json!(rng.usize(..count));
        }
        record
    };
    (0..count).map(product).collect()
}

/// The mean CPU time of `work` in milliseconds, child processes included, and its last result.
pub fn cpu_ms<I, T>(prepare: impl Fn() -> I, work: impl Fn(I) -> Result<T>) -> Result<(f64, T)> {
    // The kernel counts in steps of 10 ms, which average out over this long.
    const ENOUGH_MS: f64 = 1500.0;
    if cfg!(debug_assertions) {
        return Err("figures from a debug build mean nothing; add --release".into());
    }
    let (mut spent, mut runs, mut result) = (0.0, 0.0, work(prepare())?);
    while spent < ENOUGH_MS {
        let (input, start) = (prepare(), cpu_so_far()?);
        let next = work(input)?;
        (spent, runs) = (spent + cpu_so_far()? - start, runs + 1.0);
        result = next;
    }
    Ok((spent / runs, result))
}

fn cpu_so_far() -> Result<f64> {
    let stat = std::fs::read_to_string("/proc/self/stat")
        .map_err(|error| format!("this needs Linux: {error}"))?;
    let ticks = stat.rsplit(')').next().unwrap_or_default().split_whitespace().skip(11).take(4);
    Ok(10.0 * ticks.map(str::parse::<f64>).sum::<std::result::Result<f64, _>>()?)
}

pub fn verdict(met: bool) -> Result<()> {
    if met { Ok(()) } else { Err("a target was missed".into()) }
}
