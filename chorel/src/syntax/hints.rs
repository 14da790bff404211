//! Turns a failed parse into words, with a hint for the mistakes that people bring from SQL.

use doem::{Diagnostic, nearest};
use pest::error::{Error, ErrorVariant, InputLocation};

use super::Rule;

const KEYWORDS: [&str; 16] = [
    "select",
    "from",
    "where",
    "group",
    "order",
    "limit",
    "union",
    "intersect",
    "except",
    "distinct",
    "between",
    "like",
    "and",
    "exists",
    "update",
    "define",
];

pub(super) fn explain(text: &str, error: &Error<Rule>) -> Diagnostic {
    let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
    let at = text.len() - text[at..].trim_start().len();
    let (before, rest) = text.split_at(at);
    let word_end = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
    let found = &rest[..word_end.max(rest.chars().next().map_or(0, char::len_utf8))];
    let message = match (found, expectation(error)) {
        ("", Some(expected)) => format!("the query ends where {expected} should follow"),
        ("", None) => "the query ends too soon".to_owned(),
        (_, Some(expected)) => format!("expected {expected}, but found `{found}`"),
        (_, None) => format!("did not expect `{found}` here"),
    };
    Diagnostic { message, span: at..at + found.len(), help: hint(before, found, rest) }
}

fn expectation(error: &Error<Rule>) -> Option<&'static str> {
    let ErrorVariant::ParsingError { positives, .. } = &error.variant else { return None };
    let has = |rules: &[Rule]| rules.iter().any(|rule| positives.contains(rule));
    let wanted: [(&[Rule], _); 8] = [
        (&[Rule::pattern, Rule::sequence], "a label"),
        (&[Rule::output, Rule::negation, Rule::unary, Rule::sort_key, Rule::number], "a path or a value"),
        (&[Rule::range], "a path"),
        (&[Rule::kw_by], "`by`"),
        (&[Rule::assign], "`:=`, `+=` or `-=`"),
        (&[Rule::name, Rule::field], "a name"),
        (&[Rule::variable], "a variable"),
        (&[Rule::integer], "a whole number"),
    ];
    wanted.into_iter().find(|(rules, _)| has(rules) && !has(&[Rule::EOI, Rule::relation])).map(|(_, words)| words)
}

fn hint(before: &str, found: &str, rest: &str) -> Option<String> {
    let previous = before.trim_end().rsplit(|c: char| !c.is_alphanumeric()).next().unwrap_or_default();
    let either =
        |words: &[&str]| words.iter().any(|w| found.eq_ignore_ascii_case(w) || previous.eq_ignore_ascii_case(w));
    let misspelt = |word: &str| {
        let is_keyword = KEYWORDS.iter().any(|keyword| keyword.eq_ignore_ascii_case(word));
        nearest(word, KEYWORDS)
            .filter(|_| word.len() > 2 && !is_keyword)
            .map(|near| format!("did you mean `{near}` for `{word}`?"))
    };
    let fixed = if either(&["join", "inner", "left"]) {
        "to join, list both ranges and compare them: `from source.a A, source.b B where A.id = B.id`"
    } else if either(&["contains", "includes"]) {
        "write `like \"%text%\"`, or `grep \"text\"`"
    } else if rest.starts_with("&&") || rest.starts_with("||") {
        "write `and` and `or`; `concat(A, B)` joins text"
    } else if rest.starts_with(['“', '”', '‘', '’', '`']) {
        "quote text with a plain `\"` or `'`"
    } else if rest.starts_with(['$', '€', '£']) {
        "write an amount as a plain number; text such as \"$20.00\" compares as 20"
    } else if found == "*" && before.ends_with('.') {
        "`.%` is any one label and `.#` is any path"
    } else if found == "%" {
        "the remainder is `mod`; a fifth is `* 0.2`"
    } else if rest.starts_with("<") || before.contains('<') && either(&["add", "rem", "cre", "upd", "at", "to"]) {
        "annotations touch their step: `.<add at T>label`, `.label<upd at T from OV to NV>`"
    } else if let Some(hint) = misspelt(found).or_else(|| misspelt(previous)) {
        return Some(hint);
    } else if found.is_empty() && before.matches('(').count() > before.matches(')').count() {
        "a `(` is never closed"
    } else if found.starts_with(char::is_alphabetic) && before.ends_with(char::is_whitespace) {
        "is a comma or `as` missing? A label with spaces needs quotes: `P.\"Unit price\"`"
    } else {
        return None;
    };
    Some(fixed.to_owned())
}
