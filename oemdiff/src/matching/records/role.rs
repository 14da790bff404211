//! What a field is for, guessed from its name and a value. Names and codes identify; amounts do not.

use doem::{Notation, Timestamp, Value};
use jiff::tz::TimeZone;

/// In order of how well they identify a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    /// Named as an id is.
    Id,
    Title,
    Link,
    /// When the record came to be.
    Birth,
    /// Looks like an id without being named as one. It may as well be a version or a checksum.
    Code,
    Text,
    Time,
    Amount,
}

const IDS: &str =
    "id uuid guid uid gid sku isbn issn symbol ticker isin slug gtin ean upc asin vin mpn doi identifier pk";
const MAYBE_IDS: &str = "key code number num no nr ref reference case";
const NOT_IDENTITY: &str = "zip postal post phone fax tel status state error color colour version revision rev build commit \
    session request trace image img photo picture thumbnail thumb icon avatar logo etag row page line of rank last latest";
const ENDS_IN_ID: &str =
    "paid unpaid valid invalid grid void bid liquid android hybrid acid aid solid mid raid fluid covid";
const TITLES: &str = "name title headline subject titel titre nom nombre nome";
const BIRTHS: &str = "created creation create published publication pub posted dispatch dispatched start started reported \
    opened received occurred issued filed submitted added discovered";

impl Role {
    pub fn of(name: &str, value: Option<&Value>) -> Self {
        let words = words(name);
        let among = |list: &str, word: &str| list.split(' ').any(|known| known == word);
        let any = |list: &str| words.iter().any(|word| among(list, word));
        let last = words.last().map_or("", String::as_str);
        let Some(value) = value else { return Self::Text };
        let text = value.to_string();
        let is_token =
            matches!(value, Value::Str(_) | Value::Int(_) | Value::Big(_)) && text.split_whitespace().count() <= 2;
        let (has_letter, has_digit) = (text.contains(char::is_alphabetic), text.contains(|c: char| c.is_ascii_digit()));
        let named_as_id = among(IDS, last)
            || last.ends_with("id") && !among(ENDS_IN_ID, last)
            || among(MAYBE_IDS, last) && (has_letter || text.len() >= 4);
        let is_time = || {
            matches!(value, Value::Time(_))
                || text.contains([':', '-', '/', ' ']) && Timestamp::parse(&text, &TimeZone::UTC).is_some()
        };
        match value {
            _ if named_as_id && is_token && !any(NOT_IDENTITY) => Self::Id,
            _ if is_time() || text.len() >= 10 && !has_letter && any(BIRTHS) => {
                if any(BIRTHS) {
                    Self::Birth
                } else {
                    Self::Time
                }
            }
            Value::Str(_) if any(TITLES) => Self::Title,
            Value::Str(_) if Notation::default().amount(&text).is_some() => Self::Amount,
            Value::Str(_) if any(NOT_IDENTITY) => Self::Text,
            Value::Str(_) if text.starts_with("http") || text.starts_with('/') => Self::Link,
            Value::Str(_) if has_letter && has_digit && text.len() >= 5 && !text.contains(' ') => Self::Code,
            Value::Str(_) => Self::Text,
            _ => Self::Amount,
        }
    }

    /// How much agreeing on a rare value says for a match, and how much disagreeing says against it.
    pub fn weights(self) -> (f64, f64) {
        match self {
            Self::Id | Self::Title => (4.0, 4.0),
            Self::Link => (4.0, 3.0),
            Self::Birth => (4.0, 6.0),
            Self::Code => (3.0, 2.0),
            Self::Text => (1.5, 1.0),
            Self::Time => (1.5, 0.6),
            Self::Amount => (0.7, 0.3),
        }
    }
}

/// The lower-case words of `camelCase`, `snake_case` or `Plain words`.
pub(crate) fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut previous) = (String::new(), ' ');
    for c in name.chars() {
        spaced.extend((c.is_uppercase() && previous.is_lowercase()).then_some(' '));
        spaced.extend(c.to_lowercase());
        previous = c;
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_owned).collect()
}
