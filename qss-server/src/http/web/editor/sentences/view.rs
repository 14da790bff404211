//! The sentences as the editor shows them: their choices, and how each was read.

use askama::Template;
use chorel::Query;

use super::offers::{self, OfferRow};
use super::{
    Condition, Draft, EVENTS, Event, MAX_CONDITIONS, MAX_SENTENCES, Sentence, TESTS, Test, typed,
};
use crate::http::web::lists::List;
use crate::http::web::parts::{counted, grouped};
use crate::http::web::path::Path;
use crate::model::Sample;

#[derive(Template)]
#[template(path = "editor/sentences.html")]
pub struct Matters {
    offers: Vec<(Reading, OfferRow)>,
    /// The last is blank, for another sentence.
    rows: Vec<SentenceRow>,
    chorel: String,
    written: String,
}

impl askama::filters::HtmlSafe for Matters {}

struct Choice {
    value: String,
    label: String,
    is_chosen: bool,
}

/// A box for an amount or for words.
struct Blank {
    typed: String,
    takes_amount: bool,
    samples: Vec<String>,
}

#[derive(Default)]
struct SentenceRow {
    opening: &'static str,
    events: Vec<Choice>,
    fields: Vec<Choice>,
    verbs: Vec<Choice>,
    blank: Option<Blank>,
    lists: Vec<Choice>,
    list_key: String,
    /// The last is blank, for another condition.
    conditions: Vec<ConditionRow>,
    reading: Reading,
}

struct ConditionRow {
    fields: Vec<Choice>,
    tests: Vec<Choice>,
    blank: Blank,
}

/// What became of what was typed, and how much fits it now.
#[derive(Default)]
struct Reading {
    text: String,
    is_doubtful: bool,
}

impl Matters {
    /// Without a sample, the only fields to choose from are those that the sentences have.
    pub fn new(draft: Draft, sample: Option<&Sample>) -> Self {
        let Draft { mut sentences, chorel, written } = draft;
        let blank_label = match (sentences.is_empty(), chorel.is_empty()) {
            (true, true) => "anything changes",
            (true, false) => "something fits the filter below",
            (false, _) => "(nothing else)",
        };
        let lists = sample.map(List::of_sample).unwrap_or_default();
        let offers = sample.map(|it| offers::rows(it.history.now(), &mut sentences));
        let offers: Vec<_> =
            offers.into_iter().flatten().map(|row| (offer_reading(&row, sample), row)).collect();
        let is_ticked = |(_, row): &(_, OfferRow)| row.restock || row.falls || row.below.is_some();

        let row = |sentence: &Sentence| SentenceRow::new(sentence, &lists, sample);
        let mut rows: Vec<SentenceRow> = sentences.iter().map(row).collect();
        if rows.len() < MAX_SENTENCES {
            let first_list = lists.first().map(|list| list.path.clone()).unwrap_or_default();
            let mut blank = SentenceRow::unchosen(&first_list, &lists);
            blank.lists.retain(|choice| choice.is_chosen);
            blank.events[0].label = blank_label.into();
            rows.push(blank);
        }
        if !offers.iter().any(is_ticked) {
            rows[0].opening = "Tell me when";
        }
        Self { offers, rows, chorel, written }
    }
}

impl SentenceRow {
    fn unchosen(path: &Path, lists: &[List]) -> Self {
        let list = List::at(lists, path);
        let noun = list.map_or("item", List::noun);
        let mut events = vec![Choice::new("", "(remove this)", false)];
        for (event, key, words) in EVENTS.iter().filter(|(event, ..)| !event.is_about_field()) {
            if event.is_about_page() || !path.0.is_empty() {
                let words = words.replace("an item", &article(noun)).replace("item", noun);
                events.push(Choice::new(key, &words, false));
            }
        }
        let mut choices: Vec<Choice> = lists
            .iter()
            .map(|list| Choice::new(&list.path.key(), &list.described(), list.path == *path))
            .collect();
        if list.is_none() {
            choices.push(Choice::new(&path.key(), &path.name(), true));
        }
        Self {
            opening: "or when",
            events,
            fields: field_choices(list, None),
            lists: choices,
            list_key: path.key(),
            ..Self::default()
        }
    }

