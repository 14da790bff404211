//! The one long text that some pages consist of. Where nothing marks the main content, this stands
//! for it.

use std::ops::Range;

use crate::html::survey::Survey;

/// A page with fewer letters is short enough for its links to be what it is about.
const FEWEST_LETTERS: usize = 2000;

/// The innermost element with nearly all of the page's words outside links.
#[derive(Default)]
pub(in crate::html) struct LongText {
    /// Its parts in the survey. There are none if the page is no long text.
    parts: Option<Range<usize>>,
    /// How far it is below the root, or 0.
    pub depth: usize,
}

impl LongText {
    /// It is looked for no deeper than it was. Otherwise an edit that tips the balance would turn
    /// content into a menu, and that would be told as its removal.
    pub fn find(survey: &Survey<'_>, known_depth: Option<usize>) -> Self {
        let all = survey.parts[0].plain_letters();
        let holds_nearly_all = |child: &usize| 10 * survey.parts[*child].plain_letters() >= 9 * all;
        let inward = |outer: &usize| survey.children(*outer).find(holds_nearly_all);
        let levels =
            std::iter::successors(Some(0), inward).zip(0..=known_depth.unwrap_or(usize::MAX));
        let (holder, depth) = levels.last().unwrap_or_default();
        let part = &survey.parts[holder];
        // In a list of stories the links are a large share.
        if all < FEWEST_LETTERS || 4 * part.linked_letters >= part.letters {
            return Self::default();
        }
        Self { parts: Some(holder..part.end), depth }
    }

    /// Whether the page is a long text, and these parts are neither in it nor around it.
    pub(super) fn is_beside(&self, other: Range<usize>) -> bool {
        self.parts.as_ref().is_some_and(|own| other.end <= own.start || own.end <= other.start)
    }
}
