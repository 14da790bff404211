//! XPath 1.0, over a copy of the page that is made when first needed.

use std::cell::{OnceCell, RefCell};
use std::collections::hash_map::Entry;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use scraper::{ElementRef, Html};
use sxd_document::{Package, dom};
use sxd_xpath::nodeset::Node;
use sxd_xpath::{Context, Factory, Value, context, function};

use super::select::Found;

/// For all the expressions of one page.
const TIME_LIMIT: Duration = Duration::from_secs(5);
/// A predicate that is true until the time is up. The evaluator cannot be stopped in any other way.
const CHECKPOINT: &str = "[in-time()]";

/// A valid expression, with checkpoints. It is kept as text because a compiled one cannot be shared
/// by threads.
#[derive(Clone)]
pub(crate) struct XPath(String);

impl XPath {
    pub fn new(text: &str) -> Result<Self, String> {
        compile(text)?;
        let path = Self(with_checkpoints(text)?);
        compile(&path.0).map(|_| path)
    }
}

fn compile(text: &str) -> Result<sxd_xpath::XPath, String> {
    Factory::new()
        .build(text)
        .map_err(|error| error.to_string())?
        .ok_or_else(|| "it is empty".into())
}

/// Puts a checkpoint wherever work can multiply: before each predicate, and in each step along an
/// axis.
fn with_checkpoints(mut rest: &str) -> Result<String, String> {
    let mut guarded = String::new();
    while let Some(first) = rest.chars().next() {
        let mut length = first.len_utf8();
        if rest.starts_with("//") {
            length = 2;
            guarded.extend(["/descendant-or-self::node()", CHECKPOINT, "/"]);
        } else if let Some(test) = rest.strip_prefix("::").map(str::trim_start) {
            let after = test.strip_prefix('*').unwrap_or(
                test.trim_start_matches(|c: char| c.is_alphanumeric() || "-_.".contains(c)),
            );
            let after = after
                .trim_start()
                .strip_prefix('(')
                .and_then(|call| call.split_once(')'))
                .map_or(after, |call| call.1);
            length = rest.len() - after.len();
            guarded.extend([&rest[..length], CHECKPOINT]);
        } else {
            match first {
                ':' => return Err("HTML has no namespace prefixes".into()),
                '[' => guarded.push_str(CHECKPOINT),
                '"' | '\'' => length = rest[1..].find(first).map_or(rest.len(), |end| end + 2),
                _ => {}
            }
            guarded.push_str(&rest[..length]);
        }
        rest = &rest[length..];
    }
    Ok(guarded)
}

struct WithinDeadline(Instant);

impl function::Function for WithinDeadline {
    fn evaluate<'d>(
        &self,
        _: &context::Evaluation<'_, 'd>,
        _: Vec<Value<'d>>,
    ) -> Result<Value<'d>, function::Error> {
        let late = || {
            function::Error::Other(format!(
                "it ran past the limit of {} seconds",
                TIME_LIMIT.as_secs()
            ))
        };
        (self.0.elapsed() < TIME_LIMIT).then_some(Value::Boolean(true)).ok_or_else(late)
    }
}

/// Owns the copy, which an [`Evaluator`] can then borrow.
#[derive(Default)]
pub(super) struct Storage(OnceCell<Package>);

pub(super) struct Evaluator<'a> {
    html: &'a Html,
    storage: &'a Storage,
    mirror: OnceCell<Mirror<'a>>,
    compiled: RefCell<HashMap<String, sxd_xpath::XPath>>,
}

struct Mirror<'a> {
    context: Context<'a>,
    copies: HashMap<ego_tree::NodeId, dom::Element<'a>>,
    /// Each copy's place in document order and, for an element, its original.
    originals: HashMap<Node<'a>, (usize, Option<ElementRef<'a>>)>,
}

impl<'a> Evaluator<'a> {
    pub fn new(html: &'a Html, storage: &'a Storage) -> Self {
        Self { html, storage, mirror: OnceCell::new(), compiled: RefCell::default() }
    }

    pub fn evaluate(&self, path: &XPath, from: ElementRef<'a>) -> Result<Vec<Found<'a>>, String> {
        let mirror = self
            .mirror
            .get_or_init(|| Mirror::new(self.html, self.storage.0.get_or_init(Package::new)));
        let Some(start) = mirror.copies.get(&from.id()) else { return Ok(Vec::new()) };
        let mut compiled = self.compiled.borrow_mut();
        let expression = match compiled.entry(path.0.clone()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(compile(&path.0)?),
        };
        let value = expression
            .evaluate(&mirror.context, *start)
            .map_err(|error| format!("XPath failed: {error}"))?;
        let Value::Nodeset(nodes) = value else {
            return Ok(vec![Found::Text(value.into_string())]);
        };
        let original = |node: &Node<'a>| mirror.originals.get(node).copied().unwrap_or_default();
        let mut nodes: Vec<_> = nodes.iter().collect();
        nodes.sort_by_cached_key(|node| original(node).0);
        let found = |node: &Node<'a>| match (original(node).1, node.attribute()) {
            (Some(element), _) => Found::Element(element),
            (_, Some(found)) => Found::Attribute {
                name: found.name().local_part().into(),
                text: found.value().into(),
            },
            _ => Found::Text(node.string_value()),
        };
        Ok(nodes.iter().map(found).collect())
    }
}

impl<'a> Mirror<'a> {
    fn new(html: &'a Html, package: &'a Package) -> Self {
        let document = package.as_document();
        let mut mirror = Self {
            context: Context::new(),
            copies: HashMap::default(),
            originals: HashMap::default(),
        };
        mirror.context.set_function("in-time", WithinDeadline(Instant::now()));
        for node in html.root_element().descendants() {
            let parent = node.parent().and_then(|parent| mirror.copies.get(&parent.id())).copied();
            if let Some(element) = ElementRef::wrap(node) {
                let copy = document.create_element(element.value().name());
                mirror.record(copy.into(), Some(element));
                for (name, value) in element.value().attrs() {
                    mirror.record(copy.set_attribute_value(name, value).into(), None);
                }
                match parent {
                    Some(parent) => parent.append_child(copy),
                    None if element == html.root_element() => document.root().append_child(copy),
                    None => {}
                }
                mirror.copies.insert(node.id(), copy);
            } else if let (Some(text), Some(parent)) = (node.value().as_text(), parent) {
                let copy = document.create_text(text);
                parent.append_child(copy);
                mirror.record(copy.into(), None);
            }
        }
        mirror
    }

    fn record(&mut self, copy: Node<'a>, original: Option<ElementRef<'a>>) {
        self.originals.insert(copy, (self.originals.len(), original));
    }
}
