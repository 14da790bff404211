//! Tables as spreadsheets save them: any of four separators, titles above the header, empty rows.

use ::csv::{ReaderBuilder, StringRecord};
use doem::{Graph, Label, Layout};
use foldhash::HashMap;

use super::text::refuse_binary;
use super::{Input, Wrapped, head};
use crate::sketch::{Sketch, mark, sounds_like_error};

/// On a tie the later wins: commas are the likeliest to be part of a value.
const SEPARATORS: [u8; 4] = *b"|,;\t";
const SAMPLE_ROWS: usize = 50;

pub(super) fn wrap(input: &Input<'_>) -> Result<Wrapped, String> {
    refuse_binary(input.text)?;
    let start = head(input.text.trim_start(), 16).to_ascii_lowercase();
    if ["<!doctype", "<html", "<?xml", "{\""].iter().any(|opening| start.starts_with(opening)) {
        return Err(
            "it is a page or JSON, and no CSV; it may be an error that was sent in its place"
                .into(),
        );
    }
    let (text, separator) = separator(input.text.trim_end_matches('\x1a'));
    if let Some(line) = unclosed_quote(text, separator) {
        return Err(format!(
            "the quote opened on line {line} is never closed; the CSV may be cut short"
        ));
    }
    let (width, _) = usual(sample(text, separator).iter().map(extent));
    let is_title =
        |row: &StringRecord| extent(row) < width && (2 * extent(row) <= width || row.len() < width);
    let mut rows = rows(text, separator).skip_while(is_title);
    let header = rows.next().unwrap_or_default();
    let mut columns = Columns::default();
    header.iter().take(extent(&header)).for_each(|name| columns.push(name.trim()));

    let (mut graph, mut members) = (Graph::default(), Vec::new());
    for row in rows {
        (columns.labels.len()..extent(&row)).for_each(|_| columns.push(""));
        let mut cells = Layout::default();
        for (place, (label, cell)) in columns.labels.iter().zip(&row).enumerate() {
            if place < extent(&header) || !cell.trim().is_empty() {
                cells.push(label.clone(), graph.atom(cell.trim()));
            }
        }
        members.push(graph.object(cells));
    }
    let sketch = Sketch {
        filled: members.first().map(|_| mark("row")).into_iter().collect(),
        names: header.iter().take(40).map(|name| mark(name.trim())).collect(),
        alarming: members.is_empty() && sounds_like_error(header.as_slice()),
        ..Sketch::default()
    };
    let mut root = Layout::default();
    root.push_list("row".into(), members);
    graph.set_layout(graph.root(), root);
    let before = &input.memory.sketch.names;
    let is_another_table =
        before.len() > 1 && sketch.names.len() != before.len() && sketch.names.is_disjoint(before);
    let other_table = is_another_table.then(|| input.departure(&sketch));
    let wrapped = input.sketched(sketch, graph);
    Ok(Wrapped { departure: wrapped.departure.or(other_table), ..wrapped })
}

/// Whether undeclared text is a table. Prose has commas too, so it takes rows of one width under
/// short headers.
pub(super) fn is_likely(text: &str, was_one: bool) -> bool {
    let (text, separator) = separator(text);
    let rows = sample(text, separator);
    let (width, count) = usual(rows.iter().map(StringRecord::len));
    let is_name = |cell: &str| cell.len() <= 48 && (separator != b',' || !cell.starts_with(' '));
    let named =
        rows.iter().find(|row| row.len() == width).is_some_and(|header| header.iter().all(is_name));
    width > 1 && (was_one || named && count > 1 && 4 * count >= 3 * rows.len())
}

#[derive(Default)]
struct Columns {
    labels: Vec<Label>,
    uses: HashMap<String, usize>,
}

impl Columns {
    fn push(&mut self, name: &str) {
        let name = if name.is_empty() {
            format!("column_{}", self.labels.len() + 1)
        } else {
            name.to_owned()
        };
        let uses = *self.uses.entry(name.clone()).and_modify(|uses| *uses += 1).or_insert(1);
        self.labels.push(Label::new(&if uses > 1 { format!("{name}_{uses}") } else { name }));
    }
}

/// The table without Excel's `sep=` line, and the separator that splits the most rows alike.
fn separator(text: &str) -> (&str, u8) {
    if let Some(rest) = text.strip_prefix("sep=")
        && let [separator @ ..0x80, b'\r' | b'\n', ..] = rest.as_bytes()
    {
        return (&rest[1..], *separator);
    }
    let fit = |separator: &u8| {
        let rows = sample(text, *separator);
        let (width, count) = usual(rows.iter().map(StringRecord::len));
        // Decimal commas split every row alike, but leave digits where the header should be.
        let header = rows.iter().find(|row| row.len() == width);
        let named = header.is_some_and(|row| {
            row.iter().any(|cell| !cell.ends_with(|c: char| c.is_ascii_digit()))
        });
        let one_column_of_decimals =
            *separator == b',' && !named && rows.first().is_some_and(|row| row.len() == 1);
        if width < 2 || one_column_of_decimals { (0, false, 0) } else { (count, named, width) }
    };
    (text, SEPARATORS.into_iter().max_by_key(fit).unwrap_or(b','))
}

fn rows(text: &str, separator: u8) -> impl Iterator<Item = StringRecord> {
    let reader = ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes());
    // A flexible reader of valid text in memory has no way to fail.
    reader.into_records().map_while(Result::ok).filter(|row| extent(row) > 0)
}

fn sample(text: &str, separator: u8) -> Vec<StringRecord> {
    rows(head(text, 256 << 10), separator).take(SAMPLE_ROWS).collect()
}

/// How far a row's filled cells reach.
fn extent(row: &StringRecord) -> usize {
    row.len() - row.iter().rev().take_while(|cell| cell.trim().is_empty()).count()
}

/// The commonest width, the wider of two as common, and how many rows have it.
fn usual(widths: impl Iterator<Item = usize> + Clone) -> (usize, usize) {
    let counted =
        widths.clone().map(|width| (width, widths.clone().filter(|other| *other == width).count()));
    counted.max_by_key(|(width, count)| (*count, *width)).unwrap_or_default()
}

fn unclosed_quote(text: &str, separator: u8) -> Option<usize> {
    let (mut opened, mut may_open) = (None, true);
    for (at, byte) in text.bytes().enumerate() {
        (opened, may_open) = match (opened, byte) {
            // A doubled quote closes and opens again.
            (Some(_), b'"') => (None, true),
            (None, b'"') if may_open => (Some(at), false),
            _ => (opened, [separator, b'\n', b'\r'].contains(&byte)),
        };
    }
    opened.map(|at| text[..at].matches('\n').count() + 1)
}
