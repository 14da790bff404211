//! A listing in `<pre>`, whose columns are lined up with spaces, as a web server's index of a
//! folder is. It is rewritten as a table, and then read as any table is.

use ego_tree::NodeId;
use html5ever::local_name;
use scraper::node::Element;
use scraper::{ElementRef, Html, Node};

use super::dom;

/// A link, or words with no wide gap in them.
struct Cell {
    markup: String,
    text: String,
    is_link: bool,
    /// How many characters of its line come before it.
    start: usize,
}

#[derive(Default)]
struct Line {
    cells: Vec<Cell>,
    length: usize,
}

pub(super) fn make_tables(html: &mut Html) {
    let is_pre = |element: &Element| element.name.local == local_name!("pre");
    // Most pages have none, and that is quicker to see in the arena than by a walk.
    if !html.tree.values().filter_map(Node::as_element).any(is_pre) {
        return;
    }
    let blocks = dom::elements_below(html.root_element()).filter(|it| is_pre(it.value()));
    let tables: Vec<(NodeId, String)> =
        blocks.filter_map(|pre| Some((pre.id(), as_table(&lines(pre)?)?))).collect();
    for (pre, table) in tables {
        replace_contents(html, pre, &table);
    }
}

/// `None` if it holds more than text, links, icons and rules.
fn lines(pre: ElementRef<'_>) -> Option<Vec<Line>> {
    let mut lines = Vec::new();
    let mut line = Line::default();
    for child in pre.children() {
        if let Some(text) = child.value().as_text() {
            for part in text.split_inclusive('\n') {
                line.add_words(part);
                if part.ends_with('\n') {
                    lines.push(std::mem::take(&mut line));
                }
            }
        } else if let Some(element) = ElementRef::wrap(child) {
            match element.value().name() {
                "a" => line.add_link(element),
                "hr" | "br" => lines.push(std::mem::take(&mut line)),
                // An icon only repeats the kind of file.
                "img" => {}
                _ => return None,
            }
        }
    }
    lines.push(line);
    lines.retain(|line| !line.cells.is_empty());
    Some(lines)
}

impl Line {
    fn add_link(&mut self, link: ElementRef<'_>) {
        let text = dom::text(link);
        let start = self.length;
        self.length += text.chars().count();
        self.cells.push(Cell { markup: link.html(), text, is_link: true, start });
    }

    fn add_words(&mut self, words: &str) {
        for part in words.split_inclusive("  ") {
            let text = part.trim();
            if !text.is_empty() {
                let markup = text.replace('&', "&amp;").replace('<', "&lt;");
                let start = self.length + part.len() - part.trim_start().len();
                self.cells.push(Cell { markup, text: text.to_owned(), is_link: false, start });
            }
            self.length += part.chars().count();
        }
    }
}

/// The markup of a table, if the first line names columns and each other starts with a link.
fn as_table(lines: &[Line]) -> Option<String> {
    let (header, rows) = lines.split_first()?;
    let names = &header.cells;
    let is_header =
        names.len() > 2 && names.iter().all(|name| !name.text.contains(char::is_numeric));
    if !is_header || rows.is_empty() || !rows.iter().all(|row| row.cells[0].is_link) {
        return None;
    }
    let mut table = String::from("<table><tr>");
    table.extend(names.iter().map(|name| format!("<th>{}", name.markup)));
    for row in rows {
        let mut columns = vec![String::new(); names.len()];
        columns[0].push_str(&row.cells[0].markup);
        for cell in &row.cells[1..] {
            // Numbers are lined up by their ends, so the end says which name a cell is under.
            let end = cell.start + cell.text.chars().count();
            let column = names.partition_point(|name| name.start < end).max(2) - 1;
            columns[column].push(' ');
            columns[column].push_str(&cell.markup);
        }
        table.push_str("<tr>");
        table.extend(columns.iter().map(|contents| format!("<td>{contents}")));
    }
    Some(table + "</table>")
}

fn replace_contents(html: &mut Html, element: NodeId, markup: &str) -> Option<()> {
    // A fragment's root holds an `html` element, and that holds the markup.
    let wrapper = html.tree.extend_tree(Html::parse_fragment(markup).tree).first_child()?.id();
    let mut element = html.tree.get_mut(element)?;
    while let Some(mut child) = element.first_child() {
        child.detach();
    }
    element.reparent_from_id_append(wrapper);
    Some(())
}
