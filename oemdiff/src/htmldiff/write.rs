//! Writes a page out, with a badge at each mark that links to the next.

use super::page::{MAX_DEPTH, Mark, Node, Page, listed};

/// The policy is a second line of defence, behind the lists of what is kept.
const HEAD: &str = "<meta charset=\"utf-8\"><meta name=\"referrer\" content=\"no-referrer\">\
    <meta name=\"viewport\" content=\"width=device-width\">\
    <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; base-uri 'none'; form-action 'none'; \
    style-src 'unsafe-inline' http: https:; img-src http: https: data:; font-src http: https: data:\">";
const VOID: &str = "br col hr img input link wbr";
/// A link cannot stand inside these, so their badges go before them.
const CLOSED_TO_LINKS: &str = "a button select svg textarea";

impl Mark {
    const ALL: [Self; 4] = [Self::Inserted, Self::Deleted, Self::Updated, Self::Moved];

    fn name(self) -> &'static str {
        ["inserted", "deleted", "updated", "moved"][self as usize]
    }

    fn sign(self) -> char {
        ['+', '−', '±', '↕'][self as usize]
    }
}

pub(super) fn plain(page: &Page) -> String {
    document(page, "", |_| String::new())
}

pub(super) fn marked(page: &Page) -> String {
    document(page, concat!("<style>", include_str!("marks.css"), "</style>"), |badges| {
        let count = |mark: Mark| {
            let count = badges.iter().filter(|badge| **badge == mark).count();
            format!(" <span data-qss=\"{0}\">{1} {count} {0}</span>", mark.name(), mark.sign())
        };
        let start =
            if badges.is_empty() { "No changes" } else { "<a href=\"#qss-1\">First change</a>" };
        // The last badge leads back here.
        format!(
            "<div data-qss-legend id=\"qss-{}\">{start}{}</div>",
            badges.len() + 1,
            Mark::ALL.map(count).concat()
        )
    })
}

fn document(page: &Page, style: &str, legend: impl Fn(&[Mark]) -> String) -> String {
    let mut body = Writer::default();
    page.body.children.iter().for_each(|child| body.node(child));
    if page.is_cut {
        body.html += &format!(
            "<p>The rest of the page nests deeper than the limit of {MAX_DEPTH} levels.</p>"
        );
    }
    let mut top = Writer::default();
    top.html += if page.has_quirks { "" } else { "<!doctype html>\n" };
    top.open(&page.root);
    top.html += &format!("<head>{HEAD}");
    page.root.children.iter().flat_map(|head| &head.children).for_each(|child| top.node(child));
    top.html += &format!("{style}</head>");
    top.open(&page.body);
    format!("{}{}{}</body></html>\n", top.html, legend(&body.badges), body.html)
}

#[derive(Default)]
struct Writer {
    html: String,
    badges: Vec<Mark>,
    /// Marks that wait for something visible, since a row or a list cannot hold a badge itself.
    waiting: Vec<Mark>,
    /// Where the element that is closed to links began, while inside one.
    closed_at: Option<usize>,
}

impl Writer {
    fn node(&mut self, node: &Node) {
        self.waiting.extend(node.mark);
        if node.name.is_empty() {
            self.text(node);
        } else {
            self.element(node);
        }
        if node.mark.is_some() {
            self.waiting.pop();
        }
    }

    fn text(&mut self, node: &Node) {
        if !node.text.trim().is_empty() || !node.children.is_empty() {
            self.place_badges();
        }
        for run in std::iter::once(node).chain(&node.children) {
            let tag = if run.mark == Some(Mark::Deleted) { "del" } else { "ins" };
            let text = escaped(&run.text);
            self.html += &match run.mark.filter(|_| !text.is_empty()) {
                Some(mark) => format!("<{tag} data-qss=\"{}\">{text}</{tag}>", mark.name()),
                None => text,
            };
        }
    }

    fn element(&mut self, node: &Node) {
        let closes = self.closed_at.is_none() && listed(CLOSED_TO_LINKS, &node.name);
        if closes {
            self.closed_at = Some(self.html.len());
        }
        if node.name == "img" {
            self.place_badges();
        }
        self.open(node);
        for child in &node.children {
            match &*node.name {
                // A style sheet has no entities, but has an escape of its own.
                "style" => self.html += &child.text.replace('<', "\\3c "),
                _ => self.node(child),
            }
        }
        if !listed(VOID, &node.name) {
            self.html += &format!("</{}>", node.name);
        }
        self.closed_at.take_if(|_| closes);
    }

    fn open(&mut self, element: &Node) {
        let mark = element.mark.map(|mark| ("data-qss", mark.name()));
        let attributes = element
            .attributes
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_str()))
            .chain(mark);
        let attributes: String =
            attributes.map(|(name, value)| format!(" {name}=\"{}\"", escaped(value))).collect();
        self.html += &format!("<{}{attributes}>", element.name);
    }

    fn place_badges(&mut self) {
        for mark in self.waiting.drain(..) {
            self.badges.push(mark);
            let number = self.badges.len();
            let name = mark.name();
            let sign = mark.sign();
            let badge = format!(
                "<a data-qss-badge=\"{name}\" id=\"qss-{number}\" href=\"#qss-{}\" title=\"{name}; go to the next\">{sign}</a>",
                number + 1
            );
            self.html.insert_str(self.closed_at.unwrap_or(self.html.len()), &badge);
            self.closed_at = self.closed_at.map(|start| start + badge.len());
        }
    }
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