    fn new(sentence: &Sentence, lists: &[List], sample: Option<&Sample>) -> Self {
        let Sentence { event, field, typed, .. } = sentence;
        let first_list = lists.first().filter(|_| event.is_about_page());
        let mut row = Self::unchosen(first_list.map_or(&sentence.list, |list| &list.path), lists);
        let list = List::at(lists, &sentence.list);
        row.blank = event.test().map(|test| Blank::new(typed, test, list, field));
        row.reading = reading(sentence, sample, list);
        if event.is_about_field() {
            row.fields = field_choices(list, Some(field));
            let fits = |verb: Event| match verb {
                Event::Falls | Event::Rises => is_numeric(list, field),
                Event::Starts(test) => !test.takes_amount() || is_numeric(list, field),
                Event::BackInStock => field.name() == "availability",
                _ => verb.is_about_field(),
            };
            row.verbs = choices(&EVENTS, *event, fits);
        } else {
            let key = EVENTS.iter().find(|(known, ..)| known == event).map(|(_, key, _)| *key);
            for choice in &mut row.events {
                choice.is_chosen = Some(choice.value.as_str()) == key;
            }
        }
        if event.is_about_page() {
            row.lists.retain(|choice| choice.is_chosen);
        } else {
            row.conditions = condition_rows(&sentence.conditions, list);
        }
        row
    }
}

fn article(noun: &str) -> String {
    format!("{} {noun}", if noun.starts_with(['a', 'e', 'i', 'o', 'u']) { "an" } else { "a" })
}

/// The conditions up to the last that is filled, and one more.
fn condition_rows(conditions: &[Condition], list: Option<&List>) -> Vec<ConditionRow> {
    let filled = conditions.iter().rposition(|it| !it.typed.is_empty()).map_or(0, |last| last + 1);
    let field = if list.is_some_and(List::is_plain) { Path::default() } else { Path::any() };
    let fresh = Condition { field, test: Test::Contains, typed: String::new() };
    let row = |Condition { field, test, typed }: &Condition| ConditionRow {
        fields: field_choices(list, Some(field)),
        tests: choices(&TESTS, *test, |test| {
            test != Test::IsExactly && (!test.takes_amount() || is_numeric(list, field))
        }),
        blank: Blank::new(typed, *test, list, field),
    };
    conditions.iter().chain([&fresh]).take(MAX_CONDITIONS.min(filled + 1)).map(row).collect()
}

/// The list's fields, and the chosen one even if no record has it at present.
fn field_choices(list: Option<&List>, chosen: Option<&Path>) -> Vec<Choice> {
    let any = Path::any();
    let mut paths = Vec::from_iter(Some(&any).filter(|_| !list.is_some_and(List::is_plain)));
    paths.extend(list.iter().flat_map(|list| &list.fields).map(|field| &field.path));
    paths.extend(chosen.filter(|chosen| !paths.contains(chosen)));
    let label = |path: &Path| match list.filter(|_| path.0.is_empty()) {
        Some(list) => format!("the {}", list.noun()),
        None => path.in_words(),
    };
    paths
        .into_iter()
        .map(|path| Choice::new(&path.key(), &label(path), Some(path) == chosen))
        .collect()
}

/// Those of a table that fit, and the chosen one in any case.
fn choices<T: Copy + PartialEq>(
    table: &[(T, &str, &str)],
    chosen: T,
    fits: impl Fn(T) -> bool,
) -> Vec<Choice> {
    let offered = table.iter().filter(|(value, ..)| *value == chosen || fits(*value));
    offered.map(|(value, key, words)| Choice::new(key, words, *value == chosen)).collect()
}

fn is_numeric(list: Option<&List>, field: &Path) -> bool {
    list.and_then(|list| list.field(field)).is_some_and(|field| field.is_numeric)
}

impl Choice {
    fn new(value: &str, label: &str, is_chosen: bool) -> Self {
        Self { value: value.into(), label: label.into(), is_chosen }
    }
}

