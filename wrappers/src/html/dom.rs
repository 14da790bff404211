//! Reading an element's text as a browser shows it.

use ego_tree::NodeRef;
use html5ever::{LocalName, local_name, ns};
use scraper::node::Element;
use scraper::{ElementRef, Html, Node};

use super::parse::parse;
use super::walk::{Step, Walk};

/// The text of a piece of markup, or the markup itself if it is too deep.
pub(crate) fn plain_text(markup: &str, max_depth: usize) -> String {
    let parsed = markup.contains(['<', '&']).then(|| parse(markup, max_depth).ok()).flatten();
    parsed.map_or_else(|| markup.to_owned(), |html| text(html.root_element()))
}

/// Quicker than `Element::attr`, which interns the name at each call. Where it is inlined, the name
/// is compared as a constant.
#[inline]
pub(super) fn attribute<'a>(element: &'a Element, name: &str) -> Option<&'a str> {
    element.attrs.iter().find(|(key, _)| &*key.local == name).map(|(_, value)| &**value)
}

/// The same for a name that is interned already, and so is compared as a number. This is for the
/// attributes that are asked of every element.
#[inline]
pub(super) fn interned_attribute(element: &Element, name: LocalName) -> Option<&str> {
    element.attrs.iter().find(|(key, _)| key.local == name).map(|(_, value)| &**value)
}

#[inline]
pub(super) fn class(element: &Element) -> &str {
    interned_attribute(element, local_name!("class")).unwrap_or_default()
}

#[inline]
pub(super) fn id(element: &Element) -> Option<&str> {
    interned_attribute(element, local_name!("id"))
}

/// The elements below one, in document order. This takes half the steps of scraper's walk.
pub(super) fn elements_below<'a>(top: ElementRef<'a>) -> impl Iterator<Item = ElementRef<'a>> {
    let after = move |mut node: NodeRef<'a, Node>| {
        while node.next_sibling().is_none() {
            node = node.parent().filter(|parent| parent.id() != top.id())?;
        }
        node.next_sibling()
    };
    std::iter::successors(top.first_child(), move |node| {
        node.first_child().or_else(|| after(*node))
    })
    .filter_map(ElementRef::wrap)
}

fn in_head<'a>(html: &'a Html, name: &str) -> Option<ElementRef<'a>> {
    html.root_element()
        .child_elements()
        .next()?
        .child_elements()
        .find(|element| element.value().name() == name)
}

/// A stray tag in the head ends it early, and leaves the title in the body.
pub(super) fn title(html: &Html) -> Option<String> {
    let is_title = |element: &ElementRef<'_>| {
        element.value().name() == "title" && element.value().name.ns == ns!(html)
    };
    html.root_element()
        .descendent_elements()
        .find(is_title)
        .map(text)
        .filter(|title| !title.is_empty())
}

pub(super) fn base(html: &Html) -> Option<&str> {
    attribute(in_head(html, "base")?.value(), "href")
}

/// Whether what the element holds is never shown as text.
#[inline]
pub(super) fn is_code(tag: &str) -> bool {
    matches!(tag, "script" | "style" | "template" | "noscript" | "iframe" | "noembed" | "noframes")
}

/// Whether the element shows no text in the page itself.
#[inline]
pub(super) fn is_unseen(tag: &str) -> bool {
    is_code(tag) || matches!(tag, "head" | "title" | "desc" | "metadata" | "defs" | "datalist")
}

/// The words in a class or an id, such as `main` and `nav` in `main-nav`.
pub(super) fn class_words(names: &str) -> impl Iterator<Item = &str> {
    names.split(|c: char| !c.is_ascii_alphabetic()).filter(|word| !word.is_empty())
}

/// Whether one of those words is among these, in any case.
#[inline(always)]
pub(super) fn has_class_word(names: &str, wanted: &[&str]) -> bool {
    let mut words = names.as_bytes().split(|byte| !byte.is_ascii_alphabetic());
    words.any(|word| wanted.iter().any(|wanted| is_name(word, wanted)))
}

/// Whether a name, in any case, is the `wanted` one in lower case. Its length and its initial rule
/// out nearly all others, without a call.
#[inline(always)]
pub(super) fn is_name(name: &[u8], wanted: &str) -> bool {
    let wanted = wanted.as_bytes();
    name.len() == wanted.len()
        && name.first().map(u8::to_ascii_lowercase) == wanted.first().copied()
        && name.eq_ignore_ascii_case(wanted)
}

/// Whether a class or an id has a word for a menu in it.
pub(super) fn sounds_like_menu(names: &str) -> bool {
    const MENUS: [&str; 12] = [
        "nav",
        "navbar",
        "navigation",
        "menu",
        "submenu",
        "megamenu",
        "sidebar",
        "footer",
        "breadcrumb",
        "breadcrumbs",
        "pagination",
        "pager",
    ];
    has_class_word(names, &MENUS)
}

