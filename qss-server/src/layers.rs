//! Checks that the source keeps to the layers that `docs/architecture.md` shows.

use std::path::{Path, PathBuf};

use regex::Regex;

/// Each module may use only those before it.
const LAYERS: [&str; 11] = [
    "import",
    "runtime",
    "model",
    "store",
    "app",
    "notify",
    "poll",
    "scheduler",
    "service",
    "http",
    "cli",
];

/// The same for the parts of `http`.
const HTTP_LAYERS: [&str; 9] =
    ["connections", "mount", "route", "error", "auth", "events", "api", "web", "router"];

/// A module or a file, and what its code must not mention besides the layers above it.
const KEPT_APART: [(&str, &str); 3] = [
    ("http", r"crate::store|\.store\b"),
    ("http/web", r"http::api"),
    ("poll/evaluate", r"crate::(app|store)|runtime::clock|Fetcher|tokio|std::fs"),
];

/// The files of a module, other than its tests.
fn files(module: &Path) -> Vec<PathBuf> {
    if !module.is_dir() {
        return vec![module.with_extension("rs")];
    }
    let entries = module.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let source = entries
        .filter(|path| !path.ends_with("tests.rs") && path.extension().is_none_or(|it| it == "rs"));
    source.flat_map(|path| files(&path)).collect()
}

fn assert_never_mentions(module: &str, pattern: &str) {
    let forbidden = Regex::new(pattern).unwrap();
    for file in files(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(module)) {
        let source = std::fs::read_to_string(&file).unwrap();
        // A group of modules in one `use` would hide them from the patterns.
        assert!(
            !source.contains("crate::{"),
            "{}: give each module a `use` of its own",
            file.display()
        );
        for line in source.lines().filter(|line| !line.trim_start().starts_with("//")) {
            assert!(!forbidden.is_match(line), "{}: {line}", file.display());
        }
    }
}

#[test]
fn no_import_runs_upward() {
    for place in 1..LAYERS.len() {
        assert_never_mentions(
            LAYERS[place - 1],
            &format!(r"crate::({})\b", LAYERS[place..].join("|")),
        );
    }
    for place in 1..HTTP_LAYERS.len() {
        let above = HTTP_LAYERS[place..].join("|");
        assert_never_mentions(
            &format!("http/{}", HTTP_LAYERS[place - 1]),
            &format!(r"(http|super)::({above})\b"),
        );
    }
}

#[test]
fn handlers_and_the_middle_of_a_poll_stay_away_from_the_store() {
    for (module, pattern) in KEPT_APART {
        assert_never_mentions(module, pattern);
    }
}
