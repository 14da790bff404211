//! Measures queries and diffs on large inputs, and prints the figures beside their targets.
//!
//! Run it with `cargo run --release -p qss-tests --bin bench-queries`. It builds the release `qsc`, unless
//! it is given the path of one. The comparison with `jq` needs that on `PATH`.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use doem::{Doem, Graph, Op};
use fastrand::Rng;
use serde_json::{Value as Json, json};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const SIZES: [usize; 2] = [10_000, 100_000];
const RUNS: usize = 7;

const SCAN: &str = "select P.name, P.price from source.product P where P.price < 10";
const SCAN_IN_JQ: &str = "[.product[] | select(.price < 10) | {name, price}]";
const QUERIES: [(&str, &str); 3] = [
    ("scan", SCAN),
    ("# path", "select X from source.#.city X where X = 'city 7'"),
    ("join", "select A.name, B.name from source.product A, source.product B where A.goes_with = B.id"),
];

#[derive(Clone, Copy, PartialEq)]
enum Records {
    WithIds,
    WithoutIds,
    /// No ids, and no field that tells one from another by itself.
    NearIdentical,
}

fn main() -> Result<()> {
    if cfg!(debug_assertions) {
        return Err("figures from a debug build mean nothing; add --release".into());
    }
    let qsc = std::env::args_os().nth(1).map_or_else(build_qsc, |path| Ok(path.into()))?;
    println!("Each time is the median of {RUNS} runs.\n");
    queries(&qsc)?;
    diffs()
}

fn build_qsc() -> Result<PathBuf> {
    let mut cargo = Command::new(env!("CARGO"));
    output_of(cargo.args(["build", "--release", "-p", "qsc-client"]).current_dir(env!("CARGO_MANIFEST_DIR")))?;
    Ok(std::env::current_exe()?.with_file_name(format!("qsc{}", std::env::consts::EXE_SUFFIX)))
}

fn queries(qsc: &Path) -> Result<()> {
    let dir = tempfile::tempdir()?;
    let files = SIZES.map(|size| dir.path().join(format!("{size}.json")));
    for (file, size) in files.iter().zip(SIZES) {
        std::fs::write(file, json!({"product": products(size, Records::WithIds)}).to_string())?;
    }
    let ask =
        |file: &Path, query| median(|| output_of(Command::new(qsc).arg("query").arg(file).args([query, "--json"])));
    println!("qsc query, from start to exit       10,000    100,000  growth (target 12)");
    for (name, query) in QUERIES {
        let ((small, _), (large, _)) = (ask(&files[0], query)?, ask(&files[1], query)?);
        println!("{name:<31} {small:>7.1} ms {large:>7.1} ms {:>7.1}", large / small);
    }
    let (ours, our_rows) = ask(&files[1], SCAN)?;
    let (jq, jq_rows) = median(|| output_of(Command::new("jq").args(["-c", SCAN_IN_JQ]).arg(&files[1])))?;
    if serde_json::from_slice::<Json>(&our_rows)? != serde_json::from_slice::<Json>(&jq_rows)? {
        return Err("qsc and jq gave different rows".into());
    }
    println!("The scan of 100,000 takes {ours:.1} ms, and {jq:.1} ms in jq: a ratio of {:.2} (target 1).\n", ours / jq);
    Ok(())
}

fn diffs() -> Result<()> {
    println!(
        "Diff, shuffled, 1% changed          10,000    100,000  growth (target 15)   parse both   diff / parse   updates, other operations"
    );
    let kinds = [
        ("with ids (target 3 × parse)", Records::WithIds),
        ("no ids (target 10 × parse)", Records::WithoutIds),
        ("near-identical", Records::NearIdentical),
    ];
    for (name, kind) in kinds {
        let (Diffed { diff: small, .. }, Diffed { diff, parse, updates, others }) =
            (diffed(SIZES[0], kind)?, diffed(SIZES[1], kind)?);
        let (growth, ratio) = (diff / small, diff / parse);
        println!(
            "{name:<31} {small:>7.1} ms {diff:>7.1} ms {growth:>7.1} {parse:>21.1} ms {ratio:>14.2}   {updates}, {others}"
        );
    }
    Ok(())
}

struct Diffed {
    parse: f64,
    diff: f64,
    updates: usize,
    others: usize,
}

fn diffed(size: usize, kind: Records) -> Result<Diffed> {
    let mut records = products(size, kind);
    let old = json!({"product": records}).to_string();
    records.iter_mut().step_by(100).for_each(|record| record["price"] = json!(1000));
    Rng::with_seed(2).shuffle(&mut records);
    let new = json!({"product": records}).to_string();
    let (parse, (old, new)) = median(|| Ok((Graph::from_json(&old)?, Graph::from_json(&new)?)))?;
    let old = Doem::new(old);
    let (diff, changes) = median(|| Ok(oemdiff::diff(&old, &new, &oemdiff::Options::default())))?;
    let updates = changes.ops.iter().filter(|op| matches!(op, Op::UpdNode(..))).count();
    Ok(Diffed { parse, diff, updates, others: changes.ops.len() - updates })
}

fn products(count: usize, kind: Records) -> Vec<Json> {
    let mut rng = Rng::with_seed(1);
    let product = |number: usize| {
        // Names repeat, so that without ids no single field is a key.
        let variety = if kind == Records::NearIdentical { 6 } else { 1000 };
        let mut one_of = |word| format!("{word} {}", rng.usize(..variety));
        let mut record = json!({
            "name": one_of("product"),
            "maker": {"name": one_of("maker"), "city": one_of("city")},
            "tags": [one_of("tag"), one_of("label")],
            "price": rng.usize(..variety),
            "stock": "in stock",
        });
        if kind == Records::WithIds {
            record["id"] = json!(number);
            record["goes_with"] = json!(rng.usize(..count));
        }
        record
    };
    (0..count).map(product).collect()
}

/// The median time in milliseconds, and the last result.
fn median<T>(mut work: impl FnMut() -> Result<T>) -> Result<(f64, T)> {
    let (mut times, mut result) = (Vec::new(), work()?);
    for _ in 0..RUNS {
        let start = Instant::now();
        let next = work()?;
        times.push(start.elapsed().as_secs_f64() * 1000.0);
        result = next;
    }
    times.sort_by(f64::total_cmp);
    Ok((times[RUNS / 2], result))
}

fn output_of(command: &mut Command) -> Result<Vec<u8>> {
    let program = command.get_program().display().to_string();
    let output = command.output().map_err(|error| format!("cannot run {program}: {error}"))?;
    match output.status.success() {
        true => Ok(output.stdout),
        false => Err(format!("{program} failed: {}", String::from_utf8_lossy(&output.stderr)).into()),
    }
}
