//! An element's classes. A page repeats a few lists of them, so each is taken apart only once.

use super::margins::sounds_marginal;
use super::visible::token;

#[derive(Default)]
pub(super) struct Classes<'a> {
    /// Each with its [`token`], and without those that only tell a position or a state.
    pub names: Vec<(&'a str, u32)>,
    /// Whether any is a name for a menu, a filter or the like.
    pub sound_marginal: bool,
}

impl<'a> Classes<'a> {
    pub fn new(attribute: &'a str) -> Self {
        let all = || attribute.split_ascii_whitespace();
        Self {
            names: all().filter(|name| !is_state(name)).map(|name| (name, token(name))).collect(),
            sound_marginal: all().any(sounds_marginal),
        }
    }
}

fn is_state(class: &str) -> bool {
    const STATES: [&str; 9] =
        ["odd", "even", "first", "last", "active", "selected", "current", "alt", "clearfix"];
    let last_gap = class.bytes().rposition(|byte| byte == b'-' || byte == b'_');
    STATES.contains(&&class[last_gap.map_or(0, |at| at + 1)..])
}
