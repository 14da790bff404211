//! The sentences and the Chorel as a form sends them. Whichever was touched last counts.

use std::collections::BTreeSet;

use super::rules::BETWEEN;
use super::{
    Condition, EVENTS, Event, MAX_CONDITIONS, MAX_SENTENCES, Sentence, TESTS, Test, named, offers,
    recognise, write,
};
use crate::http::web::fields::Fields;
use crate::http::web::path::Path;
use crate::service::Result;

pub struct Draft {
    pub(super) sentences: Vec<Sentence>,
    /// The text of the filter. It lags behind sentences that are not complete.
    pub(super) chorel: String,
    /// What the sentences wrote when they were last complete. By this the next form shows whether
    /// they have been touched.
    pub(super) written: String,
}

impl Draft {
    pub fn of_form(form: &Fields) -> Self {
        let mut sentences = offers::ticked(form);
        for place in 0..MAX_SENTENCES {
            let field = |name: &str| form.get(&format!("s{place}.{name}"));
            sentences.extend(sentence(&field));
        }
        let mut chorel = form.get("filter").to_owned();
        let mut written = form.get("written").to_owned();
        match write(&sentences) {
            Ok(rules) if !are_same_rules(&rules, &written) => {
                chorel.clone_from(&rules);
                written = rules;
            }
            Ok(rules) if !are_same_rules(&rules, &chorel) => {
                sentences = recognise(&chorel).unwrap_or_default();
                written = write(&sentences).unwrap_or_default();
            }
            _ => {}
        }
        Self { sentences, chorel, written }
    }

    /// The filter, or why a sentence is not complete.
    pub fn filter(&self) -> Result<Option<String>> {
        write(&self.sentences)?;
        Ok(Some(self.chorel.clone()).filter(|chorel| !chorel.is_empty()))
    }
}

/// A form sends its ticks before its other sentences, whatever their order in the filter.
fn are_same_rules(one: &str, other: &str) -> bool {
    one.split(BETWEEN).collect::<BTreeSet<_>>() == other.split(BETWEEN).collect()
}

fn sentence<'a>(field: &impl Fn(&str) -> &'a str) -> Option<Sentence> {
    let what = field("what");
    let is_field = what.starts_with('[');
    let event = match is_field {
        true => named(&EVENTS, field("verb")).unwrap_or(Event::Changes),
        false => named(&EVENTS, what)?,
    };
    if event.is_about_page() {
        return Some(Sentence {
            typed: field("value").into(),
            ..Sentence::new(event, Path::default())
        });
    }
    let mut sentence = Sentence::new(event, Path::from_key(field("list")));
    // Its fields are those of the list that it was in.
    if !["", field("list")].contains(&field("was_in")) {
        if is_field {
            sentence.event = Event::Changes;
            sentence.field = Path::any();
        }
        return Some(sentence);
    }
    if is_field {
        sentence.field = Path::from_key(what);
        sentence.typed = field("value").into();
    }
    for place in 0..MAX_CONDITIONS {
        let part = |name: &str| field(&format!("c{place}.{name}"));
        if !part("field").is_empty() {
            sentence.conditions.push(Condition {
                field: Path::from_key(part("field")),
                test: named(&TESTS, part("test")).unwrap_or(Test::Contains),
                typed: part("value").into(),
            });
        }
    }
    Some(sentence)
}
