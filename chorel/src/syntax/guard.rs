//! Refuses text that is too long or too deep, before anything recurses on it.

use doem::Diagnostic;

use crate::Limits;

pub(super) fn check(text: &str, limits: &Limits) -> Result<(), Diagnostic> {
    if text.len() > limits.text_bytes {
        return Err(Diagnostic::new(
            format!("the query is longer than the limit of {} bytes", limits.text_bytes),
            0..1,
        ));
    }
    // XML-QL begins with a tag after `where`. From there on, each `<` opens one.
    let mut has_tags = false;
    let mut end_of_where = None;
    let mut tags = 0_usize;
    // For each open bracket, the quantifier bodies, `case`s, `if`s and `<at …>`s that are open
    // inside it.
    let mut open = vec![0];
    let mut depth = 0;
    let mut chars = text.char_indices().peekable();
    // The last character that was neither a blank nor in a comment.
    let mut previous = ' ';
    let mut previous_at = 0;
    while let Some((at, character)) = chars.next() {
        let starts = |text: &str, word: &str| {
            text.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        let is_word = |word: &str| {
            starts(&text[at..], word)
                && !text[..at].ends_with(|c: char| c.is_alphanumeric() || c == '_' || c == '.')
                && !text[at + word.len()..].starts_with(|c: char| c.is_alphanumeric() || c == '_')
        };
        let opens_at = character == '<'
            && ["at", "during"].iter().any(|word| starts(text[at + 1..].trim_start(), word));
        has_tags |= character == '<' && end_of_where == Some(previous_at + 1);
        if is_word("where") {
            end_of_where = Some(at + "where".len());
        }
        if has_tags && (text[at..].starts_with("</") || text[at..].starts_with("/>")) {
            tags = tags.saturating_sub(1);
        } else if has_tags && character == '<' {
            tags += 1;
        }
        let nested = open.len() > 1;
        let inner = open.last_mut().expect("the outermost level is never closed");
        match character {
            '(' | '{' => {
                open.push(0);
                depth += 1;
            }
            ')' | '}' if nested => depth -= 1 + open.pop().unwrap_or(0),
            ',' | ';' => depth -= std::mem::take(inner),
            _ if opens_at
                || is_word("case")
                || is_word("if")
                || character == ':'
                    && !text[at + 1..].starts_with(|c: char| c.is_ascii_digit()) =>
            {
                *inner += 1;
                depth += 1;
            }
            '-' if chars.next_if(|(_, next)| *next == '-').is_some() => {
                chars.find(|(_, c)| "\r\n".contains(*c));
                continue;
            }
            // The grammar takes a period whole, so a quote or a bracket in it means nothing.
            '[' if matches!(previous, ':' | '!') => _ = chars.find(|(_, c)| "]\r\n".contains(*c)),
            '"' | '\'' => loop {
                match chars.next() {
                    Some((_, '\\')) => _ = chars.next(),
                    Some((_, end)) if end == character => break,
                    Some(_) => {}
                    None => return Err(Diagnostic::new("this string is never closed", at..at + 1)),
                }
            },
            _ if character.is_whitespace() || character == '\u{feff}' => continue,
            _ => {}
        }
        previous = character;
        previous_at = at;
        if depth + tags > limits.depth {
            return Err(too_deep(limits, at..at + 1));
        }
    }
    Ok(())
}

pub(crate) fn too_deep(limits: &Limits, span: std::ops::Range<usize>) -> Diagnostic {
    Diagnostic::new(
        format!("the query nests deeper than the limit of {} levels", limits.depth),
        span,
    )
}
