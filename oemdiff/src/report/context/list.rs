//! Which fields tell a record from the others in its list, and which say nothing about it.

use doem::{NodeId, Value, View};
use foldhash::{HashMap, HashSet};

use super::{Context, Snapshots};
use crate::matching::records::role::{Role, may_name, words};
use crate::report::{Change, Row};
use crate::wording::has_word;

/// So many records, evenly spaced, stand for the list.
const SAMPLE: usize = 32;
/// Fields that lie deeper or later in a record are not what it is called.
const DEEPEST: usize = 3;
const MOST_COLUMNS: usize = 128;
/// A record is held against so many of those that have its title.
const MOST_NAMESAKES: usize = 32;
/// A name and two more fields fill a line on a phone.
const MOST_TITLE_FIELDS: usize = 3;
/// Fewer records than this can agree by chance.
const FEWEST_FOR_USUAL: usize = 3;

#[derive(Clone, Copy)]
struct Record<'a> {
    view: View<'a>,
    node: NodeId,
}

/// A field across the sample.
struct Column<'a> {
    names: Vec<&'a str>,
    path: String,
    role: Role,
    values: Vec<&'a Value>,
}

/// `label` is `None` if the list is an object that is keyed by id.
pub(super) fn describe(
    rows: Vec<&mut Row>,
    holder: NodeId,
    label: Option<&str>,
    snapshots: Snapshots<'_>,
) {
    let record_of = |row: &Row| Record { view: snapshots.of(row), node: row.node };
    let now = snapshots.now;
    let members = now.arcs(holder).filter(|arc| label.is_none_or(|name| arc.label.name() == name));
    let mut records: Vec<_> = members.map(|arc| Record { view: now, node: arc.child }).collect();
    let removed = rows.iter().filter(|row| row.change == Change::Removed);
    records.extend(removed.map(|row| record_of(row)));

    let sample: Vec<_> = records.iter().step_by(records.len().div_ceil(SAMPLE).max(1)).collect();
    let columns = best_titles_first(columns(&sample), sample.len(), &rows);
    let usual: Vec<_> =
        columns.iter().filter_map(|column| Some((column, column.usual(sample.len())?))).collect();
    let titled: Vec<_> = rows.iter().map(|row| record_of(row)).collect();
    let namesakes = columns.first().map(|first| namesakes(first, &titled, &records));

    for row in rows {
        let record = record_of(row);
        let mut context = Context::default();
        if label.is_none() {
            let name = columns.first().filter(|first| first.role == Role::Title);
            let namesakes =
                name.and_then(|name| namesakes.as_ref()?.get(&record.get(name)?.digest()));
            let is_unique = namesakes.is_some_and(|all| all.len() == 1);
            let key = row.membership.as_ref().map(|membership| membership.label.name());
            context.title.extend(name.map(|name| name.path.clone()));
            context.filed_under = key.filter(|key| !is_unique || has_word(key)).map(str::to_owned);
        } else if let Some(namesakes) = &namesakes {
            context.title = title(row, record, &columns, namesakes);
        }
        if row.change != Change::Changed {
            let agreeing = usual.iter().filter(|(column, value)| record.get(column) == Some(value));
            context.usual = agreeing.map(|(column, _)| column.path.clone()).collect();
        }
        row.context = Some(Box::new(context));
    }
}

/// The paths of the best field that the record has, and of those that set it apart from others of
/// that name.
fn title(
    row: &Row,
    record: Record<'_>,
    columns: &[Column<'_>],
    namesakes: &HashMap<u64, Vec<Record<'_>>>,
) -> Vec<String> {
    let is_filler = |text: &str| text.chars().all(|c| c.is_ascii_punctuation() || c == ' ');
    let can_name = |value: &Value| !value.as_str().is_some_and(is_filler);
    let mut present = columns.iter().filter(|column| record.get(column).is_some_and(can_name));
    let Some(name) = present.next() else { return Vec::new() };
    let same_name = record.get(&columns[0]).and_then(|name| namesakes.get(&name.digest()));
    let mut rivals: Vec<&Record<'_>> =
        same_name.into_iter().flatten().filter(|other| other.node != record.node).collect();
    let is_steady = |column: &&Column<'_>| {
        !matches!(column.role, Role::Link | Role::Stamp) && !has_changed(row, column)
    };
    let others: Vec<&Column<'_>> = present.filter(is_steady).collect();

    let mut title = vec![name.path.clone()];
    while !rivals.is_empty() && title.len() < MOST_TITLE_FIELDS {
        let agrees = |rival: &Record<'_>, column| rival.get(column) == record.get(column);
        let left_by = |column| rivals.iter().filter(|rival| agrees(rival, column)).count();
        let telling = others.iter().copied().filter(|column| left_by(column) < rivals.len());
        // An amount says least about which record is meant.
        let best = telling.min_by_key(|column| (column.role == Role::Amount, left_by(column)));
        let Some(best) = best else { break };
        rivals.retain(|rival| agrees(rival, best));
        title.push(best.path.clone());
    }
    title
}

fn has_changed(row: &Row, column: &Column<'_>) -> bool {
    // A field that has come with a new name has not changed.
    row.fields.iter().any(|(path, field)| *path == column.path && field.old.is_some())
}