impl Blank {
    fn new(typed: &str, test: Test, list: Option<&List>, field: &Path) -> Self {
        let field = list.and_then(|list| list.field(field));
        let suggested = field.filter(|_| matches!(test, Test::Is | Test::IsNot));
        let samples = suggested.iter().flat_map(|field| &field.samples);
        Self {
            typed: typed.into(),
            takes_amount: test.takes_amount(),
            samples: samples.map(|sample| typed::joined(&[sample.to_string()])).collect(),
        }
    }
}

fn reading(sentence: &Sentence, sample: Option<&Sample>, list: Option<&List>) -> Reading {
    let state = match sentence.state() {
        Ok(state) => state,
        Err(lack) => return Reading { text: format!("{lack}."), is_doubtful: true },
    };
    let mut said = Vec::new();
    if sentence.event.is_about_page() {
        said.push(format!("Looks for “{}”, in any case.", typed::phrase(&sentence.typed)));
    } else {
        said.extend(sentence.event.test().map(|test| how_read(&sentence.typed, test)));
    }
    // A tick's condition only names its variant.
    let typed_conditions = sentence.filled_conditions().filter(|_| list.is_some());
    said.extend(typed_conditions.map(|condition| how_read(&condition.typed, condition.test)));

    let meeting = sample.filter(|_| !state.is_empty()).and_then(|it| count(it, sentence, &state));
    let total = list.filter(|list| list.count != 1);
    said.extend(meeting.map(|meeting| match (sentence.event, meeting, total) {
        (Event::PageSays, 0, _) => "The page does not say this now.".into(),
        (Event::PageSays, ..) => "The page says this already, so it would have to go first.".into(),
        (Event::PageStopsSaying, 0, _) => "The page does not say this now. Is it spelt so?".into(),
        (Event::PageStopsSaying, ..) => "The page says this now.".into(),
        (_, 0, None) => "That is not so now.".into(),
        (_, _, None) => "That is so already.".into(),
        (_, _, Some(list)) => {
            let verb = if meeting == 1 { "meets" } else { "meet" };
            format!("{} of {} {verb} this now.", grouped(meeting), counted(list.count, list.noun()))
        }
    }));
    let is_doubtful = match sentence.event {
        Event::PageStopsSaying => meeting == Some(0),
        Event::PageSays | Event::Starts(_) => total.is_none() && meeting > Some(0),
        _ => false,
    };
    Reading { text: said.join(" "), is_doubtful }
}

fn offer_reading(row: &OfferRow, sample: Option<&Sample>) -> Reading {
    let lacks = |what| Reading {
        text: format!("The page gives no {what} for this now, so it may never be told."),
        is_doubtful: true,
    };
    if row.restock && !row.has_stock {
        lacks("stock")
    } else if (row.falls || row.below.is_some()) && !row.has_price {
        lacks("price")
    } else {
        row.below.as_ref().map(|sentence| reading(sentence, sample, None)).unwrap_or_default()
    }
}

fn how_read(typed: &str, test: Test) -> String {
    let phrases = typed::alternatives(typed).join("” or “");
    match test {
        Test::Below | Test::Above => {
            format!("“{typed}” is read as {}.", typed::amount(typed).unwrap_or_default())
        }
        Test::Is | Test::IsNot if typed::is_number(typed) => {
            format!("{typed} is read as a number.")
        }
        Test::IsExactly => format!("Looks for “{typed}”, letter for letter."),
        Test::Lacks => format!("Looks for “{phrases}” as whole words, in any case."),
        _ => format!("Looks for “{phrases}”, in any case."),
    }
}

/// How many of the sentence's records meet all of these conditions.
fn count(sample: &Sample, sentence: &Sentence, conditions: &[String]) -> Option<usize> {
    let records = sentence.list.from("this");
    let text = format!("select true as meets from {records} R where {}", conditions.join(" and "));
    let query = Query::parse(&text, &sample.context).ok()?;
    let answer = query.run(&sample.history, &sample.context).ok()?;
    Some(answer.json().len())
}
