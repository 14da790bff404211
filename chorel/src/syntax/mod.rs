//! From text to a syntax tree.

pub(crate) mod ast;
mod descriptors;
mod dialects;
mod expressions;
mod guard;
mod hints;
mod paths;
mod rules;
mod shapes;
pub(crate) mod shorthands;
mod statements;

use doem::Diagnostic;
use pest::Parser as _;

use crate::Context;
use ast::{Span, Statement, Word};

#[derive(pest_derive::Parser)]
#[grammar = "syntax/chorel.pest"]
#[grammar = "syntax/dialects/dialects.pest"]
struct Grammar;

type Pair<'a> = pest::iterators::Pair<'a, Rule>;
type Parsed<T> = Result<T, Diagnostic>;

pub(crate) fn parse(text: &str, context: &Context) -> Parsed<Vec<Statement>> {
    guard::check(text, &context.limits)?;
    // `NV-OV` is a subtraction, yet a root may be called `my-jobs`. The grammar sees such names
    // with their hyphens masked, and every word is then cut from the real text.
    let hyphenated =
        context.names().filter(|name| name.contains('-') && name.starts_with(char::is_alphabetic));
    let mut hyphenated: Vec<&str> = hyphenated.collect();
    hyphenated.sort_by_key(|name| std::cmp::Reverse(name.len()));
    let masked = hyphenated
        .iter()
        .fold(text.to_owned(), |text, name| text.replace(name, &name.replace('-', "_")));
    let pairs =
        Grammar::parse(Rule::program, &masked).map_err(|error| hints::explain(text, &error))?;
    let builder = Builder { text, context };
    pairs.filter(|pair| pair.as_rule() != Rule::EOI).map(|pair| builder.statement(pair)).collect()
}

/// Turns pest's pairs into the syntax tree.
struct Builder<'a> {
    text: &'a str,
    context: &'a Context,
}

impl Builder<'_> {
    fn source(&self, pair: &Pair<'_>) -> &str {
        &self.text[span(pair)]
    }

    /// A name, variable or string, without its quotes.
    fn word(&self, pair: &Pair<'_>) -> Word {
        let source = self.source(pair);
        let text =
            if source.starts_with(['"', '\'']) { doem::unquote(source) } else { source.to_owned() };
        Word { text, span: span(pair) }
    }
}

/// A piece of a query with single spaces between its words.
pub(crate) fn on_one_line(source: &str) -> String {
    source.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn span(pair: &Pair<'_>) -> Span {
    pair.as_span().start()..pair.as_span().end()
}

fn parts<'a>(pair: &Pair<'a>, rule: Rule) -> impl Iterator<Item = Pair<'a>> + use<'a> {
    pair.clone().into_inner().filter(move |part| part.as_rule() == rule)
}

fn optional<'a>(pair: &Pair<'a>, rule: Rule) -> Option<Pair<'a>> {
    parts(pair, rule).next()
}

fn required<'a>(pair: &Pair<'a>, rule: Rule) -> Pair<'a> {
    optional(pair, rule).expect("the grammar requires this part")
}

fn last<'a>(pair: &Pair<'a>) -> Pair<'a> {
    pair.clone().into_inner().next_back().expect("the grammar gives this rule a part")
}
