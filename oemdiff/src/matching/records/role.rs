//! What a field is for, guessed from its name and a value. Names and codes identify; amounts do
//! not.

use std::borrow::Cow;

use doem::{Notation, Timestamp, Value};
use jiff::tz::TimeZone;
use smallvec::SmallVec;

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
    /// When the record was last touched.
    Stamp,
    Amount,
}

/// Says whether a word is in a list.
type List = fn(&str) -> bool;

macro_rules! list {
    ($($word:ident)*) => { |word| matches!(word, $(stringify!($word))|*) };
}

const IDS: List = list!(
    id uuid guid uid gid sku isbn issn symbol ticker isin slug gtin ean upc asin vin mpn doi identifier pk
);
const MAYBE_IDS: List = list!(key code number num no nr ref reference case);
const NOT_IDENTITY: List = list!(
    zip postal post phone fax tel status state error color colour version revision rev build commit session request
    trace image img photo picture thumbnail thumb icon avatar logo etag row page line of rank last latest
);
const ENDS_IN_ID: List = list!(
    paid unpaid valid invalid grid void bid liquid android hybrid acid aid solid mid raid fluid covid
);
const TITLES: List = list!(name title headline subject titel titre nom nombre nome);
const BIRTHS: List = list!(
    created creation create published publication pub posted dispatch dispatched start started reported opened
    received occurred issued filed submitted added discovered
);
const STAMPS: List = list!(
    updated update modified changed edited last refreshed checked seen fetched retrieved estimated expected expires
    eta end until
);
const TIMES: List = list!(time date datetime timestamp ts at);
const KINDS: List = list!(status state type kind category level color colour);

impl Role {
    pub fn of(name: &str, value: Option<&Value>) -> Self {
        let Some(value) = value else { return Self::Text };
        let words = words(name);
        let any = |list: List| words.iter().any(|word| list(word));
        let last = words.last().map_or("", AsRef::as_ref);
        let text = value.as_str().map_or_else(|| Cow::Owned(value.to_string()), Cow::Borrowed);
        let is_token = || {
            matches!(value, Value::Str(_) | Value::Int(_) | Value::Big(_))
                && text.split_whitespace().nth(2).is_none()
        };
        let has_letter = text.contains(char::is_alphabetic);
        let has_digit = text.contains(|c: char| c.is_ascii_digit());
        let named_as_id = IDS(last)
            || last.ends_with("id") && !ENDS_IN_ID(last)
            || MAYBE_IDS(last) && (has_letter || text.len() >= 4);
        let is_epoch = matches!(text.len(), 10 | 13)
            && text.starts_with('1')
            && text.bytes().all(|b| b.is_ascii_digit());
        let is_link = text.starts_with("http") || text.starts_with('/');
        let is_time = || {
            matches!(value, Value::Time(_))
                || is_epoch && [BIRTHS, STAMPS, TIMES].into_iter().any(any)
                || matches!(last, "year" | "month" | "week" | "quarter" | "hour")
                    && has_digit
                    && text.len() <= 8
                || !is_link && !any(TITLES) && is_written_time(&text)
                || text.contains([':', '-', '/', ' '])
                    && Timestamp::parse(&text, &TimeZone::UTC).is_some()
        };
        match value {
            _ if named_as_id && is_token() && !any(NOT_IDENTITY) => Self::Id,
            _ if is_time() => [(STAMPS, Self::Stamp), (BIRTHS, Self::Birth)]
                .into_iter()
                .find_map(|(list, role)| any(list).then_some(role))
                .unwrap_or(Self::Time),
            Value::Str(_) if any(TITLES) => Self::Title,
            Value::Str(_) if Notation::default().amount(&text).is_some() => Self::Amount,
            Value::Str(_) if any(NOT_IDENTITY) => Self::Text,
            Value::Str(_) if is_link => Self::Link,
            Value::Str(_) if has_letter && has_digit && text.len() >= 5 && !text.contains(' ') => {
                Self::Code
            }
            Value::Str(_) => Self::Text,
            _ => Self::Amount,
        }
    }

