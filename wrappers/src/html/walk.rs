//! A walk over a part of a page, in document order. Unlike scraper's, it has one step for a text
//! and not two, and can pass over an element's content without visiting it.

use ego_tree::NodeRef;
use scraper::{ElementRef, Node};

pub(super) enum Step<'a> {
    Enter(ElementRef<'a>),
    Text(&'a str),
    Leave(ElementRef<'a>),
}

pub(super) struct Walk<'a> {
    /// The innermost node that has been entered, and how many have been.
    open: NodeRef<'a, Node>,
    depth: usize,
    /// The node to visit next. There is none at the end of the open one.
    next: Option<NodeRef<'a, Node>>,
}

impl<'a> Walk<'a> {
    /// It starts by entering `top`, and ends by leaving it.
    pub fn new(top: ElementRef<'a>) -> Self {
        Self { open: *top, depth: 0, next: Some(*top) }
    }

    /// The element that the last step's text is directly in, unless that is a template's content.
    #[inline]
    pub fn parent(&self) -> Option<ElementRef<'a>> {
        ElementRef::wrap(self.open)
    }

    /// Goes on after the element that has just been entered, with no step for leaving it.
    #[inline]
    pub fn pass_over(&mut self) {
        self.leave();
    }

    #[inline]
    fn enter(&mut self, node: NodeRef<'a, Node>) {
        self.open = node;
        self.depth += 1;
        self.next = node.first_child();
    }

    #[inline]
    fn leave(&mut self) -> Option<NodeRef<'a, Node>> {
        let left = self.open;
        self.depth = self.depth.checked_sub(1)?;
        self.next = left.next_sibling().filter(|_| self.depth > 0);
        self.open = left.parent().unwrap_or(left);
        Some(left)
    }
}

impl<'a> Iterator for Walk<'a> {
    type Item = Step<'a>;

    #[inline]
    fn next(&mut self) -> Option<Step<'a>> {
        loop {
            let step = match self.next {
                None => ElementRef::wrap(self.leave()?).map(Step::Leave),
                Some(node) if let Node::Text(text) = node.value() => {
                    self.next = node.next_sibling();
                    Some(Step::Text(text))
                }
                // What a template holds is in a node that is no element.
                Some(node) => {
                    self.enter(node);
                    ElementRef::wrap(node).map(Step::Enter)
                }
            };
            if step.is_some() {
                return step;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_stays_below_its_top_and_passes_over_what_it_is_told_to() {
        let markup = "<p>a<!-- c --><b>b<i>c</i></b><template>d</template></p>e";
        let html = scraper::Html::parse_document(markup);
        let body = html.root_element().child_elements().last().unwrap();
        let mut walk = Walk::new(body.child_elements().next().unwrap());
        let mut steps = String::new();
        while let Some(step) = walk.next() {
            match step {
                Step::Enter(element) if element.value().name() == "b" => walk.pass_over(),
                Step::Enter(element) => steps += &format!("{}(", element.value().name()),
                Step::Text(text) => steps += text,
                Step::Leave(_) => steps += ")",
            }
        }
        assert_eq!(steps, "p(atemplate(d))");
    }
}
