//! What an atomic object holds.

use std::fmt;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::{Duration, Timestamp};

/// The value of an atomic object. `40` and `40.0` are equal; `40` and `"40"` are not.
// The order of the variants is part of the stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Value {
    /// JSON's `null`.
    Null,
    /// True or false.
    Bool(bool),
    /// An integer that fits 64 bits.
    Int(i64),
    /// A finite real.
    Real(f64),
    /// A number too large for the two above, in JSON's notation, with every digit kept.
    Big(Box<str>),
    /// Text.
    Str(CompactString),
    /// An instant.
    Time(Timestamp),
    /// A length of time.
    Duration(Duration),
}

impl Value {
    /// Reads a number in JSON's notation, losing no digit of an integer.
    pub fn number(text: &str) -> Option<Self> {
        if let Ok(int) = text.parse() {
            return Some(Self::Int(int));
        }
        let digits = text.strip_prefix('-').unwrap_or(text);
        let real: f64 =
            text.parse().ok().filter(|_| digits.starts_with(|c: char| c.is_ascii_digit()))?;
        let exact = real.is_finite() && !digits.bytes().all(|byte| byte.is_ascii_digit());
        Some(if exact { Self::Real(real) } else { Self::Big(text.into()) })
    }

    /// The text, if this is a string.
    #[inline]
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Str(text) => Some(text),
            _ => None,
        }
    }

    /// The nearest real, if this is a number.
    pub fn as_f64(&self) -> Option<f64> {
        match self {
            Self::Int(int) => Some(*int as f64),
            Self::Real(real) => Some(*real),
            Self::Big(digits) => digits.parse().ok(),
            _ => None,
        }
    }

    /// The type's name for people.
    pub fn type_name(&self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Bool(_) => "boolean",
            Self::Int(_) | Self::Big(_) => "integer",
            Self::Real(_) => "real",
            Self::Str(_) => "string",
            Self::Time(_) => "time",
            Self::Duration(_) => "duration",
        }
    }

    /// A hash that agrees with `==` and is the same in every run and release.
    #[inline]
    pub fn digest(&self) -> u64 {
        let word = |word: i64, seed| xxh3_64_with_seed(&word.to_le_bytes(), seed);
        match self {
            Self::Null => word(0, 1),
            Self::Bool(truth) => word(i64::from(*truth), 2),
            Self::Int(int) => word(*int, 3),
            Self::Real(real) => whole(*real)
                .map_or_else(|| word(real.to_bits().cast_signed(), 4), |int| word(int, 3)),
            Self::Big(digits) => xxh3_64_with_seed(digits.as_bytes(), 5),
            Self::Str(text) => xxh3_64_with_seed(text.as_bytes(), 6),
            Self::Time(time) => word(time.millis(), 7),
            Self::Duration(span) => word(span.millis(), 8),
        }
    }
}

fn whole(real: f64) -> Option<i64> {
    (real.fract() == 0.0 && real.abs() < 9.2e18).then_some(real as i64)
}

impl PartialEq for Value {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Null, Self::Null) => true,
            (Self::Bool(a), Self::Bool(b)) => a == b,
            (Self::Int(a), Self::Int(b)) => a == b,
            (Self::Real(a), Self::Real(b)) => a == b,
            (Self::Int(int), Self::Real(real)) | (Self::Real(real), Self::Int(int)) => {
                whole(*real) == Some(*int)
            }
            (Self::Big(a), Self::Big(b)) => a == b,
            (Self::Str(a), Self::Str(b)) => a == b,
            (Self::Time(a), Self::Time(b)) => a == b,
            (Self::Duration(a), Self::Duration(b)) => a == b,
            _ => false,
        }
    }
}

impl Eq for Value {}

impl std::hash::Hash for Value {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write_u64(self.digest());
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Bool(truth) => truth.fmt(f),
            Self::Int(int) => int.fmt(f),
            Self::Real(real) => write!(f, "{real:?}"),
            Self::Big(digits) => f.write_str(digits),
            Self::Str(text) => f.write_str(text),
            Self::Time(time) => time.fmt(f),
            Self::Duration(span) => span.fmt(f),
        }
    }
}

impl From<i64> for Value {
    fn from(int: i64) -> Self {
        Self::Int(int)
    }
}

impl From<&str> for Value {
    #[inline]
    fn from(text: &str) -> Self {
        Self::Str(text.into())
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Str(text.into())
    }
}
