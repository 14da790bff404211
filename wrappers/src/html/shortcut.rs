//! Builds the well-nested parts of a page directly, and leaves all else to html5ever's tree
//! builder.
//!
//! Most tokens open an ordinary element, close the one opened last, or are text, and the builder
//! spends most of its time making sure of that. Here such elements stay *pending*: they are in the
//! tree, but the builder has not been told. If one is closed properly, it never needs to be. At any
//! other token the pending ones are handed over first.

use ego_tree::{NodeId, NodeRef};
use html5ever::tokenizer::{Tag, TagKind, Token, TokenSink, TokenSinkResult};
use html5ever::tree_builder::{NodeOrText, TreeBuilder, TreeSink};
use html5ever::{Attribute, LocalName, QualName, ns};
use scraper::node::Element;
use scraper::{HtmlTreeSink, Node};

use super::nesting::{Around, Kind, is_tracked};

/// Taking over from the builder costs a look at each ancestor, so below this depth the builder
/// carries on.
const DEEPEST: usize = 64;

pub(super) struct Shortcut {
    pub builder: TreeBuilder<NodeId, HtmlTreeSink>,
    /// The builder's current element and then the pending ones, or nothing while the builder has
    /// the page to itself.
    open: Vec<Open>,
    /// At least as many as the builder has of the elements that it [tracks](is_tracked). It may
    /// reopen those anywhere.
    tracked: usize,
    /// Until then, even ordinary content has an effect on the builder: it rules out a frameset.
    has_body: bool,
}

struct Open {
    id: NodeId,
    name: LocalName,
    around: Around,
}

impl Shortcut {
    pub fn new(sink: HtmlTreeSink) -> Self {
        Self {
            builder: TreeBuilder::new(sink, Default::default()),
            open: Vec::new(),
            tracked: 0,
            has_body: false,
        }
    }

    #[inline]
    pub fn take(&mut self, token: Token) -> TokenSinkResult<NodeId> {
        match (token, &self.open[..]) {
            (Token::CharacterTokens(text), [.., parent]) if !text.is_empty() => {
                self.builder.sink.append(&parent.id, NodeOrText::AppendText(text));
            }
            (Token::CommentToken(text), [.., parent]) => {
                self.builder.sink.append(
                    &parent.id,
                    NodeOrText::AppendNode(self.builder.sink.create_comment(text)),
                );
            }
            (Token::TagToken(tag), _) if tag.kind == TagKind::StartTag => return self.start(tag),
            (Token::TagToken(tag), [_, .., last]) if tag.name == last.name => _ = self.open.pop(),
            (token, _) => return self.pass_on(token),
        }
        TokenSinkResult::Continue
    }

    /// If the page goes on with a plain end tag for the last pending element, closes that and gives
    /// what follows. Most end tags are such, and need no token.
    #[inline]
    pub fn close<'p>(&mut self, page: &'p str) -> Option<&'p str> {
        let [_, .., last] = &self.open[..] else { return None };
        let after = page.strip_prefix("</")?.strip_prefix(&*last.name)?.strip_prefix('>')?;
        self.open.pop();
        Some(after)
    }

    fn start(&mut self, tag: Tag) -> TokenSinkResult<NodeId> {
        let Some(kind) = Kind::of(&tag.name) else { return self.pass_on(Token::TagToken(tag)) };
        if self.open.is_empty() && self.tracked == 0 && self.has_body {
            self.open.extend(self.ask_builder(base));
        }
        let is_repeated =
            || kind == Kind::Formatting && self.open.iter().any(|outer| outer.name == tag.name);
        let Some(parent) =
            self.open.last().filter(|parent| parent.around.admits(kind) && !is_repeated())
        else {
            return self.pass_on(Token::TagToken(tag));
        };
        let element = Element::new(QualName::new(None, ns!(html), tag.name.clone()), tag.attrs);
        let tree = &mut self.builder.sink.0.get_mut().tree;
        let id = tree
            .get_mut(parent.id)
            .expect("it is of this tree")
            .append(Node::Element(element))
            .id();
        if kind != Kind::Void {
            self.open.push(Open { id, name: tag.name, around: parent.around.and(kind) });
        }
        TokenSinkResult::Continue
    }

    fn pass_on(&mut self, token: Token) -> TokenSinkResult<NodeId> {
        let mut open = std::mem::take(&mut self.open);
        open.drain(..).skip(1).for_each(|pending| self.hand_over(pending));
        self.open = open;
        match &token {
            Token::TagToken(Tag { kind: TagKind::StartTag, name, .. }) => {
                self.tracked += usize::from(is_tracked(name));
                self.has_body |= &**name == "body";
            }
            Token::TagToken(Tag { name, .. }) if is_tracked(name) && self.tracked > 0 => {
                let closes = |current: NodeRef<'_, Node>| Some(owner(current)?.name.local == *name);
                self.tracked -= usize::from(self.ask_builder(closes) == Some(true));
            }
            _ => {}
        }
        self.builder.process_token(token, 1)
    }

    /// Has the builder open the same element, which takes the pending one's place and children.
    fn hand_over(&mut self, Open { id, name, .. }: Open) {
        self.builder.sink.remove_from_parent(&id);
        let mut pending =
            self.builder.sink.0.get_mut().tree.get_mut(id).expect("it is of this tree");
        let Node::Element(element) = pending.value() else { return };
        let attrs =
            element.attrs.drain(..).map(|(name, value)| Attribute { name, value }).collect();
        self.tracked += usize::from(is_tracked(&name));
        let tag = Tag {
            kind: TagKind::StartTag,
            name,
            self_closing: false,
            attrs,
            had_duplicate_attributes: false,
        };
        _ = self.builder.process_token(Token::TagToken(tag), 1);
        let opened = self.newest();
        self.builder.sink.reparent_children(&id, &opened);
    }

    /// Looks at the node that the builder is filling, which it shows by where it puts a comment.
    fn ask_builder<T>(&self, look: impl FnOnce(NodeRef<'_, Node>) -> Option<T>) -> Option<T> {
        _ = self.builder.process_token(Token::CommentToken(Default::default()), 1);
        let tree = &mut self.builder.sink.0.borrow_mut().tree;
        // Text that it held back in a table may have come after the comment was made.
        let comment = tree.nodes().rev().find(|node| node.value().is_comment())?;
        let id = comment.id();
        let seen = comment.parent().and_then(look);
        tree.get_mut(id)?.detach();
        seen
    }

    fn newest(&self) -> NodeId {
        self.builder.sink.0.borrow().tree.nodes().next_back().expect("a tree has a root").id()
    }
}

/// The element itself, or the template whose content this is.
fn owner<'a>(node: NodeRef<'a, Node>) -> Option<&'a Element> {
    node.value().as_element().or_else(|| node.parent()?.value().as_element())
}

/// The builder's current node as a place for pending elements, if it takes ordinary content.
fn base(current: NodeRef<'_, Node>) -> Option<Open> {
    let name = &current.value().as_element()?.name;
    let is_apart = matches!(
        &*name.local,
        "html" | "head" | "frameset" | "table" | "colgroup" | "thead" | "tbody" | "tfoot" | "tr"
    );
    if name.ns != ns!(html) || is_apart || current.ancestors().nth(DEEPEST).is_some() {
        return None;
    }
    let elements = std::iter::once(current)
        .chain(current.ancestors())
        .filter_map(|node| node.value().as_element());
    let around = Around::of(elements.filter_map(|element| Kind::of(&element.name.local)));
    Some(Open { id: current.id(), name: name.local.clone(), around })
}
