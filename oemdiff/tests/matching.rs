//! The hard cases of `docs/matching.md`, and the law that holds whatever the matcher decides.

use doem::{Doem, Graph, Hashes, Timestamp, journal};
use jiff::tz::TimeZone;
use oemdiff::{Options, ReportOptions, Wording};
use serde_json::{Value, json};

const NOW: Timestamp = Timestamp::from_seconds(1_777_622_403); // 2026-05-01T08:00:03Z

fn told(old: &str, new: &str) -> Vec<String> {
    let mut history = Doem::new(Graph::from_json(old).unwrap());
    let mut options = Options::default();
    options.fetched_at = Some(NOW);
    oemdiff::record(&mut history, NOW, &Graph::from_json(new).unwrap(), &options);
    let rows = oemdiff::report(&history, Timestamp::MIN, NOW, &ReportOptions::default());
    rows.iter().map(|row| Wording::default().change(row).line()).collect()
}

#[test]
fn the_manuals_hard_cases_come_out_as_it_says() {
    let manual =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/matching.md")).unwrap();
    let cases: Vec<&str> =
        manual.split("```case\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
    assert!(cases.len() > 10);
    let mut wrong = Vec::new();
    for case in cases {
        let lines = |prefix: &str| {
            case.lines()
                .filter_map(|line| line.strip_prefix(prefix))
                .map(str::trim)
                .collect::<Vec<_>>()
        };
        let want: Vec<&str> = lines("told").into_iter().filter(|line| *line != "nothing").collect();
        let got = told(&lines("old").concat(), &lines("new").concat());
        if got != want {
            wrong.push(format!("want {want:?}, got {got:?}"));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn a_clock_is_told_from_a_date_that_matters() {
    let cases = [
        ("text", "Page generated in 0.023 seconds", "Page generated in 0.5 seconds", true),
        ("text", "Last updated: May 1, 2026 7:00 AM", "Last updated: May 1, 2026 8:00 AM", true),
        ("text", "Stand: 30.04.2026 23:00", "Stand: 01.05.2026 10:00", true),
        ("timestamp", "1777618800", "1777622400", true),
        ("posted", "vor 3 Minuten", "vor 2 Stunden", true),
        ("posted", "just now", "1 hour ago", true),
        ("text", "Thursday, 30 April 2026", "Friday, 1 May 2026", true),
        ("text", "Mis à jour le 30 avril 2026 à 23h00", "Mis à jour le 1er mai 2026 à 10h00", true),
        ("text", "Thu Apr 30 23:00:01 UTC 2026", "Fri May 1 08:00:02 UTC 2026", true),
        ("text", "更新时间：2026年4月30日 23:00", "更新时间：2026年5月1日 16:00", true),
        ("text", "Checked 07:00:02 (2 minutes ago)", "Checked 08:00:01 (just now)", true),
        ("time", "2026-05-01T09:00:00+02:00", "2026-05-01T10:00:00+02:00", true),
        ("posted", "Today at 07:12", "Yesterday at 07:12", true),
        ("posted", "6 days ago", "Apr 24", true),
        ("posted", "5 минут назад", "час назад", true),
        ("auction", "Ends in 2h 10m", "Ends in 59m", true),
        ("auction", "Ends in 2h 10m", "Ends in 3 days", false),
        ("slot", "today", "3 June", false),
        ("stock", "9 seats left", "2 seats left", false),
        ("text", "12 August 2026", "1 May 2026", false),
        ("text", "Breakfast served from 7:00", "Breakfast served from 8:00", false),
        ("text", "Kick-off time: 19:00 local time", "Kick-off time: 20:00 local time", false),
        ("text", "Waiting time is 20 seconds", "Waiting time is 90 seconds", false),
        ("text", "Next bus at 07:30", "Next bus at 08:00", false),
        ("text", "Doors 19:00", "Doors 20:00", false),
        ("text", "Last updated 3 March 2026", "Last updated 30 April 2026", false),
        ("text", "Sold out 3 minutes ago", "Restocked 1 minute ago", false),
        ("text", "Wait: 20 seconds", "Wait: 90 seconds", false),
        ("updated", "2026-03-01T08:00:00Z", "2026-04-20T08:00:00Z", false),
        ("phone", "2125550100", "2125550199", false),
    ];
    for (label, old, new, is_clock) in cases {
        assert_eq!(
            told(&json!({label: old}).to_string(), &json!({label: new}).to_string()).is_empty(),
            is_clock,
            "{new}"
        );
    }
}

fn random_json(random: &mut fastrand::Rng, depth: u32) -> Value {
    match random.u8(..if depth == 0 { 3 } else { 7 }) {
        0 => random.i64(0..4).into(),
        1 => random.choice(["a", "b", "one two three", "one two four"]).into(),
        2 => Value::Null,
        3 => (0..random.u8(..6)).map(|_| random.i64(0..4)).collect(),
        4 => (0..random.u8(..5)).map(|_| random_json(random, depth - 1)).collect(),
        _ => Value::Object(
            (0..random.u8(..4))
                .map(|_| {
                    (
                        random.choice(["id", "name", "text", "x"]).unwrap().into(),
                        random_json(random, depth - 1),
                    )
                })
                .collect(),
        ),
    }
}

fn hash(view: doem::View<'_>) -> u64 {
    Hashes::new(view).of(view.root())
}

#[test]
fn every_snapshot_comes_back_from_the_stored_history() {
    for seed in 0..1500 {
        let mut random = fastrand::Rng::with_seed(seed);
        let snapshots: Vec<Graph> = (0..5)
            .map(|_| Graph::from_json(&random_json(&mut random, 3).to_string()).unwrap())
            .collect();
        let (mut history, mut entries) = (Doem::new(snapshots[0].clone()), Vec::new());
        for (snapshot, second) in snapshots.iter().zip(0..) {
            let time = Timestamp::from_seconds(second);
            oemdiff::record(&mut history, time, snapshot, &Options::default());
            entries.extend(
                journal::entries(&history, time).into_iter().map(|described| described.entry),
            );
            history = journal::load(&journal::head(&history), &entries, &[]).unwrap();
        }
        assert!(history.is_feasible(), "seed {seed}");
        for (snapshot, second) in snapshots.iter().zip(0..) {
            assert_eq!(
                hash(history.at(Timestamp::from_seconds(second))),
                hash(snapshot.view()),
                "seed {seed} at {second}"
            );
        }
    }
}

#[test]
fn the_law_holds_for_graphs_with_sharing_and_cycles() {
    let graph = |random: &mut fastrand::Rng| {
        let mut graph = Graph::default();
        let nodes: Vec<_> = (0..6)
            .map(|n| if n == 0 { graph.root() } else { graph.atom(random.i64(0..3)) })
            .collect();
        for (place, node) in nodes.iter().enumerate() {
            if random.bool() {
                graph.set_name(*node, &format!("n{place}"));
            }
            if place == 0 || random.bool() {
                let mut layout = doem::Layout::default();
                nodes
                    .iter()
                    .filter(|_| random.u8(..3) == 0)
                    .for_each(|child| layout.push(["a", "b"][child.index() % 2].into(), *child));
                graph.set_layout(*node, layout);
            }
        }
        graph
    };
    // Unfolding to a fixed depth compares cyclic graphs without regard to the order of arcs.
    fn unfold(view: doem::View<'_>, node: doem::NodeId, depth: u8) -> String {
        let mut arcs: Vec<_> = view
            .arcs(node)
            .filter(|_| depth > 0)
            .map(|arc| format!("{}{}", arc.label, unfold(view, arc.child, depth - 1)))
            .collect();
        arcs.sort();
        format!("{:?}{arcs:?}", view.value(node)).replace(['"', '\\'], "")
    }
    for seed in 0..500 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut history = Doem::new(graph(&mut random));
        for second in 0..3 {
            let new = graph(&mut random);
            oemdiff::record(
                &mut history,
                Timestamp::from_seconds(second),
                &new,
                &Options::default(),
            );
            assert_eq!(
                unfold(history.now(), history.root(), 4),
                unfold(new.view(), new.root(), 4),
                "seed {seed}"
            );
            assert_eq!(
                history.now().reachable(history.root()).len(),
                new.view().reachable(new.root()).len(),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn ids_in_the_source_outrank_content() {
    let read = |text| Graph::from_oem_text(text, &TimeZone::UTC).unwrap().1;
    let mut history = Doem::new(read(r#"g: { r: &a { n: "x" }, r: &b { n: "y" } }"#));
    oemdiff::record(
        &mut history,
        NOW,
        &read(r#"g: { r: &a { n: "y" }, r: &b { n: "x" } }"#),
        &Options::default(),
    );
    assert_eq!(oemdiff::report(&history, Timestamp::MIN, NOW, &ReportOptions::default()).len(), 2);
}

#[test]
fn every_changed_field_of_a_wide_object_is_reported_once() {
    let wide =
        |step: u32| (0..20_000).map(|n| (format!("k{n}"), json!(n + step))).collect::<Value>();
    let graph = |step| Graph::from_json(&wide(step).to_string()).unwrap();
    let mut history = Doem::new(graph(0));
    oemdiff::record(&mut history, NOW, &graph(1), &Options::default());
    let rows = oemdiff::report(&history, Timestamp::MIN, NOW, &ReportOptions::default());
    assert_eq!((rows.len(), rows[0].fields.len()), (1, 20_000));
}

#[test]
fn an_id_that_is_spelt_from_a_corrected_title_is_the_same_record() {
    let feed = |slug: &str, title: &str| {
        let others = ["market-moves-4710", "pool-shuts-4709"]
            .map(|slug| json!({"id": slug, "title": slug.replace('-', " ")}));
        json!([{"id": slug, "title": title}, others[0], others[1]]).to_string()
    };
    let old = feed("bridge-reopns-today-4711", "Bridge reopns today");
    assert_eq!(told(&old, &feed("bridge-reopens-today-4711", "Bridge reopens today")).len(), 1);
    assert_eq!(told(&old, &feed("bridge-reopens-today-4712", "Bridge reopens today")).len(), 2);
}

#[test]
fn a_bounded_report_keeps_new_records_before_others() {
    let list = |count: u32, price: u32| {
        let records: Vec<_> = (0..count).map(|id| json!({"id": id, "price": price})).collect();
        Graph::from_json(&json!(records).to_string()).unwrap()
    };
    let mut history = Doem::new(list(9, 1));
    oemdiff::record(&mut history, NOW, &list(10, 2), &Options::default());
    let report = oemdiff::report_at_most(3, &history, Timestamp::MIN, NOW, &Default::default());
    let ids: Vec<_> = report.rows.iter().map(|row| row.record["id"].clone()).collect();
    assert_eq!((ids, report.untold), (vec![json!(9), json!(0), json!(1)], 7));
}
