//! The value of a `security` property: which certificates open an arc.

use std::fmt;

use crate::Diagnostic;

const MAX_DEPTH: usize = 32;

/// A formula over certificates, such as `paid and (subscriber or over 18)`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Formula(Term);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Term {
    Certificate(String),
    /// With no parts it asks for nothing.
    All(Vec<Term>),
    Any(Vec<Term>),
}

impl Formula {
    /// Reads a formula. An empty one asks for nothing.
    pub fn parse(text: &str) -> Result<Self, Diagnostic> {
        let words = text.split_inclusive(|c: char| c.is_whitespace() || c == '(' || c == ')');
        let tokens = words.flat_map(|word| match word.strip_suffix(['(', ')']) {
            Some(before) => [before, &word[before.len()..]],
            None => [word.trim_end(), ""],
        });
        let mut parser =
            Parser { text, tokens: tokens.filter(|token| !token.is_empty()).rev().collect() };
        let term = if parser.tokens.is_empty() { Term::All(Vec::new()) } else { parser.any(0)? };
        if parser.tokens.is_empty() {
            Ok(Self(term))
        } else {
            Err(parser.expected("`and` or `or`"))
        }
    }

    /// Whether these certificates are enough.
    pub fn is_met_by(&self, certificates: &[impl AsRef<str>]) -> bool {
        self.given(certificates).0 == Term::All(Vec::new())
    }

    /// What is still asked of someone who has these certificates.
    pub fn given(&self, certificates: &[impl AsRef<str>]) -> Self {
        Self(self.0.given(&|name| certificates.iter().any(|held| held.as_ref() == name)))
    }

    /// Both formulas.
    pub fn and(self, other: Self) -> Self {
        Self(Term::All(vec![self.0, other.0]).given(&|_| false))
    }

    /// Either formula.
    pub fn or(self, other: Self) -> Self {
        Self(Term::Any(vec![self.0, other.0]).given(&|_| false))
    }
}

impl Term {
    fn given(&self, held: &dyn Fn(&str) -> bool) -> Self {
        let met = Self::All(Vec::new());
        let (mut parts, all) = match self {
            Self::Certificate(name) => return if held(name) { met } else { self.clone() },
            Self::All(parts) | Self::Any(parts) => (
                parts.iter().map(|part| part.given(held)).collect::<Vec<_>>(),
                matches!(self, Self::All(_)),
            ),
        };
        if !all && parts.contains(&met) {
            return met;
        }
        parts.retain(|part| *part != met);
        parts.dedup();
        match parts.len() {
            1 => parts.remove(0),
            _ if all => Self::All(parts),
            _ => Self::Any(parts),
        }
    }

    fn text(&self, inside_all: bool) -> String {
        let join = |parts: &[Self], all, word| {
            parts.iter().map(|part| part.text(all)).collect::<Vec<_>>().join(word)
        };
        match self {
            Self::Certificate(name) => name.clone(),
            Self::All(parts) => join(parts, true, " and "),
            Self::Any(parts) if inside_all => format!("({})", join(parts, false, " or ")),
            Self::Any(parts) => join(parts, false, " or "),
        }
    }
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.text(false))
    }
}

struct Parser<'a> {
    text: &'a str,
    /// In reverse, so that the next one is last.
    tokens: Vec<&'a str>,
}

impl Parser<'_> {
    fn eat(&mut self, word: &str) -> bool {
        self.tokens.pop_if(|token| token.eq_ignore_ascii_case(word)).is_some()
    }

    fn expected(&self, what: &str) -> Diagnostic {
        let at = self
            .tokens
            .last()
            .map_or(self.text.len(), |token| token.as_ptr().addr() - self.text.as_ptr().addr());
        Diagnostic::new(format!("the security formula needs {what} here"), at..at + 1)
    }

    fn any(&mut self, depth: usize) -> Result<Term, Diagnostic> {
        let mut choices = vec![vec![self.operand(depth)?]];
        loop {
            if self.eat("or") {
                choices.push(Vec::new());
            } else if !self.eat("and") {
                return Ok(
                    Term::Any(choices.into_iter().map(Term::All).collect()).given(&|_| false)
                );
            }
            let operand = self.operand(depth)?;
            choices.last_mut().into_iter().for_each(|all| all.push(operand.clone()));
        }
    }

    fn operand(&mut self, depth: usize) -> Result<Term, Diagnostic> {
        if depth < MAX_DEPTH && self.eat("(") {
            let inner = self.any(depth + 1)?;
            return if self.eat(")") { Ok(inner) } else { Err(self.expected("`)`")) };
        }
        let is_word = |token: &mut &str| {
            !["and", "or", "(", ")"].iter().any(|mark| token.eq_ignore_ascii_case(mark))
        };
        let words: Vec<&str> = std::iter::from_fn(|| self.tokens.pop_if(is_word)).collect();
        if words.is_empty() {
            Err(self.expected("a certificate"))
        } else {
            Ok(Term::Certificate(words.join(" ")))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Formula;

    #[test]
    fn certificates_meet_a_formula() {
        let formula = Formula::parse("paid and (over 18 or staff)").unwrap();
        assert!(formula.is_met_by(&["over 18", "paid"]));
        assert!(!formula.is_met_by(&["over 18", "staff"]));
        assert_eq!(formula.given(&["paid"]).to_string(), "over 18 or staff");
    }

    #[test]
    fn a_malformed_formula_has_a_place() {
        for (text, at) in [("a and", 5), ("(a or b", 7), ("a) b", 1), ("or a", 0)] {
            assert_eq!(Formula::parse(text).unwrap_err().span.start, at, "{text}");
        }
    }
}
