//! Whether a reply is the page, changed, or something that has taken its place: a wall, a sign-in,
//! a notice.
//!
//! A reply is judged by what it lacks, and so in any language. It is bad if it has lost nearly all
//! of the content and the page's frame, and does not bring as much content of its own.

use doem::Reason;
use scraper::ElementRef;
use serde::{Deserialize, Serialize};

use super::dom;
use super::regions::Region;
use super::survey::Survey;
use crate::sketch::sounds_like_error;

/// How many runs of text stand for the content, and for the menus. They are stored with every poll.
const CONTENT_SAMPLES: usize = 8;
const MENU_SAMPLES: usize = 4;
const MOST_HEADINGS: usize = 3;
/// A page with no more text than this is a notice, whatever it replaces.
const NOTICE: usize = 400;
/// A consent wall has a few paragraphs. A reply with more words than this has content of its own.
const LONGEST_WALL: usize = 4000;

/// What is remembered of a page. Each mark is a hash of a run of text.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Outline {
    /// Marks of the title and the main headings.
    headings: Vec<u32>,
    /// A sample of the marks of the menus, and one of the content.
    menus: Vec<u32>,
    content: Vec<u32>,
    /// A sample from what `within` or `records` picks.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    picked: Vec<u32>,
    /// The size of the content.
    letters: usize,
    runs: usize,
    /// Whether a heading reads like an error.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    alarming: bool,
}

/// A reply, as it is held against the remembered outline.
pub(super) struct ObservedPage {
    pub outline: Outline,
    /// The mark of every run. Only a few are ever looked for.
    marks: Vec<u32>,
    /// The letters of its content that are in no link.
    plain_letters: usize,
    /// Its title and its first words.
    pub words: String,
}

impl ObservedPage {
    pub fn new(title: Option<&str>, survey: &Survey<'_>, regions: &[Region]) -> Self {
        let mut set_aside = vec![None; survey.runs.len()];
        for region in regions.iter().filter(|region| !region.is_read) {
            set_aside[survey.parts[region.part].runs.clone()].fill(Some(region.reason));
        }
        let mut outline = Outline::default();
        let mut plain_letters = 0;
        let mut marks = Vec::with_capacity(survey.runs.len());
        let title = title.map(str::to_owned);
        let mut words = title.clone().unwrap_or_default();
        for (run, reason) in survey.runs.iter().zip(set_aside) {
            let mark = mark(run.text);
            marks.extend(mark);
            // A wall is mostly buttons.
            let is_control = matches!(survey.parts[run.owner].tag, "button" | "label" | "option");
            if reason == Some(Reason::Menu) {
                outline.menus.extend(mark);
            } else if reason.is_none() && !is_control {
                outline.content.extend(mark);
                outline.letters += run.text.len();
                outline.runs += 1;
                if survey.parts[run.owner].tag != "a" {
                    plain_letters += run.text.len();
                }
                if words.len() < NOTICE && !words.ends_with(run.text) {
                    words.extend([if words.is_empty() { "" } else { " · " }, run.text]);
                }
            }
        }
        let main_headings = survey.parts.iter().filter(|part| part.tag == "h1").take(MOST_HEADINGS);
        for heading in title.into_iter().chain(main_headings.map(|part| dom::text(part.element))) {
            outline.alarming |= sounds_like_error(&heading);
            outline.headings.extend(mark(&heading));
        }
        marks.extend(&outline.headings);
        sample(&mut outline.headings, usize::MAX);
        sample(&mut outline.menus, MENU_SAMPLES);
        sample(&mut outline.content, CONTENT_SAMPLES);
        Self { outline, marks, plain_letters, words }
    }

    /// Notes the elements that `within` or `records` picks.
    pub fn pick(&mut self, elements: &[ElementRef<'_>]) {
        let texts = elements.iter().flat_map(ElementRef::text).take(4 * CONTENT_SAMPLES);
        self.outline.picked = texts.filter_map(|text| mark(text.trim())).collect();
        sample(&mut self.outline.picked, CONTENT_SAMPLES);
    }

    /// Equal for the same notice again.
    pub fn shape(&self) -> u64 {
        self.outline
            .headings
            .iter()
            .fold(0, |shape, heading| doem::Hashes::mix(shape, (*heading).into()))
    }

    pub fn is_alarming(&self) -> bool {
        self.outline.alarming || self.outline.letters == 0
    }

    /// Whether it has taken the remembered page's place.
    pub fn replaces(&self, before: &Outline) -> bool {
        let now = &self.outline;
        let frame = before.headings.len() + before.menus.len();
        let keeps_frame =
            frame > 0 && 2 * (self.kept(&before.headings) + self.kept(&before.menus)) >= frame;
        let keeps_content = 4 * self.kept(&before.content) > before.content.len();
        if before.letters == 0 || keeps_frame || keeps_content || self.plain_letters > LONGEST_WALL
        {
            return false;
        }
        // A wall can have as many letters as a short list, but in fewer pieces.
        let brings_as_much =
            2 * now.letters >= before.letters && 3 * now.runs >= 2 * before.runs.min(NOTICE);
        // Where the page was as small as a notice, size says nothing, and the menus or the wording
        // must.
        let has_lost_menus = now.menus.is_empty() && !before.menus.is_empty();
        let is_notice =
            now.letters <= NOTICE && (has_lost_menus || (now.alarming && !before.alarming));
        !brings_as_much || is_notice
    }

    /// Whether most of what the selectors picked last time is still on the page.
    pub fn still_shows_picked(&self, before: &Outline) -> bool {
        2 * self.kept(&before.picked) > before.picked.len()
    }

    fn kept(&self, marks: &[u32]) -> usize {
        marks.iter().filter(|mark| self.marks.contains(mark)).count()
    }
}

impl Outline {
    /// The size of the page's content.
    pub fn letters(&self) -> usize {
        self.letters
    }

    pub fn has_content(&self) -> bool {
        self.letters > 0
    }

    /// Whether a page has been seen at all.
    pub fn is_known(&self) -> bool {
        *self != Self::default()
    }
}

/// A hash of the start of a text, unless that has hardly a letter. Counts and ids change without
/// the page becoming another, so it is blind to digits.
fn mark(text: &str) -> Option<u32> {
    const START: usize = 64;
    const FEWEST_LETTERS: usize = 3;
    let mut letters = [0; START];
    let mut count = 0;
    for byte in text.bytes().take(START) {
        // The next byte overwrites one that is no letter, which is quicker than a branch.
        letters[count] = byte;
        count += usize::from(byte.is_ascii_alphabetic() | !byte.is_ascii());
    }
    (count >= FEWEST_LETTERS).then(|| xxhash_rust::xxh3::xxh3_64(&letters[..count]) as u32)
}

/// Keeps the smallest marks. That is a fair sample, and one that stays the same while the page
/// mostly does.
fn sample(marks: &mut Vec<u32>, most: usize) {
    let mut smallest = Vec::new();
    for mark in marks.drain(..) {
        let is_candidate = smallest.len() < most || smallest.last() > Some(&mark);
        if is_candidate && let Err(place) = smallest.binary_search(&mark) {
            smallest.insert(place, mark);
            smallest.truncate(most);
        }
    }
    *marks = smallest;
}
