//! From sentences to rules.

use doem::quote;

use super::typed::Extent;
use super::{Condition, EVENTS, Event, Sentence, Test, typed, words_for};
use crate::http::web::path::Path;
use crate::model::offer::IN_STOCK;
use crate::service::{Result, ServiceError};

pub(super) const BETWEEN: &str = ";\n";

/// The filter that the sentences make. Without any, it is empty.
pub fn write(sentences: &[Sentence]) -> Result<String> {
    let rules = sentences.iter().map(Sentence::rule).collect::<Result<Vec<_>>>()?;
    Ok(rules.join(BETWEEN))
}

/// The field of a record `R`. Any field is not an address, whose letters nobody reads.
fn subject(field: &Path) -> String {
    if *field == Path::any() { "texts(R)".into() } else { field.from("R") }
}

impl Sentence {
    pub(super) fn rule(&self) -> Result<String> {
        let field = subject(&self.field);
        let mut records = self.list.from("this");
        let mut when = self.state()?;
        let mut told = "R, before(R)".to_owned();
        match self.event {
            Event::Appears => {
                records = self.list.annotated("this", "add");
                told = "R as added".into();
            }
            Event::Disappears => {
                records = self.list.annotated("this", "rem");
                told = "R as removed".into();
            }
            Event::PageSays => {
                when[0].insert_str(0, "newly ");
                told = self.news("now says");
            }
            Event::PageStopsSaying => {
                when[0].insert_str(0, "newly not ");
                told = self.news("no longer says");
            }
            Event::Changes if self.field == Path::any() => when.insert(0, "changed(R)".into()),
            Event::Changes => when.insert(0, format!("changed({field})")),
            // Many shops show no price while a product is sold out.
            Event::Falls if self.list.starts_with("product") && !self.field.0.is_empty() => {
                when.insert(0, format!("fell({field}, 90 days)"));
            }
            Event::Falls => when.insert(0, format!("fell({field})")),
            Event::Rises => when.insert(0, format!("rose({field})")),
            Event::Starts(_) | Event::BackInStock => when[0].insert_str(0, "newly "),
        }
        if when.is_empty() {
            return Ok(format!("on {records} R tell {told}"));
        }
        Ok(format!("on {records} R when {} tell {told}", when.join(" and ")))
    }

    fn news(&self, verb: &str) -> String {
        format!("{} as title", quote(&format!("The page {verb} “{}”", typed::phrase(&self.typed))))
    }

    /// What it asks of a record `R` as that is now: the event's own test first, if it has one.
    pub(super) fn state(&self) -> Result<Vec<String>> {
        let own = self.own_test()?.map(Ok);
        own.into_iter().chain(self.filled_conditions().map(Condition::chorel)).collect()
    }

    fn own_test(&self) -> Result<Option<String>> {
        if let Some(test) = self.event.test().filter(|_| self.typed.is_empty()) {
            let words = words_for(&EVENTS, self.event);
            let wanted = if test.takes_amount() { "an amount" } else { "some words" };
            return Err(ServiceError::Invalid(format!("“{words}” needs {wanted} after it")));
        }
        Ok(match self.event {
            Event::PageSays | Event::PageStopsSaying => {
                let pattern = typed::pattern(&[typed::phrase(&self.typed)], Extent::WordStart);
                Some(format!("texts(R) grep {pattern}"))
            }
            Event::Starts(test) => {
                let field = self.field.clone();
                Some(Condition { field, test, typed: self.typed.clone() }.chorel()?)
            }
            Event::BackInStock => {
                Some(format!("{} in ({})", self.field.from("R"), IN_STOCK.map(quote).join(", ")))
            }
            _ => None,
        })
    }
}

impl Condition {
    pub(super) fn chorel(&self) -> Result<String> {
        let field = subject(&self.field);
        let unread = |what| ServiceError::Invalid(format!("“{}” has no {what} in it", self.typed));
        let amount = || typed::amount(&self.typed).ok_or_else(|| unread("amount"));
        let pattern = |extent| match typed::alternatives(&self.typed) {
            phrases if phrases.is_empty() => Err(unread("words")),
            phrases => Ok(typed::pattern(&phrases, extent)),
        };
        Ok(match self.test {
            Test::Contains => format!("{field} grep {}", pattern(Extent::Part)?),
            Test::Lacks => format!("not {field} grep {}", pattern(Extent::Words)?),
            Test::Is if typed::is_number(&self.typed) => format!("{field} = {}", self.typed),
            Test::IsNot if typed::is_number(&self.typed) => format!("not {field} = {}", self.typed),
            Test::IsExactly => format!("{field} = {}", quote(&self.typed)),
            Test::Is => format!("{field} grep {}", pattern(Extent::All)?),
            Test::IsNot => format!("not {field} grep {}", pattern(Extent::All)?),
            Test::Below => format!("number({field}) < {}", amount()?),
            Test::Above => format!("number({field}) > {}", amount()?),
        })
    }
}
