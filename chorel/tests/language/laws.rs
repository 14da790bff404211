//! What must hold of every query over every history, tried on seeded random ones.

use chorel::{Answer, Error, Query};
use doem::{Doem, journal};
use fastrand::Rng;
use serde_json::Value as Json;

use crate::database::assert_none;
use crate::random::{self, RandomHistory};

/// Gives `law` random queries with their native answers. It says whether it applied, and what it
/// got instead.
#[track_caller]
fn check(timed: bool, law: impl Fn(&Query, &RandomHistory) -> Option<Vec<String>>) {
    let (mut faults, mut with_rows) = (Vec::new(), 0);
    for seed in 0..std::env::var("SEEDS").map_or(40, |count| count.parse().unwrap()) {
        let mut rng = Rng::with_seed(seed);
        let data = random::history(&mut rng);
        for text in (0..25).map(|_| random::query(&mut rng, timed)) {
            let Ok(query) = Query::parse(&text, &data.context) else { continue };
            let want = rows(query.run(&data.history, &data.context).unwrap());
            let Some(got) = law(&query, &data) else { continue };
            with_rows += usize::from(!want.is_empty());
            faults.extend(
                (got != want)
                    .then(|| format!("seed {seed}: {text}\n  want {want:.3?}\n  got  {got:.3?}")),
            );
        }
    }
    faults.sort_by_key(String::len);
    assert_none(faults.into_iter());
    assert!(with_rows > 5, "only {with_rows} answers had rows");
}

/// The rows in a form that ignores order and the numbers that `$ref` makes up.
fn rows(answer: Answer) -> Vec<String> {
    fn text(json: &Json) -> String {
        let mut parts: Vec<String> = match json {
            Json::Array(members) => members.iter().map(text).collect(),
            Json::Object(members) if members.contains_key("$ref") => return "$ref".into(),
            Json::Object(members) => {
                members.iter().map(|(name, member)| format!("{name}: {}", text(member))).collect()
            }
            atom => return atom.to_string(),
        };
        parts.sort();
        format!("({})", parts.join(", "))
    }
    let mut rows: Vec<String> = answer.json().iter().map(text).collect();
    rows.sort();
    rows
}

/// The translation runs without the planner's rewrites, so this tests the planner too.
#[test]
fn the_translation_gives_the_native_answer() {
    check(true, |query, data| match query.run_translated(&data.history, &data.context) {
        Err(Error::Unsupported(_)) => None,
        answer => Some(rows(answer.unwrap())),
    });
}

#[test]
fn annotations_before_the_horizon_do_not_matter() {
    check(true, |query, RandomHistory { history, entries, context }| {
        let horizon = query.horizon(context);
        let later: Vec<_> = entries.iter().filter(|entry| entry.time > horizon).cloned().collect();
        let loaded = journal::load(&journal::head(history), &later, &[]).unwrap();
        (later.len() < entries.len()).then(|| rows(query.run(&loaded, context).unwrap()))
    });
}

#[test]
fn a_query_that_needs_a_change_gives_nothing_without_one() {
    check(true, |query, RandomHistory { history, entries, context }| {
        let changed = entries.iter().any(|entry| entry.time > context.polls[1]);
        Some(if query.needs_change() && !changed {
            Vec::new()
        } else {
            rows(query.run(history, context).unwrap())
        })
    });
}

#[test]
fn an_unaffected_query_keeps_its_answer() {
    check(false, |query, RandomHistory { history, context, .. }| {
        let before = Doem::new(history.at(context.polls[2]).to_graph());
        (!query.is_affected(history, context.polls[2]))
            .then(|| rows(query.run(&before, context).unwrap()))
    });
}

#[test]
fn the_planner_sees_what_a_typical_filter_needs() {
    let RandomHistory { context, .. } = random::history(&mut Rng::with_seed(0));
    let filter =
        Query::parse("select P from db.a P, P.b<upd at T> where T > t[-1]", &context).unwrap();
    assert_eq!(
        (filter.horizon(&context), filter.needs_change(), filter.polls_needed()),
        (context.polls[1], true, 2)
    );
    assert!(filter.explain(&context).contains("[index of upd after t[-1]]"));
    let join = Query::parse("select A from db.a A, db.b B where A.id = B.id", &context).unwrap();
    assert!(join.explain(&context).contains("hash table"));
}
