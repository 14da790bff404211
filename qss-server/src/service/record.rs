//! One record's own history.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use doem::{Arc, Doem, NodeId, Timestamp, Value};
use serde_json::Value as Json;

use super::timeline::TimelineEntry;
use super::{Access, Result, ServiceError};
use crate::app::App;

const MAX_CHANGES: usize = 50;
const MAX_FIELD_DEPTH: usize = 8;

pub struct RecordHistory {
    /// The record now, or as last seen.
    pub record: Json,
    pub removed: Option<Timestamp>,
    /// Its latest changes, newest first.
    pub steps: Vec<TimelineEntry>,
    pub fields: Vec<Series>,
}

/// A single-valued field, with each time at which it took another value or lost its value. The
/// oldest is first.
pub struct Series {
    pub name: String,
    pub values: Vec<(Timestamp, Option<Value>)>,
}

impl Access {
    /// The history of the object with this serial, if the account can reach that from the root.
    pub fn record_history(&self, app: &App, serial: u64) -> Result<RecordHistory> {
        let browsed = self.browse(app, Timestamp::MIN)?;
        let history = &browsed.history;
        let way = path_to(history, serial).ok_or(ServiceError::NotFound("record"))?;
        let node = way.last().map_or(history.root(), |(_, arc)| arc.child);
        let is_there =
            |time| way.iter().all(|(parent, arc)| history.at(time).has_arc(*parent, arc));
        let path_changes: BTreeSet<Timestamp> =
            way.iter().flat_map(|(parent, arc)| arc_times(history, *parent, arc)).collect();
        let removed = path_changes.iter().rev().copied().find(|time| is_there(time.just_before()));
        let removed = removed.filter(|_| !is_there(Timestamp::MAX));

        let own = RecordContents::of(history, node);
        let mut times = path_changes.clone();
        times.extend(&own.times);
        let step = |time: &Timestamp| {
            Some(browsed.between(time.just_before(), *time, 0..MAX_CHANGES, |row| {
                own.objects.contains(&row.node)
            }))
            .filter(|step| step.total > 0)
        };
        let series = |(labels, times): (&Vec<&str>, &BTreeSet<Timestamp>)| {
            let value = |time| {
                let field =
                    labels.iter().try_fold(node, |node, label| history.at(time).child(node, label));
                history.at(time).value(field.filter(|_| is_there(time))?).cloned()
            };
            let times = [Timestamp::MIN].into_iter().chain(times.union(&path_changes).copied());
            let mut values: Vec<_> = times.map(|time| (time, value(time))).collect();
            values.dedup_by(|later, earlier| later.1 == earlier.1);
            Series { name: labels.join("."), values }
        };
        Ok(RecordHistory {
            record: history.at(removed.map_or(Timestamp::MAX, Timestamp::just_before)).json(node),
            removed,
            steps: times.iter().rev().filter_map(step).take(MAX_CHANGES).collect(),
            fields: own.fields.iter().map(series).collect(),
        })
    }
}

fn arc_times<'a>(
    history: &'a Doem,
    parent: NodeId,
    arc: &Arc,
) -> impl Iterator<Item = Timestamp> + use<'a> {
    history.arc_changes(parent, arc).map(|(time, _)| time)
}

/// The arcs, past or present, from the root to an object, each with its parent.
fn path_to(history: &Doem, serial: u64) -> Option<Vec<(NodeId, &Arc)>> {
    let mut came_by = HashMap::from([(history.root(), None)]);
    let mut open = vec![history.root()];
    while let Some(node) = open.pop() {
        if history.serial(node) == serial {
            let mut way: Vec<_> =
                std::iter::successors(came_by[&node], |(parent, _)| came_by[parent]).collect();
            way.reverse();
            return Some(way);
        }
        for arc in history.all_arcs(node) {
            if let Entry::Vacant(unvisited) = came_by.entry(arc.child) {
                unvisited.insert(Some((node, arc)));
                open.push(arc.child);
            }
        }
    }
    None
}

/// What belongs to a record.
#[derive(Default)]
struct RecordContents<'a> {
    /// The record, and what it reaches outside its lists.
    objects: HashSet<NodeId>,
    /// When anything in it changed.
    times: BTreeSet<Timestamp>,
    /// When each path outside its lists changed.
    fields: BTreeMap<Vec<&'a str>, BTreeSet<Timestamp>>,
}

impl<'a> RecordContents<'a> {
    fn of(history: &'a Doem, record: NodeId) -> Self {
        let mut own = Self::default();
        let mut seen = HashSet::from([record]);
        let mut open = vec![(record, Some(Vec::new()))];
        own.times.extend(history.updates(record).map(|update| update.time));
        while let Some((node, path)) = open.pop() {
            if path.is_some() {
                own.objects.insert(node);
            }
            // The root's lists hold records of their own.
            for arc in history.all_arcs(node).filter(|arc| !arc.listed || record != history.root())
            {
                let updates = history.updates(arc.child).map(|update| update.time);
                let times: Vec<Timestamp> = arc_times(history, node, arc).chain(updates).collect();
                let path = path.as_ref().filter(|path| !arc.listed && path.len() < MAX_FIELD_DEPTH);
                let path = path.map(|path| [&path[..], &[arc.label.name()]].concat());
                if let Some(path) = &path {
                    own.fields.entry(path.clone()).or_default().extend(&times);
                }
                own.times.extend(times);
                if seen.insert(arc.child) {
                    open.push((arc.child, path));
                }
            }
        }
        own
    }
}
