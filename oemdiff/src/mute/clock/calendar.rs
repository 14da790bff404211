//! The vocabulary of times in many languages. It says what a phrase means, and never that it is a
//! clock. All text here is in lower case.

use std::ops::Range;
use std::sync::LazyLock;

use doem::Hashes;
use foldhash::{HashMap, HashSet};
use xxhash_rust::xxh3::xxh3_64;

pub(super) const MINUTE: i64 = 60;
pub(super) const HOUR: i64 = 60 * MINUTE;
pub(super) const DAY: i64 = 24 * HOUR;

/// The most words in a phrase.
const LONGEST_PHRASE: usize = 10;
/// Stands for the number in a phrase.
const NUMBER: &str = "#";
/// Words that stand in a phrase as the number one does, as in "an hour ago".
const ONE: [&str; 19] = [
    "a", "an", "one", "few", "ein", "einer", "einem", "wenigen", "un", "une", "uno", "una", "unos",
    "um", "uma", "quelques", "een", "en", "ett",
];

static CALENDAR: LazyLock<Calendar> =
    LazyLock::new(|| Calendar::parse(include_str!("calendar.txt")));

/// A run of letters or of digits. In a script without spaces, each character is one.
pub(super) struct Word<'a> {
    pub text: &'a str,
    pub span: Range<usize>,
}

impl Word<'_> {
    pub fn number(&self) -> Option<i64> {
        // Nine digits of years still fit 64 bits of seconds.
        self.text.parse().ok().filter(|_| self.text.len() <= 9)
    }
}

pub(super) fn words(text: &str) -> Vec<Word<'_>> {
    let stands_alone =
        |c: char| c == '#' || c >= '\u{2e80}' || ('\u{e00}'..='\u{e7f}').contains(&c);
    let mut words: Vec<Word<'_>> = Vec::new();
    let mut previous = ' ';
    for (at, c) in text.char_indices() {
        let end = at + c.len_utf8();
        if c != '#' && !c.is_alphanumeric() {
            continue;
        }
        let continues = words.last().is_some_and(|word| word.span.end == at)
            && previous.is_ascii_digit() == c.is_ascii_digit()
            && !stands_alone(previous)
            && !stands_alone(c);
        match words.last_mut() {
            Some(word) if continues => {
                word.span.end = end;
                word.text = &text[word.span.clone()];
            }
            _ => words.push(Word { text: &text[at..end], span: at..end }),
        }
        previous = c;
    }
    words
}

/// A phrase such as "3 minutes ago" or "yesterday".
pub(super) struct Phrase {
    /// How many words it has.
    pub length: usize,
    /// Negative for "tomorrow".
    pub count: i64,
    /// In seconds.
    pub unit: i64,
}

/// The longest phrase that the words start with.
pub(super) fn phrase_at(words: &[Word<'_>]) -> Option<Phrase> {
    // A word such as "a" or "un" can also be a part of the phrase itself.
    let with_article = |place: usize| {
        ONE.contains(&words[place].text).then(|| read_phrase(words, Some(place))).flatten()
    };
    let readings = (0..words.len().min(4)).filter_map(with_article).chain(read_phrase(words, None));
    readings.max_by_key(|phrase| phrase.length)
}

/// The same, taking the word at `one_at` for the number one.
fn read_phrase(words: &[Word<'_>], one_at: Option<usize>) -> Option<Phrase> {
    let mut longest = None;
    let mut number = None;
    let mut key = 0;
    for (place, word) in words.iter().take(LONGEST_PHRASE).enumerate() {
        let value = if one_at == Some(place) { Some(1) } else { word.number() };
        number = value.or(number);
        key = extend_key(key, if value.is_some() { NUMBER } else { word.text });
        if !CALENDAR.beginnings.contains(&key) {
            break;
        }
        if let Some(meaning) = CALENDAR.phrases.get(&key)
            && let Some(count) = meaning.count.or(number)
        {
            longest = Some(Phrase { length: place + 1, count, unit: meaning.unit });
        }
    }
    longest
}

/// The seconds in the unit that a word names.
pub(super) fn unit(word: &str) -> Option<i64> {
    CALENDAR.units.get(word).copied()
}

/// The number of the month that a word names.
pub(super) fn month(word: &str) -> Option<i64> {
    CALENDAR.months.get(word).copied()
}

pub(super) fn is_weekday(words: &str) -> bool {
    CALENDAR.weekdays.contains(words.trim_end_matches('.'))
}

#[derive(Default)]
struct Calendar {
    /// By a hash of their words.
    phrases: HashMap<u64, Meaning>,
    /// The hashes of their first word, their first two, and so on.
    beginnings: HashSet<u64>,
    units: HashMap<&'static str, i64>,
    months: HashMap<&'static str, i64>,
    weekdays: HashSet<&'static str>,
}

struct Meaning {
    unit: i64,
    /// `None` if the phrase has a number in it.
    count: Option<i64>,
}

impl Calendar {
    fn parse(table: &'static str) -> Self {
        let mut calendar = Self::default();
        for line in table.lines().filter(|line| !line.starts_with(';')) {
            let Some((kind, rest)) = line.split_once(' ') else { continue };
            let Some((count, phrases)) = rest.split_once(' ') else { continue };
            for phrase in phrases.split('|') {
                calendar.add(kind, count.parse().ok(), phrase.trim_end_matches('.'));
            }
        }
        calendar
    }

    fn add(&mut self, kind: &str, count: Option<i64>, phrase: &'static str) {
        let unit = match kind {
            "weekday" => return self.weekdays.extend([phrase]),
            "named-month" => return self.months.extend(count.map(|month| (phrase, month))),
            "second" => 1,
            "minute" => MINUTE,
            "hour" => HOUR,
            "day" => DAY,
            "week" => 7 * DAY,
            "month" => 30 * DAY,
            _ => 365 * DAY,
        };
        let words: Vec<&str> = words(phrase).iter().map(|word| word.text).collect();
        self.add_phrase(&words, Meaning { unit, count });
        if let [NUMBER, name, _, ..] = words[..] {
            // Many languages leave out the number one.
            self.add_phrase(&words[1..], Meaning { unit, count: Some(1) });
            self.units.entry(name).or_insert(unit);
        } else if let [.., NUMBER, name] = words[..] {
            self.units.entry(name).or_insert(unit);
        }
    }

    fn add_phrase(&mut self, words: &[&str], meaning: Meaning) {
        let mut key = 0;
        for word in words {
            key = extend_key(key, word);
            self.beginnings.insert(key);
        }
        self.phrases.entry(key).or_insert(meaning);
    }
}

fn extend_key(key: u64, word: &str) -> u64 {
    Hashes::mix(key, xxh3_64(word.as_bytes()))
}
