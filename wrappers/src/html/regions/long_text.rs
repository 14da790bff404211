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
    /// It is looked for at the depth where it was, on less evidence. Otherwise an edit that tips the
    /// balance would turn a footer into content, or content into a menu.
    pub fn find(survey: &Survey<'_>, known_depth: Option<usize>) -> Self {
        let (percent, fewest_letters) = match known_depth {
            None => (90, FEWEST_LETTERS),
            Some(0) => return Self::default(),
            Some(_) => (60, FEWEST_LETTERS / 2),
        };
        let all = survey.parts[0].plain_letters();
        let mut holder = 0;
        let mut depth = 0;
        loop {
            // Below the known depth there can only be a new wrapper.
            let is_deeper = known_depth.is_some_and(|known| depth >= known);
            let least = all * if is_deeper { 99 } else { percent };
            let holds_enough = |child: &usize| 100 * survey.parts[*child].plain_letters() >= least;
            let Some(inner) = survey.children(holder).find(holds_enough) else { break };
            holder = inner;
            depth += 1;
        }
        let part = &survey.parts[holder];
        // In a list of stories the links are a large share.
        if all < fewest_letters || 4 * part.linked_letters >= part.letters {
            return Self::default();
        }
        Self { parts: Some(holder..part.end), depth }
    }

    /// Whether the page is a long text, and these parts are neither in it nor around it.
    pub(super) fn is_beside(&self, other: Range<usize>) -> bool {
        self.parts.as_ref().is_some_and(|own| other.end <= own.start || own.end <= other.start)
    }
}
