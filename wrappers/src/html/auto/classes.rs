//! An element's classes. A page repeats a few lists of them, so each is taken apart only once.

use std::rc::Rc;

use foldhash::HashMap;

use super::margins::sounds_marginal;
use super::signs::token;

pub(super) struct Classes<'a> {
    /// Without those that only tell a position or a state.
    pub all: Vec<Class<'a>>,
    /// Whether any is a name for a menu, a filter or the like.
    pub sound_marginal: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Class<'a> {
    pub name: &'a str,
    /// The [`token`] of its name.
    pub token: u32,
    /// Its place among the page's classes, for tables kept beside them.
    pub number: usize,
}

/// The classes of one page.
#[derive(Default)]
pub(super) struct ClassTable<'a> {
    by_attribute: HashMap<&'a str, Rc<Classes<'a>>>,
    numbers: HashMap<&'a str, usize>,
}

impl<'a> ClassTable<'a> {
    /// Equal attributes give the very same value.
    pub fn get(&mut self, attribute: &'a str) -> Rc<Classes<'a>> {
        let class = |name| {
            let count = self.numbers.len();
            Class { name, token: token(name), number: *self.numbers.entry(name).or_insert(count) }
        };
        let take_apart = || {
            let names = || attribute.split_ascii_whitespace();
            Rc::new(Classes {
                all: names().filter(|name| !is_state(name)).map(class).collect(),
                sound_marginal: names().any(sounds_marginal),
            })
        };
        Rc::clone(self.by_attribute.entry(attribute).or_insert_with(take_apart))
    }

    /// One more than the highest [`Class::number`].
    pub fn count(&self) -> usize {
        self.numbers.len()
    }
}

fn is_state(class: &str) -> bool {
    const STATES: [&str; 9] =
        ["odd", "even", "first", "last", "active", "selected", "current", "alt", "clearfix"];
    let last_gap = class.bytes().rposition(|byte| byte == b'-' || byte == b'_');
    STATES.contains(&&class[last_gap.map_or(0, |at| at + 1)..])
}
