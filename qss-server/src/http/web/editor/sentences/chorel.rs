//! The Chorel of one sentence, and the way back from it.
//!
//! Its rows have the shape of the change report, so that every destination words them the same way.

use doem::{Notation, quote, quote_label};

use super::Event::{self, Arrival, Departure, Gain, Loss, Update};
use super::{Blank, Sentence};
use crate::http::web::lists::Path;

pub const BETWEEN: &str = "\nunion\n";
/// Stands for the value while a sentence is recognised. No form can hold it.
const HOLE: &str = "\0";

impl Sentence {
    pub(super) fn chorel(&self, list: &Path, field: &Path, literal: &str) -> String {
        self.events
            .iter()
            .filter_map(|event| self.select(*event, list, field, literal))
            .collect::<Vec<_>>()
            .join(BETWEEN)
    }

    /// `None` if the event cannot happen: the root never comes or goes, and a plain value has no
    /// fields.
    fn select(&self, event: Event, list: &Path, field: &Path, literal: &str) -> Option<String> {
        const UPDATE: &str = "<upd at T from Old to New>";
        let records = list.from("this");
        let is_plain = field.0.is_empty();
        let (change, from, values) = match event {
            Arrival | Departure if list.0.is_empty() => return None,
            Gain | Loss if is_plain => return None,
            Arrival => ("added", format!("{} R", list.annotated("this", "add")), None),
            Departure => ("removed", format!("{} R", list.annotated("this", "rem")), None),
            Update if is_plain => {
                ("changed", format!("{records}{UPDATE} R"), Some("old: Old, new: New"))
            }
            Update => (
                "changed",
                format!("{records} R, {}{UPDATE}", field.from("R")),
                Some("old: Old, new: New"),
            ),
            Gain => (
                "changed",
                format!("{records} R, {} New", field.annotated("R", "add")),
                Some("new: New"),
            ),
            Loss => (
                "changed",
                format!("{records} R, {} Old", field.annotated("R", "rem")),
                Some("old: Old"),
            ),
        };
        let name = if is_plain { list.name() } else { field.name() };
        let fields = values
            .map(|values| format!(", {{{}: {{{values}}}}} as fields", quote_label(&name)))
            .unwrap_or_default();
        let value = if values.is_some() { "New".to_owned() } else { field.from("R") };
        let besides = match event {
            Update => self.moves.map(|moves| moves(literal)),
            Gain => Some("exists(R.<at t[-1]>%)".to_owned()),
            _ => None,
        };
        let conditions =
            [Some("T > t[-1]".to_owned()), besides, self.holds.map(|holds| holds(&value, literal))];
        Some(format!(
            "select \"{change}\" as change, {} as path, R as record{fields}\nfrom {from}\nwhere {}",
            quote(&list.name()),
            conditions.into_iter().flatten().collect::<Vec<_>>().join(" and ")
        ))
    }

    /// What was typed, as Chorel writes it.
    pub(super) fn literal(&self, typed: &str) -> Option<String> {
        match self.blank {
            Blank::None => Some(String::new()),
            _ if typed.is_empty() => None,
            Blank::Number => Notation::default().amount(typed).map(|amount| amount.to_string()),
            Blank::Text => Some(quote(typed)),
            Blank::Part => Some(quote(&format!("(?i){}", regex::escape(typed)))),
        }
    }

    fn typed(&self, literal: &str) -> String {
        match self.blank {
            Blank::None | Blank::Number => literal.to_owned(),
            Blank::Text => doem::unquote(literal),
            Blank::Part => {
                let pattern = doem::unquote(literal);
                let pieces = pattern.trim_start_matches("(?i)").split("\\\\");
                pieces.map(|piece| piece.replace('\\', "")).collect::<Vec<_>>().join("\\")
            }
        }
    }

    /// If a filter starts with this sentence about this field: what was typed, and the rest of the
    /// filter.
    pub(super) fn read<'a>(
        &self,
        filter: &'a str,
        list: &Path,
        field: &Path,
    ) -> Option<(String, &'a str)> {
        let literal = match self.chorel(list, field, HOLE).split_once(HOLE) {
            Some((before, after)) => {
                let line = filter.strip_prefix(before)?.lines().next()?;
                let follows = after
                    .lines()
                    .next()
                    .and_then(|rest| rest.split(HOLE).next())
                    .unwrap_or_default();
                if follows.is_empty() { line } else { line.rsplit_once(follows)?.0 }
            }
            None => "",
        };
        let typed = self.typed(literal);
        let rest = filter.strip_prefix(&self.chorel(list, field, &self.literal(&typed)?))?;
        Some((typed, if rest.is_empty() { rest } else { rest.strip_prefix(BETWEEN)? }))
    }
}
