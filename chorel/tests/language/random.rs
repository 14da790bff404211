//! Seeded random histories and queries, over so few labels and values that they often meet.

use chorel::Context;
use doem::journal::{self, Entry};
use doem::{ChangeSet, Doem, Graph, NodeId, Op, Timestamp, Value};
use fastrand::Rng;

const LABELS: [&str; 3] = ["a", "b", "c"];

pub struct RandomHistory {
    pub history: Doem,
    pub entries: Vec<Entry>,
    pub context: Context,
}

/// Five daily polls. Half of the histories have shared objects and cycles.
pub fn history(rng: &mut Rng) -> RandomHistory {
    let (shared, mut graph) = (rng.bool(), Graph::default());
    change(rng, &mut graph, 30, shared);
    let (mut history, mut entries) = (Doem::new(graph.clone()), Vec::new());
    let mut context = Context::with_roots(["db"]);
    for time in (0..5).map(|day| Timestamp::from_seconds(day * 86_400)) {
        if !context.polls.is_empty() && rng.u8(..4) > 0 {
            let count = rng.usize(1..8);
            history.apply(time, &change(rng, &mut graph, count, shared)).unwrap();
            entries.extend(
                journal::entries(&history, time).into_iter().map(|described| described.entry),
            );
        }
        context.polls.insert(0, time);
    }
    RandomHistory { history, entries, context }
}

/// Makes a valid change set that touches only what stays reachable, and applies it.
fn change(rng: &mut Rng, graph: &mut Graph, attempts: usize, shared: bool) -> ChangeSet {
    let (before, mut ops) = (graph.clone(), Vec::new());
    for _ in 0..attempts {
        let view = graph.view();
        let (nodes, new) = (view.reachable(graph.root()), NodeId::new(view.capacity()));
        let (node, label) = (*rng.choice(&nodes).unwrap(), rng.choice(LABELS).unwrap().into());
        let parent = *rng
            .choice(nodes.iter().filter(|node| view.value(**node).is_none()).collect::<Vec<_>>())
            .unwrap();
        let value = rng.choice([0.into(), 1.into(), 2.into(), "1".into(), "x".into(), Value::Null]);
        let more = match (rng.u8(..8), rng.choice(view.arcs(parent).collect::<Vec<_>>())) {
            (0 | 1, _) if view.value(node).is_some_and(|old| Some(old) != value.as_ref()) => {
                vec![Op::UpdNode(node, value)]
            }
            (2, Some(arc)) => vec![Op::RemArc(parent, arc.label.clone(), arc.child)],
            (3, _) if shared => vec![Op::AddArc(parent, label, node)],
            _ => vec![
                Op::CreNode(new, value.filter(|_| rng.u8(..3) > 0)),
                Op::AddArc(parent, label, new),
            ],
        };
        let (trial, mut after) = (ChangeSet::from([ops.clone(), more].concat()), before.clone());
        let stays = |after: &Graph, op: &Op| {
            let (Op::CreNode(node, _)
            | Op::UpdNode(node, _)
            | Op::AddArc(node, ..)
            | Op::RemArc(node, ..)) = op;
            after.view().reachable(after.root()).contains(node)
        };
        if after.apply(&trial).is_ok() && trial.ops.iter().all(|op| stays(&after, op)) {
            (*graph, ops) = (after, trial.ops);
        }
    }
    ops.into()
}

/// A select. Only `timed` ones have annotations.
pub fn query(rng: &mut Rng, timed: bool) -> String {
    Writer {
        rng,
        timed,
        objects: vec!["db".into()],
        values: Vec::new(),
        times: Vec::new(),
        names: 0,
    }
    .select(1)
}

struct Writer<'r> {
    rng: &'r mut Rng,
    timed: bool,
    objects: Vec<String>,
    values: Vec<String>,
    times: Vec<String>,
    names: usize,
}

