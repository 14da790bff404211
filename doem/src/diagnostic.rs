//! Errors that point at a place in some text.

use std::fmt;
use std::ops::Range;

/// A complaint about a query, a config or OEM text, with its place and perhaps a way out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    /// What is wrong.
    pub message: String,
    /// The bytes of the text that it concerns.
    pub span: Range<usize>,
    /// What to try.
    pub help: Option<String>,
}

impl Diagnostic {
    /// A complaint about these bytes.
    pub fn new(message: impl Into<String>, span: Range<usize>) -> Self {
        Self { message: message.into(), span, help: None }
    }

    /// Adds what to try.
    pub fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// Adds "did you mean …?" if one of `known` is near `word`.
    pub fn suggesting<'a>(self, word: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        match nearest(word, known) {
            Some(near) => self.with_help(format!("did you mean `{near}`?")),
            None => self,
        }
    }

    /// The message, the line of `text` with the place marked, and the help. `origin` names the
    /// text.
    pub fn render(&self, origin: &str, text: &str) -> String {
        const CONTEXT: usize = 80;
        let (before, after) = text.split_at(text.floor_char_boundary(self.span.start));
        let line = before.matches('\n').count() + 1;
        let before = before.rsplit('\n').next().unwrap_or_default();
        let column = before.chars().count();
        let shown = |c: char| if c.is_control() { ' ' } else { c };
        let left: String = before.chars().skip(column.saturating_sub(CONTEXT)).map(shown).collect();
        let right: String =
            after.lines().next().unwrap_or_default().chars().take(CONTEXT).map(shown).collect();
        let marked =
            right.char_indices().take_while(|(offset, _)| *offset < self.span.len()).count().max(1);
        let margin = " ".repeat(line.to_string().len());
        let marks = " ".repeat(column.min(CONTEXT)) + &"^".repeat(marked);
        let help =
            self.help.as_ref().map(|help| format!("\n{margin} = help: {help}")).unwrap_or_default();
        let place = format!("{origin}:{line}:{}", column + 1);
        format!(
            "{}\n{margin}--> {place}\n{line} | {left}{right}\n{margin} | {marks}{help}",
            self.message
        )
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.help.iter().try_for_each(|help| write!(f, "; {help}"))
    }
}

impl std::error::Error for Diagnostic {}

/// The one of `known` that `word` is most likely a misspelling of.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let allowed = word.chars().count().div_ceil(3).min(3);
    let lower = word.to_lowercase();
    let plausible = known
        .into_iter()
        .filter(|known| *known != word && known.len().abs_diff(word.len()) <= 2 * allowed);
    let distances =
        plausible.map(|known| (strsim::osa_distance(&lower, &known.to_lowercase()), known));
    distances
        .filter(|(distance, known)| *distance <= allowed && *distance < known.len())
        .min()
        .map(|(_, known)| known)
}
