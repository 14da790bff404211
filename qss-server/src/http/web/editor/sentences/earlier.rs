//! The selects that the first release's form wrote, as today's sentences.
//!
//! Such a filter is kept as it is until one of its sentences is edited.

use std::sync::LazyLock;

use regex::Regex;

use super::{Event, Sentence, Test, typed};
use crate::http::web::path::Path;

const UPDATE: &str = "<upd at T from Old to New>";

static SELECT: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r#"^select "(added|removed|changed)" as change, .*
from (this.*?) R(?:, (R.*))?
where T > t\[-1\](.*)$"#;
    Regex::new(pattern).expect("the pattern is valid")
});

/// What each event asked of an update, with `…` for its value.
const CONDITIONS: [(Event, &str); 6] = [
    (Event::Changes, ""),
    (Event::Falls, " and number(New) < number(Old)"),
    (Event::Starts(Test::Below), " and not number(Old) <= number(New) and number(New) < …"),
    (Event::Starts(Test::Above), " and not number(Old) >= number(New) and number(New) > …"),
    (Event::Starts(Test::Is), " and lower(text(New)) = lower(…)"),
    (Event::Starts(Test::Contains), " and not Old grep … and New grep …"),
];

pub fn recognise(filter: &str) -> Option<Vec<Sentence>> {
    let mut sentences: Vec<Sentence> = Vec::new();
    for select in filter.trim().split("\nunion\n") {
        let found = SELECT.captures(select)?;
        let records = &found[2];
        let field = found.get(3).map_or("", |field| field.as_str());
        let condition = &found[4];
        let list = Path::parse(records);
        match (&found[1], condition) {
            ("added", "") => sentences.push(Sentence::new(Event::Appears, list)),
            ("removed", "") => sentences.push(Sentence::new(Event::Disappears, list)),
            _ if records.ends_with(UPDATE) || field.ends_with(UPDATE) => {
                let (event, typed) = of_update(condition)?;
                sentences.push(Sentence {
                    field: Path::parse(field),
                    typed,
                    ..Sentence::new(event, list)
                });
            }
            // After a sentence's update came its selects for what arrives or goes.
            _ if sentences.last()?.event.is_about_field() => {}
            _ => return None,
        }
    }
    Some(sentences)
}

fn of_update(condition: &str) -> Option<(Event, String)> {
    CONDITIONS.iter().find_map(|(event, form)| {
        let value = r#"("(?:[^"\\]|\\.)*"|[-\d.e]+)"#;
        let pattern = format!("^{}$", regex::escape(form).replace('…', value));
        let found = Regex::new(&pattern).ok()?.captures(condition)?;
        let literal = found.get(1).map_or("", |literal| literal.as_str());
        let typed = match event {
            Event::Starts(Test::Is) => typed::joined(&[doem::unquote(literal)]),
            Event::Starts(Test::Contains) => typed::joined(&typed::phrases_of(literal)),
            _ => literal.to_owned(),
        };
        Some((*event, typed))
    })
}