impl Writer<'_> {
    fn pick(&mut self, words: &[&'static str]) -> &'static str {
        words[self.rng.usize(..words.len())]
    }

    fn name(&mut self) -> String {
        self.names += 1;
        format!("V{}", self.names)
    }

    fn time(&mut self) -> &'static str {
        self.pick(&["t[-1]", "t[-1]", "t[-2]", "t[0]", "t[0] - 36 hours", "1970-01-02", "t[-9]"])
    }

    /// Only `binding` paths have variables in their annotations.
    fn step(&mut self, binding: bool) -> String {
        let label = self.pick(&[
            "a", "a", "b", "b", "c", "%", "%", "#", "(a | b)", "(a | c)+", "(%.b)?", "a[1]",
            "%[-1]",
        ]);
        let (time, old, new) = (self.name(), self.name(), self.name());
        let (at, values) = if binding {
            (format!(" at {time}"), format!(" from {old} to {new}"))
        } else {
            Default::default()
        };
        let kind = if self.timed { self.rng.u8(..14) } else { u8::MAX };
        self.times.extend((binding && kind < 4).then_some(time));
        self.values.extend([old, new].into_iter().filter(|_| binding && kind == 3));
        match kind {
            0 => format!(".<add{at}>{label}"),
            1 => format!(".<rem{at}>{label}"),
            2 => format!(".{label}<cre{at}>"),
            3 => format!(".{label}<upd{at}{values}>"),
            4 => format!(".<at {}>{label}", self.time()),
            5 => format!(".{label}<at {}>", self.time()),
            _ => format!(".{label}"),
        }
    }

    fn path(&mut self, binding: bool) -> String {
        let head = self.objects[self.rng.usize(..self.objects.len())].clone();
        (0..self.rng.usize(1..3)).fold(head, |path, _| path + &self.step(binding))
    }

    fn value(&mut self, depth: usize) -> String {
        match self.rng.u8(..12) {
            0 | 1 if !self.values.is_empty() => self.rng.choice(&self.values).unwrap().clone(),
            2 if depth > 0 => {
                format!("{}({})", self.pick(&["count", "sum", "max"]), self.select(depth - 1))
            }
            3 => format!("{}({})", self.pick(&["count", "min", "text", "label"]), self.path(false)),
            4 => format!("{} + 1", self.path(false)),
            5 | 6 => self.path(false),
            _ => self.objects[self.rng.usize(1..self.objects.len())].clone(),
        }
    }

    fn condition(&mut self, depth: usize) -> String {
        let relation = self.pick(&["=", "=", "!=", "<", ">=", "==", "is"]);
        match self.rng.u8(..10) {
            0 if depth > 0 => format!("not ({})", self.condition(depth - 1)),
            1 if depth > 0 => {
                format!("({} or {})", self.condition(depth - 1), self.condition(depth - 1))
            }
            2 => format!("exists({})", self.path(false)),
            3 => format!("{} is null", self.value(0)),
            6 => format!("{} in (select X from db.# X)", self.value(0)),
            4 | 5 => {
                let (times, values) = (self.times.len(), self.values.len());
                let test = format!("{} {relation} 1{}", self.path(true), self.recent(times));
                self.times.truncate(times);
                self.values.truncate(values);
                test
            }
            _ => format!("{} {relation} {}", self.value(depth), self.value(0)),
        }
    }

    /// Bounds the times from the `first` on.
    fn recent(&mut self, first: usize) -> String {
        let times = self.times[first..].to_vec();
        let bound = |time| {
            format!(" and {time} {} {}", self.pick(&[">", ">", ">", ">=", "=", "<"]), self.time())
        };
        times.iter().map(bound).collect()
    }

    fn select(&mut self, depth: usize) -> String {
        let outer = (self.objects.len(), self.values.len(), self.times.len());
        let mut ranges = Vec::new();
        for _ in 0..self.rng.usize(1..3) {
            let name = self.name();
            ranges.push(format!("{} {name}", self.path(true)));
            self.objects.push(name);
        }
        let condition = if self.rng.bool() { self.condition(depth) } else { "true".into() }
            + &self.recent(outer.2);
        let (one, other) = (self.value(depth), self.value(0));
        let (outputs, ending) = match self.rng.u8(..8) {
            0 => (format!("distinct {one}"), String::new()),
            1 => (format!("distinct {{x: {one}}}"), String::new()),
            2 => ("count(*)".into(), format!(" group by {other}")),
            3 => ([vec![one, other], self.times.clone()].concat().join(", "), String::new()),
            4 => (one, format!(" order by {other} desc")),
            _ => (one, String::new()),
        };
        self.objects.truncate(outer.0);
        self.values.truncate(outer.1);
        self.times.truncate(outer.2);
        format!("select {outputs} from {} where {condition}{ending}", ranges.join(", "))
    }
}
