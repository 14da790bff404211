//! Completes labels from the DataGuide, and keywords.

use std::collections::BTreeSet;

use chorel::DataGuide;
use rustyline::completion::Completer;
use rustyline::{Helper, Highlighter, Hinter, Validator};

use crate::terminal::harmless;

const KEYWORDS: &str = "select distinct from where group order by limit union intersect except \
    between exists like update define when newly tell";

#[derive(Helper, Highlighter, Hinter, Validator)]
pub struct Completion {
    /// Each label with the one above it, which for the root's own is empty.
    arcs: BTreeSet<(String, String)>,
    roots: Vec<String>,
    /// The statement so far, which may bind the variable being completed.
    pub earlier_lines: String,
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || "_-\"%#".contains(c)
}

fn last_word(text: &str) -> &str {
    &text[text.trim_end_matches(is_in_word).len()..]
}

impl Completion {
    pub fn new(guide: &DataGuide, roots: &[String]) -> Self {
        let arcs = guide.paths().iter().filter_map(|path| {
            let (label, above) = path.labels.split_last()?;
            Some((above.last().cloned().unwrap_or_default(), harmless(label).into_owned()))
        });
        Self { arcs: arcs.collect(), roots: roots.to_vec(), earlier_lines: String::new() }
    }

    /// The words that could stand at the end of `before`, in a statement whose whole text so far is
    /// given.
    fn candidates(&self, before: &str, statement: &str) -> BTreeSet<&str> {
        let typed = last_word(before);
        let stem = &before[..before.len() - typed.len()];
        // An annotation may stand between the dot and the label.
        let stem =
            stem.rfind(".<").filter(|_| stem.ends_with('>')).map_or(stem, |dot| &stem[..=dot]);
        let mut all: BTreeSet<&str> = match stem.strip_suffix('.').map(last_word) {
            None => KEYWORDS.split(' ').chain(self.roots.iter().map(String::as_str)).collect(),
            Some(parent) => self.labels_under(range_label(parent, statement).unwrap_or(parent)),
        };
        all.retain(|word| {
            word.starts_with(typed) || word.trim_start_matches('"').starts_with(typed)
        });
        all
    }

    /// Under what is not known, such as a variable that is not bound yet, every label is offered.
    fn labels_under(&self, parent: &str) -> BTreeSet<&str> {
        let parent = if self.roots.iter().any(|root| root == parent) { "" } else { parent };
        let is_known = self.arcs.iter().any(|(above, _)| above == parent);
        self.arcs
            .iter()
            .filter(|(above, _)| !is_known || above == parent)
            .map(|(_, label)| label.as_str())
            .collect()
    }
}

/// The last label of the path that `variable` ranges over.
fn range_label<'s>(variable: &str, statement: &'s str) -> Option<&'s str> {
    let words: Vec<&str> = statement.split_whitespace().collect();
    let range = words
        .windows(2)
        .find(|pair| pair[0].contains('.') && pair[1].trim_end_matches(',') == variable)?;
    Some(last_word(range[0]))
}

impl Completer for Completion {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &rustyline::Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let before = &line[..cursor];
        let statement = format!("{}{line}", self.earlier_lines);
        Ok((
            cursor - last_word(before).len(),
            self.candidates(before, &statement).into_iter().map(String::from).collect(),
        ))
    }
}

#[test]
fn labels_follow_the_path_so_far() {
    let shop = doem::Graph::from_json(
        r#"{"page": 1, "product": [{"price": 2, "photo url": "", "name": "Rug"}]}"#,
    )
    .unwrap();
    let completion = Completion::new(&DataGuide::new(shop.view()), &["source".into()]);
    let complete = |text| Vec::from_iter(completion.candidates(text, text));
    assert_eq!(complete("select s"), ["select", "source"]);
    assert_eq!(complete("select source.p"), ["page", "product"]);
    assert_eq!(complete("select source.<add at T>pr"), ["product"]);
    assert_eq!(complete("select P from source.product P where P.p"), ["\"photo url\"", "price"]);
    assert_eq!(complete("select P.pr"), ["price", "product"]);
}
