//! The prices that a page shows, and how likely each is to be the one to pay.

use std::ops::Range;

use doem::Value;

use super::cards::Cards;
use super::money::{self, Separators};
use super::page::{is_link, is_struck_out, outwards};
use super::phrases::{Phrases, Words};
use super::runs::Run;
use super::words;

/// An element named for a price is the best sign of one, and outweighs a fair distance.
const NAMED_PRICE: f64 = 2.0;
/// A larger number that is struck out beside it says nearly as much, whatever the names are.
const REDUCED: f64 = 1.5;
/// Settles between two prices side by side, of which the first would otherwise win.
const NAMED_CURRENT: f64 = 1.0;
/// A page often shows its price again by the buy button.
const REPEATED: f64 = 0.5;
/// A price with a buy button just after it is for that button.
const BEFORE_BUTTON: f64 = 1.0;
/// Loses to any price beside it, but can win alone: some shops call every price `regular`.
const NOT_CURRENT: f64 = -2.0;
/// Loses to the price with tax beside it, but can win alone, as in a shop for the trade.
const WITHOUT_TAX: f64 = -1.5;
/// Shipping, a saving, an instalment or a price for each kilogram all but rule an amount out.
const OTHER_CHARGE: f64 = -4.0;
/// A sentence tells of some other amount far more often than of the price.
const IN_SENTENCE: f64 = -2.5;
/// A linked price is that of another offer, or of another product.
const LINKED: f64 = -2.0;
/// A bare number is a price only by its element's name, which a count of items can share.
const NO_CURRENCY: f64 = -1.5;
/// For each doubling of the number of runs between the heading and the price.
const DISTANCE: f64 = -0.5;
/// Prices mostly follow their heading, so that a run before it counts as this many after.
const BACKWARD_STEP: usize = 3;
/// A plain amount passes up to some 60 runs from the heading, and one in a sentence only beside it.
pub(super) const LEAST_SCORE: f64 = -3.0;

/// More letters than this around an amount make a sentence, and not a label.
const LONGEST_LABEL: usize = 32;
/// Runs between a price and its button: stock, delivery, quantity.
const FARTHEST_BUTTON: usize = 12;
/// Runs between an old price and the new: their labels, signs and the discount.
const FARTHEST_OLD_PRICE: usize = 6;
/// An old price is at most this many times the new. A far smaller amount is some extra.
const DEEPEST_CUT: f64 = 5.0;
/// A price's own names are on its element and on this many around it.
const NAMING_LEVELS: usize = 3;

static UNITS: Phrases = Phrases::new("kg, g, l, ml, 100, 1, oz, lb, fl, count, litre, liter, кг");

pub(super) struct Price {
    pub amount: Value,
    pub currency: Option<&'static str>,
    /// The index of its run.
    pub run: usize,
    at: Range<usize>,
    has_sign: bool,
}

/// What a price is judged against.
pub(super) struct Setting<'r, 'a> {
    pub runs: &'r [Run<'a>],
    pub heading: usize,
    pub cards: &'r Cards,
    pub prices: &'r [Price],
    pub buttons: &'r [usize],
    pub separators: &'r Separators<'r>,
}

