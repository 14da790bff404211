//! The paths of `ignore` and `security`: labels from the root, with `%` and `#` as in a query.

use std::collections::HashSet;

use doem::{Doem, NodeId};

/// A path such as `item.views` or `#.etag`. It picks out the last arc of each path that it matches.
#[derive(Clone, Debug)]
pub struct PathPattern {
    steps: Vec<Step>,
}

#[derive(Clone, Debug)]
enum Step {
    AnyPath,
    /// The text between the `%`s.
    Label(Vec<String>),
}

impl Step {
    fn allows(&self, name: &str) -> bool {
        match self {
            Self::AnyPath => true,
            Self::Label(pieces) => match &pieces[..] {
                [first, middle @ .., last] => {
                    let inner = name
                        .strip_prefix(first.as_str())
                        .and_then(|rest| rest.strip_suffix(last.as_str()));
                    inner
                        .and_then(|rest| {
                            middle
                                .iter()
                                .try_fold(rest, |rest, piece| Some(rest.split_once(piece)?.1))
                        })
                        .is_some()
                }
                whole => whole == [name],
            },
        }
    }
}

impl PathPattern {
    /// Reads a path. A label with a dot in it is quoted.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut quoted = false;
        let mut escaped = false;
        let is_separator = |c: char| {
            quoted ^= c == '"' && !escaped;
            escaped = c == '\\' && !escaped;
            c == '.' && !quoted
        };
        let step = |part: &str| match part {
            "#" => Ok(Step::AnyPath),
            "" => Err(format!(
                "`{text}` has an empty label; a path looks like `item.views` or `#.etag`"
            )),
            "*" | "**" => Err("in a path, `%` is any one label and `#` is any path".to_owned()),
            _ if part.len() > 1 && part.starts_with('"') && part.ends_with('"') => {
                Ok(Step::Label(vec![doem::unquote(part)]))
            }
            _ if part.contains(['"', '[']) => {
                Err(format!("`{part}` is not a label; a list's members go by the list's own label"))
            }
            _ => Ok(Step::Label(part.split('%').map(str::to_owned).collect())),
        };
        let text = text.trim();
        Ok(Self {
            steps: text
                .strip_prefix("this.")
                .unwrap_or(text)
                .split(is_separator)
                .map(step)
                .collect::<Result<_, _>>()?,
        })
    }

    /// Erases the arcs that it picks out from every snapshot of the history.
    pub fn erase(&self, history: &mut Doem) {
        let Some((last, before)) = self.steps.split_last() else { return };
        let mut parents: HashSet<NodeId> = [history.root()].into();
        for step in before {
            let mut open: Vec<NodeId> = parents.iter().copied().collect();
            if let Step::Label(_) = step {
                parents.clear();
            }
            while let Some(node) = open.pop() {
                for arc in history.all_arcs(node).filter(|arc| step.allows(arc.label.name())) {
                    let is_leaf = history.all_arcs(arc.child).next().is_none()
                        && history.now().value(arc.child).is_some();
                    open.extend(
                        (!is_leaf && parents.insert(arc.child) && matches!(step, Step::AnyPath))
                            .then_some(arc.child),
                    );
                }
            }
        }
        history.conceal(parents, |_, arc| last.allows(arc.label.name()));
    }
}