/// Where the element leads, if it is a link to more than a script or the top of the page.
#[inline]
pub(super) fn href(element: &Element) -> Option<&str> {
    let is_link = element.name.local == local_name!("a");
    let href = trim(is_link.then(|| interned_attribute(element, local_name!("href")))??);
    (!["", "#"].contains(&href) && !href.starts_with("javascript:")).then_some(href)
}

/// The address of the element's picture, if it is one that can be seen.
pub(super) fn picture(element: &Element) -> Option<&str> {
    if element.name.local != local_name!("img")
        || matches!(interned_attribute(element, local_name!("width")), Some("0" | "1"))
    {
        return None;
    }
    // One that loads lazily has a placeholder in `src`, so that comes late.
    let ranked = element.attrs.iter().filter_map(|(name, value)| match &*name.local {
        "data-src" => Some((0, &**value)),
        "data-original" => Some((1, value)),
        "data-lazy-src" => Some((2, value)),
        "src" => Some((3, value)),
        "srcset" => Some((4, value.split_ascii_whitespace().next()?)),
        _ => None,
    });
    let usable = ranked.filter(|(_, src)| !src.is_empty() && !src.starts_with("data:"));
    usable.min_by_key(|(rank, _)| *rank).map(|(_, src)| src)
}

/// Whether the element flows within a line of text.
#[inline]
#[rustfmt::skip]
pub(super) fn is_inline(tag: &str) -> bool {
    matches!(
        tag,
        "a" | "span" | "b" | "i" | "em" | "strong" | "small" | "big" | "u" | "s" | "sub" | "sup" | "font" | "time"
            | "abbr" | "code" | "tt" | "kbd" | "samp" | "var" | "mark" | "q" | "cite" | "del" | "ins" | "strike"
            | "bdi" | "bdo" | "data" | "dfn" | "label" | "nobr" | "wbr" | "img" | "acronym" | "ruby" | "rt"
    )
}

/// The element's text, with white space collapsed and a space between blocks.
pub(super) fn text(element: ElementRef<'_>) -> String {
    let mut text = String::new();
    let mut walk = Walk::new(element);
    while let Some(step) = walk.next() {
        match step {
            Step::Text(words) => push_collapsed(&mut text, words),
            Step::Enter(inner) if is_code(inner.value().name()) && inner != element => {
                walk.pass_over();
            }
            Step::Enter(inner) | Step::Leave(inner) if !is_inline(inner.value().name()) => {
                push_space(&mut text);
            }
            _ => {}
        }
    }
    text.truncate(text.trim_end().len());
    text
}

/// The same as `str::trim`, which is slow over the indentation that most text nodes consist of.
#[inline]
pub(super) fn trim(text: &str) -> &str {
    let text = text.trim_ascii();
    let is_plain = |byte: Option<&u8>| byte.is_none_or(u8::is_ascii_graphic);
    let bytes = text.as_bytes();
    if is_plain(bytes.first()) && is_plain(bytes.last()) { text } else { text.trim() }
}

/// The text with one space between any two words, and none around them.
pub(crate) fn collapsed(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Appends words, leaving at most one space between any two and none at the start.
pub(super) fn push_collapsed(text: &mut String, words: &str) {
    let mut rest = words;
    while let Some(gap) = first_odd_gap(rest) {
        text.push_str(&rest[..gap]);
        push_space(text);
        rest = rest[gap..].trim_ascii_start().trim_start();
    }
    text.push_str(rest);
}

/// Where the first white space is that is not one plain space after a word.
fn first_odd_gap(words: &str) -> Option<usize> {
    let mut previous = b' ';
    for (at, byte) in words.bytes().enumerate() {
        let is_odd = match byte {
            b'!'..=b'~' => false,
            b' ' => previous == b' ',
            // In UTF-8, all other white space starts with one of these bytes.
            b'\t'..=b'\r' | 0xc2 | 0xe1..=0xe3 => words[at..].starts_with(char::is_whitespace),
            _ => false,
        };
        if is_odd {
            return Some(at);
        }
        previous = byte;
    }
    None
}

#[inline]
pub(super) fn push_space(text: &mut String) {
    if !text.is_empty() && !text.ends_with(' ') {
        text.push(' ');
    }
}

/// Whether the markup alone says that the element is not shown.
pub(super) fn is_hidden(element: &Element) -> bool {
    element.attrs.iter().any(|(name, value)| match name.local {
        local_name!("hidden") => &**value != "until-found",
        local_name!("style") => {
            value.split(';').filter_map(|rule| rule.split_once(':')).any(|(property, value)| {
                matches!(
                    (property.trim(), value.split('!').next().map(str::trim)),
                    ("display", Some("none")) | ("visibility", Some("hidden"))
                )
            })
        }
        _ => false,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_white_space_is_trimmed_and_collapsed() {
        for gap in (char::MIN..=char::MAX).filter(|c| c.is_whitespace()) {
            let words = format!("{gap} é{gap}–  b {gap}語 c {gap}");
            assert_eq!(trim(&words), words.trim());
            let mut text = String::from("a");
            push_collapsed(&mut text, &words);
            assert_eq!(text, "a é – b 語 c ");
        }
    }
}
