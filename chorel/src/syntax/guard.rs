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
    // For each open bracket, the quantifier bodies and `<at …>`s that are open inside it.
    let (mut open, mut depth) = (vec![0], 0);
    let mut bytes = text.bytes().enumerate().peekable();
    while let Some((at, byte)) = bytes.next() {
        let opens_at = byte == b'<'
            && text[at + 1..].trim_start().get(..2).is_some_and(|w| w.eq_ignore_ascii_case("at"));
        let nested = open.len() > 1;
        let inner = open.last_mut().expect("the outermost level is never closed");
        match byte {
            b'(' | b'{' => {
                open.push(0);
                depth += 1;
            }
            b')' | b'}' if nested => depth -= 1 + open.pop().unwrap_or(0),
            b',' | b';' => depth -= std::mem::take(inner),
            _ if opens_at
                || byte == b':' && !text[at + 1..].starts_with(|c: char| c.is_ascii_digit()) =>
            {
                *inner += 1;
                depth += 1;
            }
            b'-' if bytes.next_if(|(_, next)| *next == b'-').is_some() => {
                _ = bytes.find(|(_, b)| b"\r\n".contains(b))
            }
            b'"' | b'\'' => loop {
                match bytes.next() {
                    Some((_, b'\\')) => _ = bytes.next(),
                    Some((_, end)) if end == byte => break,
                    Some(_) => {}
                    None => return Err(Diagnostic::new("this string is never closed", at..at + 1)),
                }
            },
            _ => {}
        }
        if depth > limits.depth {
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
