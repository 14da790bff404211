//! Why a difference was seen and not recorded. Wrappers and the diff both mute, and share these
//! words for it.

use std::borrow::Cow;
use std::fmt;

use serde::{Deserialize, Serialize};

/// A kind of difference that is usually no news.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Reason {
    /// A time that only follows the passing of time.
    Clock,
    /// It is in the navigation, header, footer or side bar around a page's content.
    Menu,
    /// The page's markup keeps it from being shown.
    Hidden,
    /// A part of an address that is new at each visit, and leads to the same thing.
    Token,
    /// A count of records that only repeats what was told of them.
    Counter,
    /// Other products, suggested beside the one that a page is about.
    Suggestion,
    /// Another way to write what reads the same.
    Spelling,
}

impl Reason {
    /// Every reason.
    pub const ALL: &[Self] = &[
        Self::Clock,
        Self::Menu,
        Self::Hidden,
        Self::Token,
        Self::Counter,
        Self::Suggestion,
        Self::Spelling,
    ];

    /// Its name in configs and in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Clock => "clock",
            Self::Menu => "menu",
            Self::Hidden => "hidden",
            Self::Token => "token",
            Self::Counter => "counter",
            Self::Suggestion => "suggestion",
            Self::Spelling => "spelling",
        }
    }

    /// The reason with this name.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|reason| reason.name() == name)
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The reasons for which differences are muted. By default, all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Reasons(u32);

impl Reasons {
    /// Whatever has a reason is muted.
    pub const ALL: Self = Self((1 << Reason::ALL.len()) - 1);
    /// Nothing is muted.
    pub const NONE: Self = Self(0);

    /// Whether this is one of them.
    pub fn contains(self, reason: Reason) -> bool {
        self.0 & (1 << reason as u32) != 0
    }

    /// Each of them.
    pub fn iter(self) -> impl Iterator<Item = Reason> {
        Reason::ALL.iter().copied().filter(move |reason| self.contains(*reason))
    }
}

impl Default for Reasons {
    fn default() -> Self {
        Self::ALL
    }
}

impl FromIterator<Reason> for Reasons {
    fn from_iter<I: IntoIterator<Item = Reason>>(reasons: I) -> Self {
        Self(reasons.into_iter().fold(0, |bits, reason| bits | 1 << reason as u32))
    }
}

/// A difference that was seen and not recorded.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Muted {
    /// Why.
    pub reason: Reason,
    /// The new text, or the old text of something that has gone.
    pub text: String,
}

impl Muted {
    /// A longer text is cut short, and ends in `…`.
    const MAX_CHARS: usize = 2000;

    /// A difference with this reason and text.
    pub fn new(reason: Reason, text: impl Into<String>) -> Self {
        let mut text = text.into();
        if let Cow::Owned(start) = crate::shortened(&text, Self::MAX_CHARS) {
            text = start;
        }
        Self { reason, text }
    }
}