/// Every amount with a currency, and every bare number in an element named for a price.
pub(super) fn find(runs: &[Run<'_>], language: &str, separators: &Separators<'_>) -> Vec<Price> {
    let mut prices = Vec::new();
    for (index, run) in runs.iter().enumerate() {
        for at in money::numbers(&run.text).take(money::MOST_NUMBERS) {
            let sign = sign(runs, index, &at);
            let is_bare = at.len() == run.text.len();
            if sign.is_none() && !(is_bare && is_named_price(run, 1)) {
                continue;
            }
            let currency = sign.and_then(|sign| money::currency_code(sign, language));
            let amount = separators.read(&run.text[at.clone()], currency);
            if let Some(amount) = amount.filter(|amount| amount.as_f64() > Some(0.0)) {
                prices.push(Price { amount, currency, run: index, at, has_sign: sign.is_some() });
            }
        }
    }
    prices
}

/// The currency beside a number, which may be in an element of its own.
fn sign<'r>(runs: &'r [Run<'_>], index: usize, at: &Range<usize>) -> Option<&'r str> {
    let run = &runs[index];
    let before = &run.text[..at.start];
    let after = &run.text[at.end..];
    if after.trim_start().starts_with('%') {
        return None;
    }
    let is_near = |other: &&Run<'_>| run.levels_to(other).max(other.levels_to(run)) <= 2;
    let in_previous = || {
        let previous = runs[..index].last().filter(|_| before.is_empty())?;
        let has_own_number = previous.text.contains(|c: char| c.is_ascii_digit());
        let sign = money::sign_before(&previous.text).filter(|_| !has_own_number)?;
        is_near(&previous).then_some(sign)
    };
    let in_next = || {
        let next = runs.get(index + 1).filter(|_| after.is_empty())?;
        let sign = money::sign_after(&next.text).filter(|_| is_near(&next))?;
        let is_taken = runs.get(index + 2).is_some_and(|third| {
            third.text.starts_with(|c: char| c.is_ascii_digit())
                && next.levels_to(third) < next.levels_to(run)
        });
        (!is_taken).then_some(sign)
    };
    let own = money::sign_before(before).or_else(|| money::sign_after(after));
    own.filter(|sign| *sign != "-").or_else(in_previous).or_else(in_next).or(own)
}

fn is_named_price(run: &Run<'_>, levels: usize) -> bool {
    outwards(run.element).take(levels + 1).any(|outer| {
        let names = Words::names_of(outer);
        words::PRICE_NAMES.iter().any(|name| names.as_str().contains(name))
    })
}

impl Price {
    pub fn is_struck_out(&self, runs: &[Run<'_>]) -> bool {
        let mut around = outwards(runs[self.run].element).take(NAMING_LEVELS + 1);
        around.any(is_struck_out)
    }

    pub fn is_named(&self, runs: &[Run<'_>]) -> bool {
        is_named_price(&runs[self.run], NAMING_LEVELS)
    }

    /// Whether it is the first price after a larger number that is struck out, or just before one.
    pub fn is_reduced(&self, setting: &Setting<'_, '_>) -> bool {
        let earlier = setting.prices.iter().map(|price| price.run).filter(|&run| run < self.run);
        let after_earlier = earlier.max().map_or(0, |run| run + 1);
        let first = self.run.saturating_sub(FARTHEST_OLD_PRICE).max(after_earlier);
        let new = self.amount.as_f64().unwrap_or_default();
        let is_larger = |text: &str| {
            let old = money::first_amount(text, self.currency, setting.separators);
            old.and_then(|old| old.as_f64())
                .is_some_and(|old| old > new && old <= new * DEEPEST_CUT)
        };
        setting.runs.iter().take(self.run + 2).skip(first).any(|run| {
            outwards(run.element).take(NAMING_LEVELS).any(is_struck_out)
                && is_larger(&run.text)
                && !setting.cards.hold(run.element)
        })
    }

    pub fn score(&self, setting: &Setting<'_, '_>) -> f64 {
        let run = &setting.runs[self.run];
        let around = || setting.cards.apart(run.element);
        let names: Vec<_> = around().take(NAMING_LEVELS).map(Words::names_of).collect();
        let is_named = |phrases: &Phrases| names.iter().any(|name| phrases.occur_in(name));
        let label = Words::new(self.label(setting.runs));
        let remark = self.remark(setting.runs);
        let remark_words = Words::new(remark);

        let is_former = is_named(&words::FORMER_NAMES) || words::OTHER_PRICE.occur_in(&label);
        let is_current =
            is_named(&words::CURRENT_NAMES) || around().any(|e| e.value().name() == "ins");
        let is_repeated =
            setting.prices.iter().any(|other| other.run != self.run && other.amount == self.amount);
        let reach = self.run..=self.run + FARTHEST_BUTTON;
        let lacks_tax =
            [&label, &remark_words].iter().any(|text| words::WITHOUT_TAX.occur_in(text));
        let letters = run.text.chars().filter(|c| c.is_alphabetic()).count();
        let features = [
            (NAMED_PRICE, self.is_named(setting.runs)),
            (REDUCED, self.is_reduced(setting)),
            (NAMED_CURRENT, is_current && !is_former),
            (REPEATED, is_repeated),
            (BEFORE_BUTTON, setting.buttons.iter().any(|button| reach.contains(button))),
            (NOT_CURRENT, is_former),
            (WITHOUT_TAX, lacks_tax),
            (
                OTHER_CHARGE,
                is_named(&words::OTHER_CHARGE_NAMES) || self.is_told_as_other(setting.runs),
            ),
            (IN_SENTENCE, letters > LONGEST_LABEL),
            (LINKED, around().any(is_link)),
            (NO_CURRENCY, !self.has_sign),
        ];
        let weights = features.iter().filter(|(_, holds)| *holds).map(|(weight, _)| weight);
        weights.sum::<f64>() + DISTANCE * (1.0 + self.distance(setting.heading) as f64).log2()
    }

    pub fn distance(&self, heading: usize) -> usize {
        self.run.checked_sub(heading).unwrap_or_else(|| (heading - self.run) * BACKWARD_STEP)
    }

    /// Whether the words around it make it a charge, a saving, an instalment or a rate.
    fn is_told_as_other(&self, runs: &[Run<'_>]) -> bool {
        let text = &runs[self.run].text;
        let before = text[..self.at.start].trim_end_matches(|c: char| !"+-−×x".contains(c));
        // Only a currency sign may stand between `+` or `12x` and the amount.
        let between = text[before.len()..self.at.start].trim();
        let is_range = before.ends_with('-') && before.contains(|c: char| c.is_ascii_digit());
        let is_operand = !before.is_empty()
            && !is_range
            && !before.trim_end_matches(['x', '-', ' ']).ends_with(char::is_alphabetic)
            && (between.is_empty() || money::is_sign(between));
        let remark = self.remark(runs);
        let is_rate =
            remark.split_once('/').is_some_and(|(_, unit)| UNITS.occur_in(&Words::new(unit)));
        // "+ free shipping" and "incl. VAT, plus shipping" follow the price itself.
        let clause = remark.split(['+', '&', ',', '(']).next().unwrap_or_default();
        let next_words: Vec<_> = clause.split_whitespace().take(2).collect();
        is_operand
            || is_rate
            || words::OTHER_CHARGE.occur_in(&Words::new(self.label(runs)))
            || words::OTHER_CHARGE.occur_in(&Words::new(&next_words.join(" ")))
    }

    /// The words before the amount: since the last number in its run, or else the run before.
    fn label<'r>(&self, runs: &'r [Run<'_>]) -> &'r str {
        let run = &runs[self.run];
        let before = &run.text[..self.at.start];
        let own = before.rsplit(|c: char| c.is_ascii_digit()).next().unwrap_or_default();
        if own.chars().filter(|c| c.is_alphabetic()).count() > 2 || own.len() < before.len() {
            return own;
        }
        let previous = runs[..self.run].iter().rev().take(2).find(|run| !money::is_sign(&run.text));
        let is_label = |previous: &&Run<'_>| {
            let is_beside = previous.text.ends_with([':', '：']) || previous.shares_line_with(run);
            is_beside
                && previous.text.chars().count() <= LONGEST_LABEL
                && !previous.text.contains(|c: char| c.is_ascii_digit())
        };
        previous.filter(is_label).map_or(own, |previous| &previous.text)
    }

    /// The words after the amount: the rest of its run, or else a unit in the run after.
    fn remark<'r>(&self, runs: &'r [Run<'_>]) -> &'r str {
        let run = &runs[self.run];
        let after = &run.text[self.at.end..];
        let next = runs.get(self.run + 1).filter(|next| next.shares_line_with(run));
        match next {
            Some(next) if next.text.starts_with('/') => &next.text,
            _ => match money::numbers(after).next() {
                Some(other) if !after[..other.start].contains('/') => &after[..other.start],
                _ => after,
            },
        }
    }
}
