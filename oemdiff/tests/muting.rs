//! What is muted between two fetches an hour apart, and what is told.

use doem::{Doem, Graph, Reason, Reasons, Timestamp};
use oemdiff::{Options, Snapshot};
use serde_json::{Value, json};

const NOW: i64 = 1_777_622_403; // 2026-05-01T08:00:03Z
const TOLD: Option<Reason> = None;

/// The reason for which the whole difference is muted, if it is.
fn verdict_with(mute: Reasons, old: &Value, new: &Value) -> Option<Reason> {
    let graph = |json: &Value| Graph::from_json(&json.to_string()).unwrap();
    let mut options = Options::default();
    options.fetched_at = Some(Timestamp::from_seconds(NOW));
    options.previous_fetch = Some(Timestamp::from_seconds(NOW - 3600));
    options.mute = mute;
    let comparison = Snapshot::new(graph(new)).compare(&Doem::new(graph(old)), &options, |_| true);
    comparison.changes.ops.is_empty().then(|| comparison.muted[0].reason)
}

fn verdict(old: Value, new: Value) -> Option<Reason> {
    assert_eq!(verdict_with(Reasons::NONE, &old, &new), TOLD, "{new}");
    verdict_with(Reasons::ALL, &old, &new)
}

fn in_record(old: &str, new: &str) -> Option<Reason> {
    let list =
        |value| json!([{"id": 1, "name": "Kettle", "note": value}, {"id": 2, "name": "Ladle"}]);
    verdict(list(old), list(new))
}

#[test]
fn an_age_is_a_clock_only_if_it_has_grown_by_the_time_that_passed() {
    for (old, new) in [
        ("3 hours ago", "4 hours ago"),
        ("il y a 5 minutes", "il y a 1 heure"),
        ("2 godziny temu", "3 godziny temu"),
        ("3時間前", "4時間前"),
    ] {
        assert_eq!(in_record(old, new), Some(Reason::Clock), "{new}");
    }
    for (old, new) in [
        ("300 days ago", "2 minutes ago"),
        ("2 days ago", "9 days ago"),
        ("Built 3 hours ago", "Failed 4 hours ago"),
        ("Delivery in 3 days", "Delivery in 9 days"),
    ] {
        assert_eq!(in_record(old, new), TOLD, "{new}");
    }
}

#[test]
fn a_time_is_a_clock_only_outside_records_and_if_it_was_current_twice() {
    let (then, now) = ("2026-05-01T07:00:02Z", "2026-05-01T08:00:02Z");
    assert_eq!(verdict(json!({"at": then}), json!({"at": now})), Some(Reason::Clock));
    assert_eq!(verdict(json!({"at": "2026-03-09T11:40:00Z"}), json!({"at": now})), TOLD);
    assert_eq!(in_record(then, now), TOLD);
}

#[test]
fn a_token_is_what_changes_in_most_addresses_at_once() {
    let files = |keys: [&str; 3]| -> Value {
        let file =
            |(id, key)| json!({"id": id, "url": format!("https://example.org/get/{id}?k={key}")});
        [1, 2, 3].into_iter().zip(keys).map(file).collect()
    };
    let (old, new) = ("a9Xk27Lm0Qp4", "Zr5Tn81Bc3Wd");
    assert_eq!(verdict(files([old; 3]), files([new; 3])), Some(Reason::Token));
    assert_eq!(verdict(files([old; 3]), files([new, old, old])), TOLD);
    assert_eq!(verdict(files(["2025"; 3]), files(["2026"; 3])), TOLD);
}

#[test]
fn a_picture_with_another_file_is_another_picture() {
    let old = "https://cdn1.example.org/kettle.jpg?sig=a9Xk27Lm0Qp4";
    let signed_anew = "https://cdn2.example.org/kettle.jpg?sig=Zr5Tn81Bc3Wd";
    assert_eq!(in_record(old, signed_anew), Some(Reason::Token));
    assert_eq!(in_record(old, &old.replace("kettle", "kettle-red")), TOLD);
}

#[test]
fn spelling_is_only_how_the_same_text_is_written() {
    assert_eq!(in_record("Anna's café", "Anna’s  cafe\u{301}"), Some(Reason::Spelling));
    assert_eq!(verdict(json!({"n": 5}), json!({"n": "5"})), Some(Reason::Spelling));
    assert_eq!(in_record("spring10", "SPRING10"), TOLD);
    assert_eq!(in_record("resume", "résumé"), TOLD);
}

#[test]
fn a_counter_is_muted_only_where_it_repeats_a_lists_length() {
    let page = |items: u32, shown: u32| {
        let items: Vec<_> = (0..items).map(|id| json!({"id": id})).collect();
        Graph::from_json(
            &json!({"item": items, "text": [format!("Showing {shown} results")]}).to_string(),
        )
        .unwrap()
    };
    let muted = |new| {
        Snapshot::new(new).compare(&Doem::new(page(4, 4)), &Options::default(), |_| true).muted
    };
    assert_eq!(muted(page(5, 5)), [doem::Muted::new(Reason::Counter, "Showing 5 results")]);
    assert_eq!(muted(page(5, 9)), []);
    assert_eq!(muted(page(4, 5)), []);
}

#[test]
fn what_names_an_addresss_target_is_no_token() {
    let links = |urls: [&str; 2]| json!([{"id": 1, "url": urls[0]}, {"id": 2, "url": urls[1]}]);
    for (old, new) in [
        (
            ["/watch?v=a9Xk27Lm0Qp", "/watch?v=Zr5Tn81Bc3W"],
            ["/watch?v=b8Yj36Kn1Ro", "/watch?v=Yq4Sm72Cd4V"],
        ),
        (
            ["https://a.example.org/x", "https://a.example.org/y"],
            ["https://a.example.net/x", "https://a.example.net/y"],
        ),
        (
            ["/r?u=https%3A%2F%2Fa%2F1.zip&s=a9Xk27Lm0Qp", "/"],
            ["/r?u=https%3A%2F%2Fa%2F2.zip&s=Zr5Tn81Bc3W", "/"],
        ),
    ] {
        assert_eq!(verdict(links(old), links(new)), TOLD, "{new:?}");
    }
}

#[test]
fn a_heading_may_change_its_capitals_but_a_password_may_not() {
    let block = |text: &str| json!({"text": [text]});
    assert_eq!(verdict(block("Data Location"), block("DATA LOCATION")), Some(Reason::Spelling));
    assert_eq!(verdict(block("Password: SunnyDay"), block("Password: sunnyDAY")), TOLD);
}
