//! Sentences such as "price falls below 20". Each is an event with its conditions, and writes one
//! rule.
//!
//! ```text
//! form -> sentences -> rules        rules, or an earlier release's selects -> sentences -> view
//! ```

mod earlier;
mod form;
mod offers;
mod recognise;
mod rules;
#[cfg(test)]
mod tests;
mod typed;
mod view;

pub use form::Draft;
pub use recognise::recognise;
pub use rules::write;
pub use view::Matters;

use crate::http::web::path::Path;

/// A form has no room for more. A filter that has more opens as Chorel alone.
const MAX_SENTENCES: usize = 50;
const MAX_CONDITIONS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    Appears,
    Disappears,
    PageSays,
    PageStopsSaying,
    Changes,
    Falls,
    Rises,
    /// The field passes the test, and did not at the last poll.
    Starts(Test),
    BackInStock,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Test {
    Contains,
    Lacks,
    Is,
    IsNot,
    /// Letter for letter, as a variant is named.
    IsExactly,
    Below,
    Above,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Sentence {
    pub event: Event,
    pub list: Path,
    /// What the event happens to, if it is about a field.
    pub field: Path,
    /// The amount or the words that the event takes, if it takes any.
    pub typed: String,
    /// All of them must hold.
    pub conditions: Vec<Condition>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Condition {
    pub field: Path,
    pub test: Test,
    /// While this is blank, the condition does not count.
    pub typed: String,
}

/// Each event with its value in a form, and its words.
const EVENTS: [(Event, &str, &str); 12] = [
    (Event::Appears, "appears", "a new item appears"),
    (Event::Disappears, "disappears", "an item disappears"),
    (Event::PageSays, "says", "the page starts saying"),
    (Event::PageStopsSaying, "stops", "the page stops saying"),
    (Event::Changes, "changes", "changes"),
    (Event::Falls, "falls", "goes down"),
    (Event::Rises, "rises", "goes up"),
    (Event::Starts(Test::Below), "below", "falls below"),
    (Event::Starts(Test::Above), "above", "rises above"),
    (Event::Starts(Test::Is), "becomes", "becomes"),
    (Event::Starts(Test::Contains), "contains", "starts to contain"),
    (Event::BackInStock, "restock", "is back in stock"),
];

/// The same for tests.
const TESTS: [(Test, &str, &str); 7] = [
    (Test::Contains, "contains", "contains"),
    (Test::Lacks, "lacks", "does not contain"),
    (Test::Is, "is", "is"),
    (Test::IsNot, "is-not", "is not"),
    (Test::IsExactly, "is-exactly", "is exactly"),
    (Test::Below, "below", "is below"),
    (Test::Above, "above", "is above"),
];

fn named<T: Copy>(table: &[(T, &str, &str)], key: &str) -> Option<T> {
    table.iter().find(|(_, known, _)| *known == key).map(|(value, ..)| *value)
}

fn words_for<T: PartialEq>(table: &[(T, &str, &'static str)], value: T) -> &'static str {
    table.iter().find(|(known, ..)| *known == value).map_or("", |(.., words)| words)
}

impl Event {
    fn is_about_page(self) -> bool {
        matches!(self, Self::PageSays | Self::PageStopsSaying)
    }

    fn is_about_field(self) -> bool {
        !self.is_about_page() && !matches!(self, Self::Appears | Self::Disappears)
    }

    /// The test that what is typed after it belongs to.
    fn test(self) -> Option<Test> {
        match self {
            Self::Starts(test) => Some(test),
            Self::PageSays | Self::PageStopsSaying => Some(Test::Contains),
            _ => None,
        }
    }
}

impl Test {
    fn takes_amount(self) -> bool {
        matches!(self, Self::Below | Self::Above)
    }
}

impl Sentence {
    fn new(event: Event, list: Path) -> Self {
        Self { event, list, field: Path::default(), typed: String::new(), conditions: Vec::new() }
    }

    fn filled_conditions(&self) -> impl Iterator<Item = &Condition> {
        self.conditions.iter().filter(|condition| !condition.typed.is_empty())
    }

    /// As in `price falls below 20, if title contains kettle`.
    pub fn in_words(&self) -> String {
        let mut words = words_for(&EVENTS, self.event).to_owned();
        if self.event == Event::BackInStock {
            words.insert_str(0, "it ");
        } else if self.event.is_about_field() {
            words = format!("{} {words}", self.field.in_words());
        }
        if self.event.is_about_page() {
            words += &format!(" “{}”", typed::phrase(&self.typed));
        } else if self.event.test().is_some() {
            words += &format!(" {}", self.typed);
        }
        for (place, Condition { field, test, typed }) in self.filled_conditions().enumerate() {
            let joint = if place == 0 { ", if" } else { " and" };
            words += &format!("{joint} {} {} {typed}", field.in_words(), words_for(&TESTS, *test));
        }
        words
    }

    /// Whether it names the field with this path from the root.
    pub fn mentions(&self, path: &Path) -> bool {
        let in_conditions = self.filled_conditions().map(|condition| &condition.field);
        let mut fields = in_conditions.chain([&self.field]);
        fields.any(|field| [&self.list.0[..], &field.0].concat().starts_with(&path.0))
    }

    /// Follows a field of a list to its new name.
    pub fn rename(&mut self, list: &Path, old: &Path, new: &Path) {
        if self.list != *list {
            return;
        }
        let in_conditions = self.conditions.iter_mut().map(|condition| &mut condition.field);
        for field in in_conditions.chain([&mut self.field]).filter(|field| *field == old) {
            field.clone_from(new);
        }
    }
}
