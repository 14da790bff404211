//! A nested object as indented lines.

use console::style;
use serde_json::Value as Json;

use super::{is_flat, plain};
use crate::terminal::one_line;

pub fn tree(object: &Json) -> String {
    let mut text = String::new();
    members(object, 0, &mut text);
    text
}

fn members(object: &Json, depth: usize, text: &mut String) {
    match object {
        Json::Object(all) => {
            all.iter().for_each(|(label, value)| member(label, value, depth, text))
        }
        nameless_list => member("item", nameless_list, depth, text),
    }
}

/// As in a query, each member of a list hangs on the list's label.
fn member(label: &str, value: &Json, depth: usize, text: &mut String) {
    let list = value.as_array().filter(|_| !is_flat(value));
    for value in list.map_or(std::slice::from_ref(value), Vec::as_slice) {
        *text += &format!("{}{}:", "  ".repeat(depth), style(one_line(label)).cyan());
        if is_flat(value) {
            *text += &format!(" {}\n", one_line(&plain(value)));
        } else {
            text.push('\n');
            members(value, depth + 1, text);
        }
    }
}
