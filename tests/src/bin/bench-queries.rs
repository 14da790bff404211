//! Measures queries on large inputs, and prints the figures beside their targets. It fails if one
//! is missed.
//!
//! Run it with `cargo run --release -p qss-tests --bin bench-queries`. It builds the release `qsc`,
//! unless it is given the path of one. The comparison with `jq` needs that on `PATH`.

#[path = "../workload.rs"]
mod workload;

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value as Json, json};
use workload::{Result, SIZES, cpu_ms, products, verdict};

const SCAN: &str = "select P.name, P.price from source.product P where P.price < 10";
const SCAN_IN_JQ: &str = "[.product[] | select(.price < 10) | {name, price}]";
const QUERIES: [(&str, &str); 3] = [
    ("scan", SCAN),
    ("# path", "select X from source.#.city X where X = 'city 7'"),
    (
        "join",
        "select A.name, B.name from source.product A, source.product B where A.goes_with = B.id",
    ),
];

fn main() -> Result<()> {
    let qsc = std::env::args_os().nth(1).map_or_else(build_qsc, |path| Ok(path.into()))?;
    queries(&qsc)
}

fn build_qsc() -> Result<PathBuf> {
    let mut cargo = Command::new(env!("CARGO"));
    output_of(
        cargo
            .args(["build", "--release", "-p", "qsc-client"])
            .current_dir(env!("CARGO_MANIFEST_DIR")),
    )?;
    Ok(std::env::current_exe()?.with_file_name(format!("qsc{}", std::env::consts::EXE_SUFFIX)))
}

fn queries(qsc: &Path) -> Result<()> {
    let dir = tempfile::tempdir()?;
    let files = SIZES.map(|size| dir.path().join(format!("{size}.json")));
    for (file, size) in files.iter().zip(SIZES) {
        std::fs::write(file, json!({"product": products(size, 1000, true)}).to_string())?;
    }
    let ask = |file: &Path, query| {
        cpu_ms(
            || Command::new(qsc),
            |mut qsc| output_of(qsc.arg("query").arg(file).args([query, "--json"])),
        )
    };
    let mut met = true;
    println!("CPU of qsc query, start to exit     10,000    100,000  growth (target 12)");
    for (name, query) in QUERIES {
        let ((small, _), (large, _)) = (ask(&files[0], query)?, ask(&files[1], query)?);
        println!("{name:<31} {small:>7.1} ms {large:>7.1} ms {:>7.1}", large / small);
        met &= large <= 12.0 * small;
    }
    let (ours, our_rows) = ask(&files[1], SCAN)?;
    let (jq, jq_rows) = cpu_ms(
        || Command::new("jq"),
        |mut jq| output_of(jq.args(["-c", SCAN_IN_JQ]).arg(&files[1])),
    )?;
    if serde_json::from_slice::<Json>(&our_rows)? != serde_json::from_slice::<Json>(&jq_rows)? {
        return Err("qsc and jq gave different rows".into());
    }
    println!(
        "The scan of 100,000 takes {ours:.1} ms, and {jq:.1} ms in jq: a ratio of {:.2} (target 1).",
        ours / jq
    );
    verdict(met && ours <= jq)
}

fn output_of(command: &mut Command) -> Result<Vec<u8>> {
    let program = command.get_program().display().to_string();
    let output = command.output().map_err(|error| format!("cannot run {program}: {error}"))?;
    match output.status.success() {
        true => Ok(output.stdout),
        false => {
            Err(format!("{program} failed: {}", String::from_utf8_lossy(&output.stderr)).into())
        }
    }
}
