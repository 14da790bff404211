//! Every example in the manual.

use chorel::{Query, commute};
use doem::Graph;
use serde_json::Value as Json;

use crate::database::{Database, assert_none};

/// What an example gives, if that is not what the manual says. `heading` follows its opening fence.
fn fault(heading: &str, text: &str) -> Option<String> {
    let open = |name| {
        let mut database = Database::named(name);
        database.context.roots.push("this".into());
        database
    };
    match heading.split_once(' ').unwrap_or((heading, "shop")) {
        ("sql", claim @ ("always" | "commute" | "conflict")) => {
            let (Database { history, context }, (one, other)) =
                (open("shop"), text.split_once(';').unwrap());
            let [one, other] = [one, other].map(|text| Query::parse(text, &context).unwrap());
            let verdict = commute(&one, &other, &history, &context).unwrap();
            ((verdict.commute, verdict.always) != (claim != "conflict", claim == "always"))
                .then(|| format!("{verdict:?}"))
        }
        ("sql", data) => {
            let rows = text.lines().filter_map(|line| line.strip_prefix("-->"));
            let (want, got): (Vec<Json>, _) =
                (rows.map(|row| row.parse().unwrap()).collect(), open(data).ask(text));
            (got.as_ref() != Ok(&want)).then(|| got.map_or_else(Json::from, Json::from).to_string())
        }
        ("oem", _) => Graph::from_oem_text(text, &jiff::tz::TimeZone::UTC)
            .err()
            .map(|fault| fault.to_string()),
        _ => None,
    }
}

#[test]
fn examples_give_what_they_say() {
    let manual =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/language.md")).unwrap();
    let examples: Vec<_> =
        manual.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')).collect();
    assert!(examples.len() > 30);
    assert_none(
        examples
            .iter()
            .filter_map(|(heading, text)| Some(format!("{text}got {}", fault(heading, text)?))),
    );
}
