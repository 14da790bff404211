//! Parses XML as it is really served: bare ampersands, HTML's entities and leading blanks are all
//! let through. Nothing is ever fetched, and an entity may not refer to another.

use std::borrow::Cow;
use std::ops::Range;

use foldhash::HashMap;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

/// How many bytes declared entities may add to a document.
const MOST_EXPANDED: usize = 1 << 20;

/// The elements in document order, so the root is first.
pub(super) struct Tree<'a> {
    pub elements: Vec<Element<'a>>,
    text: &'a str,
}

#[derive(Default)]
pub(super) struct Element<'a> {
    pub prefix: &'a str,
    pub name: &'a str,
    /// By local name, without namespace declarations.
    pub attributes: Vec<(String, String)>,
    pub children: Vec<usize>,
    /// Its own text, with a space where a child interrupts it.
    pub text: String,
    inside: Range<usize>,
}

impl Element<'_> {
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }
}

impl<'a> Tree<'a> {
    pub fn parse(text: &'a str, max_depth: usize) -> Result<Self, String> {
        let mut reader = Reader::from_str(text);
        reader.config_mut().allow_dangling_amp = true;
        reader.config_mut().expand_empty_elements = true;
        let mut tree = Self { elements: Vec::new(), text };
        tree.fill(&mut reader, max_depth).map_err(|cause| {
            let before = &text[..text.floor_char_boundary(reader.buffer_position() as usize)];
            format!("its XML fails at line {}: {cause}", before.matches('\n').count() + 1)
        })?;
        Ok(tree)
    }

    /// The markup between an element's tags.
    pub fn inner(&self, element: &Element<'_>) -> &'a str {
        self.text.get(element.inside.clone()).unwrap_or_default()
    }

    fn fill(&mut self, reader: &mut Reader<&'a [u8]>, max_depth: usize) -> Result<(), String> {
        let mut open = Vec::<usize>::new();
        let mut entities = Entities::default();
        loop {
            let from = reader.buffer_position() as usize;
            let event = reader.read_event().map_err(|error| error.to_string())?;
            let span = from..reader.buffer_position() as usize;
            let raw = self.text.get(span.clone()).unwrap_or_default();
            let next = self.elements.len();
            let parent = open.last().map(|parent| &mut self.elements[*parent]);
            match (event, parent) {
                (Event::Start(_), _) if open.len() == max_depth => {
                    return Err(format!("nested deeper than the limit of {max_depth} levels"));
                }
                (Event::Start(tag), parent) => {
                    if let Some(parent) = parent {
                        parent.children.push(next);
                        parent.text.truncate(parent.text.trim_end().len());
                        parent.text.extend((!parent.text.is_empty()).then_some(' '));
                    }
                    let name = raw.get(1..=tag.name().0.len()).unwrap_or_default();
                    let (prefix, name) = name.split_once(':').unwrap_or(("", name));
                    let attributes = attributes(&tag, &mut entities)?;
                    let inside = span.end..span.end;
                    self.elements.push(Element {
                        prefix,
                        name,
                        attributes,
                        inside,
                        ..Element::default()
                    });
                    open.push(next);
                }
                (Event::End(_), Some(element)) => {
                    element.inside.end = from;
                    open.pop();
                    // What follows the root is a cache's remark or a script's warning, unless it is
                    // a second root.
                    let rest = self.text[span.end..].trim_start().strip_prefix('<');
                    if open.is_empty()
                        && rest.is_some_and(|rest| rest.starts_with(self.elements[0].name))
                    {
                        return Err("there is more than one root element".into());
                    } else if open.is_empty() {
                        return Ok(());
                    }
                }
                (Event::Text(text), Some(element)) => {
                    let text = text.xml10_content();
                    let spaced = element.text.ends_with(' ') && !element.children.is_empty();
                    element.text.push_str(if spaced { text.trim_start() } else { &text });
                }
                (Event::CData(text), Some(element)) => element.text.push_str(&text.xml10_content()),
                (Event::GeneralRef(_), Some(element)) => {
                    element.text.push_str(&entities.expand(raw)?)
                }
                (Event::DocType(_), _) => entities.declare(raw),
                (Event::Eof, Some(element)) => {
                    return Err(format!("it is cut short inside <{}>", element.name));
                }
                (Event::Eof, None) => return Err("there is no element".into()),
                _ => {}
            }
        }
    }
}

fn attributes(
    tag: &BytesStart<'_>,
    entities: &mut Entities<'_>,
) -> Result<Vec<(String, String)>, String> {
    let mut found = Vec::new();
    for attribute in tag.html_attributes().with_checks(false) {
        let attribute = attribute.map_err(|error| error.to_string())?;
        if attribute.key.as_namespace_binding().is_none() {
            let value = entities.expand(&attribute.value)?.into_owned();
            found.push((attribute.key.local_name().into_inner().to_owned(), value));
        }
    }
    Ok(found)
}

#[derive(Default)]
struct Entities<'a> {
    /// An external one has no text.
    declared: HashMap<&'a str, Option<&'a str>>,
    expanded: usize,
}

impl<'a> Entities<'a> {
    fn declare(&mut self, doctype: &'a str) {
        for declaration in doctype.split("<!ENTITY").skip(1) {
            if let Some((name, rest)) = declaration.trim_start().split_once(char::is_whitespace) {
                let quoted = |quote| rest.trim_start().strip_prefix(quote)?.split(quote).next();
                self.declared.insert(name, quoted('"').or_else(|| quoted('\'')));
            }
        }
    }

    fn expand<'t>(&mut self, text: &'t str) -> Result<Cow<'t, str>, String> {
        let Some((plain, rest)) = text.split_once('&') else { return Ok(text.into()) };
        let mut expanded = plain.to_owned();
        for piece in rest.split('&') {
            let (name, after) = piece.split_once(';').unwrap_or(("", piece));
            match (self.declared.get(name).copied(), character(name)) {
                (Some(None), _) => {
                    return Err(format!(
                        "&{name}; is an external entity, and those are never read"
                    ));
                }
                (Some(Some(value)), _) => {
                    self.expanded += value.len();
                    let mut inner = value
                        .split('&')
                        .skip(1)
                        .filter_map(|reference| reference.split(';').next());
                    if self.expanded > MOST_EXPANDED
                        || inner.any(|name| self.declared.contains_key(name))
                    {
                        return Err(format!(
                            "entity expansion past the limit at &{name}; (one level, 1 MiB in all)"
                        ));
                    }
                    expanded.extend([&*Entities::default().expand(value)?, after]);
                }
                (None, Some(character)) => {
                    expanded.extend([character].into_iter().chain(after.chars()))
                }
                (None, None) => expanded.extend(["&", piece]),
            }
        }
        Ok(expanded.into())
    }
}

fn character(reference: &str) -> Option<char> {
    let code = match reference.strip_prefix('#') {
        Some(hex) if hex.starts_with(['x', 'X']) => u32::from_str_radix(&hex[1..], 16).ok()?,
        Some(decimal) => decimal.parse().ok()?,
        None => html5ever::data::NAMED_ENTITIES.get(format!("{reference};").as_str())?.0,
    };
    char::from_u32(code).filter(|character| *character != '\0')
}
