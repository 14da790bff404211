//! The entries of `clean` that buttons write, and the way back from them.

use std::sync::LazyLock;

use regex::Regex;

use super::path::Path;

const QUIETING: &str = "update this.text -= T from this.text T where T like ";

static RENAMING: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"^update (R\..+) := (R\..+) from (this.*) R where exists").expect("it is valid")
});

/// A field of a list's records under another name.
#[derive(PartialEq)]
pub struct Renaming {
    pub list: Path,
    pub old: Path,
    pub new: Path,
}

impl Renaming {
    pub fn step(&self) -> String {
        let records = self.list.from("this");
        let old = self.old.from("R");
        let new = self.new.from("R");
        format!(
            "update {new} := {old} from {records} R where exists({old}); \
             update {old} -= {old} from {records} R"
        )
    }

    pub fn of_step(step: &str) -> Option<Self> {
        let found = RENAMING.captures(step)?;
        let [new, old, list] = [1, 2, 3].map(|group| Path::parse(&found[group]));
        Some(Self { list, old, new }).filter(|renaming| renaming.step() == step)
    }
}

/// The step that drops the blocks of text that fit a pattern for `like`.
pub fn quieting(pattern: &str) -> String {
    format!("{QUIETING}{}", doem::quote(pattern))
}

/// What a step does, in words. One that no button wrote is given as it is.
pub fn in_words(step: &str) -> String {
    if let Some(Renaming { old, new, .. }) = Renaming::of_step(step) {
        return format!("{} is called {}", old.name(), new.name());
    }
    let pattern = step.strip_prefix(QUIETING).map(doem::unquote);
    match pattern.filter(|pattern| quieting(pattern) == step) {
        Some(pattern) => format!("“{}” is quiet", pattern.replace('%', "…")),
        None => step.to_owned(),
    }
}
