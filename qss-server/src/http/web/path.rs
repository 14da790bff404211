//! A path to a list or a field, as forms and queries carry it.

use std::sync::LazyLock;

use regex::Regex;

/// A label after its dot, and after any annotation of its arc.
static LABEL: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"\.(?:<[^>]*>)?("(?:[^"\\]|\\.)*"|[^.\s()<"]+)"#).expect("the pattern is valid")
});

/// Labels as a query writes them. `%` stands for the members of an object keyed by id.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Path(pub Vec<String>);

impl Path {
    pub fn of(names: &[&str]) -> Self {
        Self(names.iter().map(|name| doem::quote_label(name).into_owned()).collect())
    }

    /// Any field, at any depth.
    pub fn any() -> Self {
        Self(vec!["#".into()])
    }

    /// The labels in a query's one path, without its start and its annotations.
    pub fn parse(text: &str) -> Self {
        Self(LABEL.captures_iter(text).map(|found| found[1].to_owned()).collect())
    }

    /// The path as it goes on from a root or a variable.
    pub fn from(&self, start: &str) -> String {
        self.0.iter().fold(start.to_owned(), |path, label| format!("{path}.{label}"))
    }

    /// The same with `add` or `rem` on its last arc, as in `this.data.<add>item`.
    pub fn annotated(&self, start: &str, annotation: &str) -> String {
        let mut labels = self.0.clone();
        if let Some(last) = labels.last_mut() {
            last.insert_str(0, &format!("<{annotation}>"));
        }
        Self(labels).from(start)
    }

    /// The labels without their quotes.
    pub fn names(&self) -> Vec<String> {
        let bare = |label: &String| match label.starts_with('"') {
            true => doem::unquote(label),
            false => label.clone(),
        };
        self.0.iter().map(bare).collect()
    }

    pub fn name(&self) -> String {
        self.names().join(".")
    }

    /// What a sentence calls the field.
    pub fn in_words(&self) -> String {
        match self {
            _ if *self == Self::any() => "any field".into(),
            _ if self.0.is_empty() => "the text".into(),
            _ => self.name(),
        }
    }

    pub fn starts_with(&self, name: &str) -> bool {
        self.names().first().is_some_and(|first| first == name)
    }

    /// The path as a form carries it.
    pub fn key(&self) -> String {
        serde_json::json!(self.0).to_string()
    }

    pub fn from_key(key: &str) -> Self {
        Self(serde_json::from_str(key).unwrap_or_default())
    }
}
