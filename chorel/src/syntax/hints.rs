//! Turns a failed parse into words, with a hint for the mistakes that people bring from SQL.

use doem::{Diagnostic, nearest};
use pest::error::{Error, ErrorVariant, InputLocation};

use super::Rule;

const KEYWORDS: &str = "select from where group order limit union intersect except distinct between like and exists update define";

const NOTE_STEMS: [&str; 6] = ["add", "rem", "cre", "upd", "chang", "at"];

/// Words of SQL and other languages, and what to write in their place.
const FOREIGN: [(&[&str], &str); 12] = [
    (
        &["join", "inner", "left"],
        "to join, list both ranges and compare them: `from source.a A, source.b B where A.id = B.id`",
    ),
    (&["contains", "includes"], "write `like \"%text%\"`, or `grep \"text\"`"),
    (&["top", "fetch"], "end the query with `limit 3`"),
    (
        &["offset"],
        "there is no `offset`; bind the position and test it: `from source.item[I] X where I > 10`",
    ),
    (&["if"], "write `case when … then … else … end`"),
    (
        &["over"],
        "there is no `over`; for a window in time write `avg(P.price<during 30 days>)`, \
         and for other rows nest a select: `avg(select Q.price from source.product Q)`",
    ),
    (&["with"], "there is no `with`; nest the select: `from (select …) X`"),
    (&["interval"], "write a duration plainly: `t[0] - 7 days`"),
    (&["set"], "an update is written `update P.price := 1 from source.product P where …`"),
    (&["delete", "insert"], "`update X.label -= Y from …` removes arcs, and `+=` adds them"),
    (&["load"], "`load` exists in `qsc shell` only"),
    (&["all"], "there is no `union all`; `union` keeps equal values that are different objects"),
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
        (
            &[Rule::output, Rule::negation, Rule::unary, Rule::sort_key, Rule::number],
            "a path or a value",
        ),
        (&[Rule::range], "a path"),
        (&[Rule::kw_by], "`by`"),
        (&[Rule::assign], "`:=`, `+=` or `-=`"),
        (&[Rule::name, Rule::field], "a name"),
        (&[Rule::variable], "a variable"),
        (&[Rule::integer], "a whole number"),
    ];
    wanted
        .into_iter()
        .find(|(rules, _)| has(rules) && !has(&[Rule::EOI, Rule::relation]))
        .map(|(_, words)| words)
}

fn hint(before: &str, found: &str, rest: &str) -> Option<String> {
    let lower = before.to_lowercase();
    let found_word = found.to_lowercase();
    let last_token = lower.split_whitespace().next_back().unwrap_or_default();
    let either = |words: &[&str]| words.contains(&&*found_word) || words.contains(&last_token);
    let misspelt = |word: &str| {
        let near = nearest(word, KEYWORDS.split(' '))
            .filter(|_| word.len() > 2 && !KEYWORDS.split(' ').any(|k| k == word));
        near.map(|near| format!("did you mean `{near}` for `{word}`?"))
    };
    let open_note = lower
        .rsplit_once('<')
        .map(|(_, note)| note)
        .filter(|note| !note.contains('>'))
        .unwrap_or_default();
    let statement = lower.rsplit(';').next().unwrap_or_default();
    let is_rule = matches!(statement.split_whitespace().next(), Some("on" | "rule"));
    let note_words = open_note.split_whitespace().collect::<Vec<_>>();
    let fixed = if let Some((_, help)) = FOREIGN.iter().find(|(words, _)| either(words)) {
        help
    } else if found_word == "as" && lower.contains("cast(") {
        "convert with `number(…)`, `text(…)` or `time(…)`"
    } else if found_word == "from"
        && lower.rsplit_once('(').is_some_and(|(call, _)| call.ends_with("extract"))
    {
        "write `date(T)`, `hour(T)` or `weekday(T)`; `extract(text, regex)` cuts out a part of a text"
    } else if lower.contains("case when") && !lower.contains(" end") {
        "write `case when … then … else … end`"
    } else if is_rule && (found_word == "where" || last_token == "where") {
        "a rule's condition starts with `when`"
    } else if is_rule && !lower.contains("tell") && ["", "select"].contains(&&*found_word) {
        "a rule is written `on RANGE, … [when CONDITION] tell EXPR, …`"
    } else if rest.starts_with("&&") || rest.starts_with("||") {
        "write `and` and `or`; `concat(A, B)` joins text"
    } else if rest.starts_with(['“', '”', '‘', '’', '`']) {
        "quote text with a plain `\"` or `'`"
    } else if rest.starts_with(['$', '€', '£']) {
        "write an amount as a plain number; text such as \"$20.00\" compares as 20"
    } else if found == "*" && before.ends_with('.') {
        "`.%` is any one label and `.#` is any path"
    } else if found == "*" && before.ends_with('[') {
        "a label reaches every member of its list, so leave out the `[*]`"
    } else if found == "~" {
        "write `grep \"regex\"`"
    } else if found.starts_with(char::is_alphabetic)
        && before.ends_with(|c: char| c.is_ascii_digit())
    {
        "write a duration in full, like `7 days` or `90 minutes`"
    } else if found == "%" {
        "the remainder is `mod`; a fifth is `* 0.2`"
    } else if matches!(note_words[..], ["add" | "rem" | "cre" | "upd", "at", ..])
        && !found.is_empty()
    {
        "an annotation binds variables, and `where` tests them: `.label<upd at T> … where T > t[-1]`"
    } else if NOTE_STEMS.iter().any(|stem| {
        open_note.starts_with(stem)
            || rest.strip_prefix('<').is_some_and(|note| note.starts_with(stem))
    }) {
        "annotations touch their step: `.<add at T>label`, `.<rem>label`, `.label<cre>`, `.label<upd at T from OV to NV>`"
    } else if rest.starts_with(['<', '>']) {
        "comparisons do not chain; write `X between 1 and 9`, or join two with `and`"
    } else if ["where", "from", "group", "order", "having"].contains(&&*found_word)
        && rest.contains(' ')
        && !last_token.ends_with(',')
    {
        "the clauses go in the order select, from, where, group by, having, order by, limit"
    } else if let Some(hint) = misspelt(&found_word).or_else(|| misspelt(last_token)) {
        return Some(hint);
    } else if KEYWORDS.split(' ').any(|keyword| keyword == last_token) {
        return None;
    } else if found.is_empty() && before.matches('(').count() > before.matches(')').count() {
        "a `(` is never closed"
    } else if found.starts_with(char::is_alphabetic)
        && before.ends_with(char::is_whitespace)
        && !last_token.ends_with(',')
    {
        "is a comma or `as` missing? A label with spaces needs quotes: `P.\"Unit price\"`"
    } else {
        return None;
    };
    Some(fixed.to_owned())
}