    pub fn identifies(self) -> bool {
        self <= Self::Code
    }

    /// A guess at how often such a field differs, in a record that has changed.
    pub fn volatility(self) -> f64 {
        match self {
            Self::Id | Self::Birth => 0.01,
            Self::Title | Self::Link => 0.03,
            Self::Code | Self::Time => 0.1,
            Self::Text => 0.25,
            Self::Amount | Self::Stamp => 0.5,
        }
    }

    /// A guess at the chance that two strangers both have a value like this one.
    pub fn collision(self, value: Option<&Value>) -> f64 {
        let text = value.map(ToString::to_string).unwrap_or_default();
        let digits = text.trim_matches(['0', '.', '-']).bytes().filter(u8::is_ascii_digit).count();
        match self {
            Self::Id | Self::Title | Self::Link => 0.001,
            Self::Birth | Self::Time if text.contains(':') || digits > 8 => 0.002,
            Self::Amount if digits >= 6 => 0.002,
            Self::Code => 0.02,
            _ => 0.5,
        }
    }
}

/// Whether a field of text with this name could be what its record is called.
pub(crate) fn may_name(name: &str) -> bool {
    !words(name).iter().any(|word| KINDS(word))
}

/// Whether a large number in a field with this name is a time, and not a size or an id.
pub(crate) fn names_a_time(name: &str) -> bool {
    const MORE_TIMES: List = list!(
        due since when epoch unix millis ms deadline expiry expiration expire begin etr dt
        mtime ctime pubdate sunrise sunset arrival departure scheduled released closed resolved restored
    );
    const OTHERS: List = list!(bytes size count total amount price value volume number phone by);
    let words = words(name);
    let any = |list: List| words.iter().any(|word| list(word));
    let is_run_together =
        words.iter().any(|word| word.ends_with("time") || word.ends_with("update"));
    ([BIRTHS, STAMPS, TIMES, MORE_TIMES].into_iter().any(any) || is_run_together)
        && !any(OTHERS)
        && !any(IDS)
}

/// Whether an id with this name is apt to be given out anew by each export.
pub(super) fn is_row_id(name: &str) -> bool {
    ["objectid", "object_id", "fid", "oid", "gid", "_id"]
        .iter()
        .any(|known| name.eq_ignore_ascii_case(known))
}

/// Whether the text is a date or a time of day in digits, in whichever order.
fn is_written_time(text: &str) -> bool {
    let marks = |mark: u8| {
        text.as_bytes()
            .windows(3)
            .filter(|w| w[1] == mark && w[0].is_ascii_digit() && w[2].is_ascii_digit())
            .count()
    };
    let groups = || text.split(|c: char| !c.is_ascii_digit()).map(str::len);
    let is_date = || {
        (marks(b'/') == 2 || marks(b'.') == 2 && groups().any(|n| n == 4))
            && groups().all(|n| n <= 4)
    };
    text.len() <= 40
        && (is_date() || marks(b':') > 0)
        && text.chars().filter(|c| c.is_alphabetic()).count() <= 12
}

/// The lower-case words of `camelCase`, `snake_case` or `Plain words`.
pub(crate) fn words(name: &str) -> SmallVec<[Cow<'_, str>; 4]> {
    if name.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
        let words = name.split(|c: char| !c.is_ascii_alphanumeric());
        return words.filter(|word| !word.is_empty()).map(Cow::Borrowed).collect();
    }
    let mut spaced = String::new();
    let mut previous = ' ';
    for c in name.chars() {
        spaced.extend((c.is_uppercase() && previous.is_lowercase()).then_some(' '));
        spaced.extend(c.to_lowercase());
        previous = c;
    }
    spaced
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(|word| word.to_owned().into())
        .collect()
}
