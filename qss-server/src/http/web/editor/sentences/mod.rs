//! Sentences such as "price falls below 20", which write a filter.

mod chorel;
#[cfg(test)]
mod tests;

use self::chorel::BETWEEN;
use crate::http::web::fields::Fields;
use crate::http::web::lists::{Field, List, Path};
use crate::service::{Result, ServiceError};
use Event::{Arrival, Departure, Gain, Loss, Update};

#[derive(Clone, Copy, PartialEq)]
pub enum Blank {
    None,
    Number,
    Text,
    /// Text to be found anywhere, in any case.
    Part,
}

#[derive(Clone, Copy, PartialEq)]
pub enum About {
    Record,
    Field,
    Amount,
}

/// What can happen to a record or its field. Each takes a select of its own.
#[derive(Clone, Copy)]
enum Event {
    Arrival,
    Departure,
    Update,
    /// A record that was there gets the field.
    Gain,
    Loss,
}

pub struct Sentence {
    pub key: &'static str,
    pub words: &'static str,
    pub about: About,
    pub blank: Blank,
    /// The names of the fields that it is most often about.
    likely: &'static [&'static str],
    events: &'static [Event],
    /// What must hold of the field's value, given as Chorel with what fills the blank.
    holds: Option<fn(&str, &str) -> String>,
    /// What must hold of an update's `Old` and `New` besides.
    moves: Option<fn(&str) -> String>,
}

const PLAIN: Sentence = Sentence {
    key: "",
    words: "",
    about: About::Field,
    blank: Blank::None,
    likely: &["price", "amount", "status", "version"],
    events: &[Update, Gain, Arrival],
    holds: None,
    moves: None,
};

pub const SENTENCES: [Sentence; 8] = [
    Sentence {
        key: "appears",
        words: "a new item appears",
        about: About::Record,
        events: &[Arrival],
        ..PLAIN
    },
    Sentence {
        key: "disappears",
        words: "an item disappears",
        about: About::Record,
        events: &[Departure],
        ..PLAIN
    },
    Sentence { key: "changes", words: "changes", events: &[Update, Gain, Loss], ..PLAIN },
    Sentence {
        key: "drops",
        words: "goes down",
        about: About::Amount,
        events: &[Update],
        moves: Some(|_| "number(New) < number(Old)".into()),
        ..PLAIN
    },
    Sentence {
        key: "below",
        words: "falls below",
        about: About::Amount,
        blank: Blank::Number,
        holds: Some(|value, limit| format!("number({value}) < {limit}")),
        moves: Some(|_| "not number(Old) <= number(New)".into()),
        ..PLAIN
    },
    Sentence {
        key: "above",
        words: "rises above",
        about: About::Amount,
        blank: Blank::Number,
        holds: Some(|value, limit| format!("number({value}) > {limit}")),
        moves: Some(|_| "not number(Old) >= number(New)".into()),
        ..PLAIN
    },
    Sentence {
        key: "becomes",
        words: "becomes",
        blank: Blank::Text,
        likely: &["stock", "availab", "status", "state"],
        holds: Some(|value, text| format!("lower(text({value})) = lower({text})")),
        ..PLAIN
    },
    Sentence {
        key: "contains",
        words: "contains",
        blank: Blank::Part,
        likely: &["title", "name"],
        holds: Some(|value, pattern| format!("{value} grep {pattern}")),
        moves: Some(|pattern| format!("not Old grep {pattern}")),
        ..PLAIN
    },
];

impl Sentence {
    /// The fields of a list that it can be about.
    pub fn fields<'a>(&self, list: &'a List) -> Vec<&'a Field> {
        list.fields
            .iter()
            .filter(|field| {
                self.about == About::Field || self.about == About::Amount && field.is_numeric
            })
            .collect()
    }

    /// The one to offer first.
    pub fn likeliest<'a>(&self, list: &'a List) -> Option<&'a Field> {
        let fields = self.fields(list);
        let named = |word: &&str| {
            fields.iter().find(|field| field.path.name().to_lowercase().contains(word))
        };
        self.likely.iter().find_map(named).or(fields.first()).copied()
    }

    pub fn fits(&self, list: &List) -> bool {
        if self.about == About::Record { !list.is_root() } else { self.likeliest(list).is_some() }
    }
}

/// The filter that a form's ticked sentences make, if any is ticked.
pub fn write(form: &Fields) -> Result<Option<String>> {
    let list = Path::from_key(form.get("list"));
    let chorel = |sentence: &Sentence| {
        let Sentence { key, words, blank, .. } = sentence;
        let wanted = if *blank == Blank::Number { "a number" } else { "some text" };
        let literal = sentence.literal(form.get(&format!("{key}.value")));
        let literal = literal
            .ok_or_else(|| ServiceError::Invalid(format!("“{words}” needs {wanted} after it")))?;
        Ok(sentence.chorel(&list, &Path::from_key(form.get(&format!("{key}.field"))), &literal))
    };
    let selects = SENTENCES
        .iter()
        .filter(|sentence| form.has(sentence.key))
        .map(chorel)
        .collect::<Result<Vec<_>>>()?;
    Ok((!selects.is_empty()).then(|| selects.join(BETWEEN)))
}

/// The form's fields with the sentences ticked that write exactly this filter, if some do.
pub fn recognise(filter: &str, lists: &[List], form: &Fields) -> Option<Fields> {
    lists.iter().find_map(|list| {
        let mut form = form.clone();
        let mut rest = filter;
        let whole = Path::default();
        form.set("list", list.path.key());
        for sentence in SENTENCES.iter().filter(|sentence| sentence.fits(list)) {
            let fields = sentence.fields(list).into_iter().map(|field| &field.path);
            let mut fields = fields.chain((sentence.about == About::Record).then_some(&whole));
            if let Some((field, (typed, after))) =
                fields.find_map(|field| Some((field, sentence.read(rest, &list.path, field)?)))
            {
                form.set(sentence.key, "on");
                form.set(&format!("{}.field", sentence.key), field.key());
                form.set(&format!("{}.value", sentence.key), typed);
                rest = after;
            }
        }
        rest.is_empty().then_some(form)
    })
}

/// The sentences that write exactly this filter, as people read them.
pub fn in_words(filter: &str, lists: &[List]) -> Vec<String> {
    let form = recognise(filter, lists, &Fields::default()).unwrap_or_default();
    let words = |Sentence { key, words, about, .. }: &Sentence| {
        let field = Some(Path::from_key(form.get(&format!("{key}.field"))))
            .filter(|field| !field.0.is_empty());
        let subject =
            field.or_else(|| (*about != About::Record).then(|| Path::from_key(form.get("list"))));
        format!(
            "{} {words} {}",
            subject.unwrap_or_default().name(),
            form.get(&format!("{key}.value"))
        )
        .trim()
        .to_owned()
    };
    SENTENCES.iter().filter(|sentence| form.has(sentence.key)).map(words).collect()
}
