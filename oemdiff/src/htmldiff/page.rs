//! A page as a tree that holds only what cannot act.

use html5ever::tendril::TendrilSink;
use scraper::{ElementRef, Html, HtmlTreeSink};
use url::Url;

pub(super) const MAX_DEPTH: usize = 512;

const KEPT: &str = "a abbr address article aside b bdi bdo big blockquote body br button caption center cite code col \
    colgroup data dd del details dfn dialog div dl dt em fieldset figcaption figure font footer form h1 h2 h3 h4 h5 h6 \
    head header hgroup hr html i img input ins kbd label legend li link main mark menu meter nav nobr ol optgroup option \
    output p picture pre progress q rp rt ruby s samp search section select small span strike strong style sub summary \
    sup table tbody td textarea tfoot th thead time title tr tt u ul var wbr \
    svg g path circle ellipse line polygon polyline rect defs symbol use";
/// These go with all that they hold. Any other element that is not kept leaves its content behind.
const DROPPED: &str =
    "script noscript template iframe frameset noframes noembed object embed applet audio video";
const ATTRIBUTES: &str = "id class style title lang dir role hidden alt width height align valign bgcolor color border \
    cellpadding cellspacing colspan rowspan span start type name value placeholder checked selected disabled open rel \
    media datetime content itemprop itemscope itemtype size face \
    viewBox d fill stroke stroke-width points transform x y x1 x2 y1 y2 cx cy r rx ry";

pub(super) struct Page {
    /// The `html` element, with the head alone.
    pub root: Node,
    pub body: Node,
    /// Whether it ends early, at the limit on nesting.
    pub is_cut: bool,
    pub has_quirks: bool,
}

/// An element or, if it has no name, a run of text.
#[derive(Default)]
pub(super) struct Node {
    pub name: String,
    pub text: String,
    pub attributes: Vec<(String, String)>,
    pub children: Vec<Node>,
    pub mark: Option<Mark>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mark {
    Inserted,
    Deleted,
    Updated,
    Moved,
}

impl Node {
    pub fn of_text(text: &str) -> Self {
        Self { text: text.to_owned(), ..Self::default() }
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }
}

pub(super) fn listed(list: &str, name: &str) -> bool {
    list.split(' ').any(|known| known == name)
}

impl Page {
    pub fn parse(html: &str, base_url: Option<&str>) -> Self {
        let (document, is_cut) = parse_bounded(html);
        let given = base_url.and_then(|url| Url::parse(url).ok());
        let mut elements = document.root_element().descendent_elements();
        let own = elements
            .find(|element| element.value().name() == "base")
            .and_then(|base| base.attr("href"));
        let base =
            own.and_then(|own| Url::options().base_url(given.as_ref()).parse(own).ok()).or(given);
        let mut root = inert(document.root_element(), base.as_ref(), 0);
        let body = root.children.extract_if(.., |child| child.name == "body").next();
        let body = body.unwrap_or_else(|| Node { name: "body".into(), ..Node::default() });
        Self {
            root,
            body,
            is_cut,
            has_quirks: document.quirks_mode == html5ever::tree_builder::Quirks,
        }
    }
}

/// Parsing takes the square of the nesting, so the parser is fed in pieces and stopped once it is
/// too deep.
fn parse_bounded(mut html: &str) -> (Html, bool) {
    let mut parser =
        html5ever::parse_document(HtmlTreeSink::new(Html::new_document()), Default::default());
    let mut is_cut = false;
    while !html.is_empty() && !is_cut {
        let piece;
        (piece, html) = html.split_at(html.floor_char_boundary(4096));
        parser.process(piece.into());
        let document = parser.tokenizer.sink.sink.0.borrow();
        is_cut = document
            .tree
            .nodes()
            .next_back()
            .is_some_and(|last| last.ancestors().count() > MAX_DEPTH);
    }
    (parser.finish(), is_cut)
}

fn inert(element: ElementRef<'_>, base: Option<&Url>, depth: usize) -> Node {
    let attributes = element.value().attrs().filter_map(|(name, value)| match name {
        "href" | "src" => Some((name.to_owned(), address(value, base)?)),
        _ => is_plain_attribute(name).then(|| (name.to_owned(), value.to_owned())),
    });
    let mut node = Node {
        name: element.value().name().into(),
        attributes: attributes.collect(),
        ..Node::default()
    };
    for child in element.children().filter(|_| depth < MAX_DEPTH) {
        if let Some(text) = child.value().as_text() {
            node.children.push(Node::of_text(text));
        } else if let Some(child) = ElementRef::wrap(child).filter(|child| !is_dropped(*child)) {
            let child = inert(child, base, depth + 1);
            let is_custom = child.name.contains('-') && is_word(&child.name);
            if is_custom || listed(KEPT, &child.name) {
                node.children.push(child)
            } else {
                node.children.extend(child.children)
            }
        }
    }
    node
}

fn is_dropped(element: ElementRef<'_>) -> bool {
    let is_style_sheet =
        || element.attr("rel").is_some_and(|rel| rel.eq_ignore_ascii_case("stylesheet"));
    listed(DROPPED, element.value().name()) || element.value().name() == "link" && !is_style_sheet()
}

fn is_word(name: &str) -> bool {
    name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-' || byte == b'_')
}

/// A page may not bring marks of its own.
fn is_plain_attribute(name: &str) -> bool {
    let is_own =
        (name.starts_with("data-") || name.starts_with("aria-")) && !name.starts_with("data-qss");
    is_own && is_word(name) || listed(ATTRIBUTES, name)
}

/// The address, absolute if it can be made so, unless following it could run code.
fn address(written: &str, base: Option<&Url>) -> Option<String> {
    match Url::options().base_url(base).parse(written) {
        _ if written.starts_with('#') => Some(written.to_owned()),
        Ok(url) => {
            let is_picture = url.scheme() == "data"
                && url.path().starts_with("image/")
                && !url.path().contains("svg");
            (is_picture || listed("http https mailto tel", url.scheme())).then(|| url.into())
        }
        Err(fault) => {
            (fault == url::ParseError::RelativeUrlWithoutBase).then(|| written.to_owned())
        }
    }
}