/// For the name of each record in `wanted`, the records that have it.
fn namesakes<'a>(
    name: &Column<'_>,
    wanted: &[Record<'a>],
    all: &[Record<'a>],
) -> HashMap<u64, Vec<Record<'a>>> {
    let digest = |record: &Record<'_>| record.get(name).map(Value::digest);
    let mut namesakes: HashMap<u64, Vec<_>> =
        wanted.iter().filter_map(digest).map(|digest| (digest, Vec::new())).collect();
    for record in all {
        if let Some(known) = digest(record).and_then(|digest| namesakes.get_mut(&digest))
            && known.len() < MOST_NAMESAKES
        {
            known.push(*record);
        }
    }
    namesakes
}

fn columns<'a>(sample: &[&Record<'a>]) -> Vec<Column<'a>> {
    let mut columns = Vec::new();
    for record in sample {
        gather(record.view, record.node, &mut Vec::new(), &mut columns);
    }
    columns
}

/// Adds the single values below `node`, which lies at `names` in its record.
fn gather<'a>(
    view: View<'a>,
    node: NodeId,
    names: &mut Vec<&'a str>,
    columns: &mut Vec<Column<'a>>,
) {
    for arc in view.arcs(node).take(MOST_COLUMNS).filter(|arc| !arc.listed) {
        names.push(arc.label.name());
        match view.value(arc.child) {
            Some(value) if is_blank(value) => {}
            Some(value) => match columns.iter().position(|column| column.names == *names) {
                Some(known) => columns[known].values.push(value),
                None if columns.len() < MOST_COLUMNS => columns.push(Column {
                    names: names.clone(),
                    path: names.join("."),
                    role: Role::of(arc.label.name(), Some(value)),
                    values: vec![value],
                }),
                None => {}
            },
            None if names.len() < DEEPEST => gather(view, arc.child, names, columns),
            None => {}
        }
        names.pop();
    }
}

fn is_blank(value: &Value) -> bool {
    *value == Value::Null || value.as_str().is_some_and(|text| text.trim().is_empty())
}

fn best_titles_first<'a>(
    columns: Vec<Column<'a>>,
    sampled: usize,
    rows: &[&mut Row],
) -> Vec<Column<'a>> {
    let score = |place: usize, column: &Column<'_>| {
        // A source puts what its records are called near their start.
        let earliness = 1.0 / (1.0 + 0.05 * place as f64);
        let changes = rows.iter().take(SAMPLE).filter(|row| has_changed(row, column)).count();
        // What has just changed in most of the records is their news, and not their name.
        let is_volatile = changes > 1 && 2 * changes > sampled && column.role != Role::Title;
        let steadiness = if is_volatile { 0.2 } else { 1.0 };
        column.fitness_as_title(sampled) * earliness * steadiness
    };
    let scored = columns.into_iter().enumerate().map(|(place, it)| (score(place, &it), it));
    let mut scored: Vec<_> = scored.collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored.into_iter().map(|(_, column)| column).collect()
}

impl<'a> Record<'a> {
    fn get(self, column: &Column<'_>) -> Option<&'a Value> {
        let child = |node, name: &&str| self.view.child(node, name);
        let node = column.names.iter().try_fold(self.node, child)?;
        self.view.value(node).filter(|value| !is_blank(value))
    }
}

impl<'a> Column<'a> {
    fn fitness_as_title(&self, sampled: usize) -> f64 {
        /// A longer text is a description.
        const LONGEST_NAME: f64 = 80.0;
        let name = self.names[self.names.len() - 1];
        let count = self.values.len() as f64;
        let distinct: HashSet<u64> = self.values.iter().map(|value| value.digest()).collect();
        let variety = distinct.len() as f64 / count;
        let bytes: usize = self.values.iter().filter_map(|it| it.as_str()).map(str::len).sum();
        let brevity = (LONGEST_NAME * count / bytes.max(1) as f64).min(1.0);
        let worded = self.values.iter().filter(|value| value.as_str().is_some_and(has_word));
        let has_words = 2 * worded.count() >= self.values.len();
        // A field that is called `name` or `title` beats any other, whatever it holds. After it
        // come words, then codes, then whatever else differs from record to record.
        let weight = match self.role {
            _ if self.names == ["title"] || self.names == ["name"] => return f64::MAX,
            Role::Title if words(name).len() == 1 => 8.0,
            Role::Title => 4.0,
            Role::Text if may_name(name) && has_words => 2.0,
            Role::Text if has_words => 0.6,
            Role::Id | Role::Code => 1.0,
            Role::Time | Role::Birth => 0.35,
            Role::Text | Role::Link => 0.3,
            Role::Amount => 0.2,
            Role::Stamp => 0.1,
        };
        let presence = count / sampled as f64;
        // A field of a part, such as `owner.name`, is less likely to name the whole.
        let depth = self.names.len() as f64;
        weight * presence * variety * brevity / depth
    }

    /// The value that four in five of the records have, if there is one.
    fn usual(&self, sampled: usize) -> Option<&'a Value> {
        let count = |value: &Value| self.values.iter().filter(|other| **other == value).count();
        let is_usual = |value: &&Value| {
            let count = count(value);
            count >= FEWEST_FOR_USUAL && 5 * count >= 4 * self.values.len().max(sampled / 2)
        };
        // Such a value is missing from no more than a fifth, so it turns up early.
        self.values.iter().copied().take(self.values.len() / 5 + 1).find(is_usual)
    }
}
