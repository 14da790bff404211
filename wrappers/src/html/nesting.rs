//! Where the start tag of an ordinary element does nothing but open it, by the HTML standard's
//! rules for the body.

use html5ever::{LocalName, local_name};

/// Each ancestor is looked at again and again, so a longer name is not searched for the hyphen of a
/// custom element.
const LONGEST_NAME: usize = 64;

macro_rules! any {
    ($($name:tt)*) => { $(local_name!($name))|* };
}

/// The ordinary elements, by what they have to do with others.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Inline,
    Void,
    Formatting,
    Button,
    Block,
    Paragraph,
    Heading,
    List,
    Item,
}

impl Kind {
    /// There is none for an element with rules of its own.
    #[inline]
    #[rustfmt::skip]
    pub fn of(name: &LocalName) -> Option<Self> {
        Some(match *name {
            any!("span" "time" "label" "abbr" "cite" "data" "del" "ins" "mark" "q" "sub" "sup" "picture") => Self::Inline,
            any!("img" "br" "wbr" "source") => Self::Void,
            any!("a" "b" "big" "code" "em" "font" "i" "s" "small" "strike" "strong" "tt" "u") => Self::Formatting,
            any!("button") => Self::Button,
            any!("div" "article" "section" "aside" "header" "footer" "main" "nav" "figure" "figcaption" "address"
                "blockquote" "details" "summary") => Self::Block,
            any!("p") => Self::Paragraph,
            any!("h1" "h2" "h3" "h4" "h5" "h6") => Self::Heading,
            any!("ul" "ol" "dl") => Self::List,
            any!("li" "dt" "dd") => Self::Item,
            _ if name.len() <= LONGEST_NAME && name.contains('-') => Self::Inline,
            _ => return None,
        })
    }
}

/// Whether the element has an entry in the standard's list of active formatting elements, and must
/// be closed to lose it.
pub(super) fn is_tracked(name: &LocalName) -> bool {
    matches!(*name, any!("nobr" "applet" "marquee" "object" "template"))
        || Kind::of(name) == Some(Kind::Formatting)
}

/// Which of the elements that a start tag can close may be open around a place.
#[derive(Clone, Copy, Default)]
pub(super) struct Around {
    paragraph: bool,
    heading: bool,
    button: bool,
    item: bool,
}

impl Around {
    /// Inside these elements, the innermost first.
    pub fn of(kinds: impl Iterator<Item = Kind>) -> Self {
        kinds.collect::<Vec<_>>().into_iter().rfold(Self::default(), Self::and)
    }

    /// Inside one more element.
    #[inline]
    pub fn and(self, kind: Kind) -> Self {
        Self {
            paragraph: self.paragraph || kind == Kind::Paragraph,
            heading: self.heading || kind == Kind::Heading,
            button: self.button || kind == Kind::Button,
            item: self.item && kind != Kind::List || kind == Kind::Item,
        }
    }

    /// Whether such a start tag is sure to close nothing here.
    #[inline]
    pub fn admits(self, kind: Kind) -> bool {
        match kind {
            Kind::Inline | Kind::Void | Kind::Formatting => true,
            Kind::Button => !self.button,
            Kind::Block | Kind::Paragraph | Kind::List => !self.paragraph,
            Kind::Heading => !self.paragraph && !self.heading,
            Kind::Item => !self.paragraph && !self.item,
        }
    }
}
