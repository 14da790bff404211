//! One step of a path: a single arc, or a walk that an automaton steers.

use std::rc::Rc;

use doem::{Label, Timestamp, Trail, Value};
use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::arcs::{Crossing, Reading};
use super::item::{Item, Key, Kind, Path};
use super::{Evaluated, Evaluator, Next, site};
use crate::ir::{ArcChoice, ArcTest, Automaton, Index, Route, State, Step};

/// A state of the automaton, with the objects at which the `+`s around it started.
#[derive(Clone, PartialEq)]
struct Thread {
    state: usize,
    origins: SmallVec<[Key; 1]>,
}

/// The way to an object, kept only for a path variable.
struct Trace {
    object: Key,
    label: Option<Label>,
    before: Option<Rc<Trace>>,
}

impl Trace {
    fn back(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |trace| trace.before.as_deref())
    }
}

impl Drop for Trace {
    // A path may be as long as the graph is large, so it is let go in a loop.
    fn drop(&mut self) {
        while let Some(mut earlier) = self.before.take().and_then(Rc::into_inner) {
            self.before = earlier.before.take();
        }
    }
}

struct Visit<'a> {
    item: Item<'a>,
    threads: SmallVec<[Thread; 1]>,
    trace: Option<Rc<Trace>>,
}

/// Called with each object that a step arrives at, and the labels on the way if they are traced.
type Arrival<'s, 'a> =
    dyn FnMut(&mut Evaluator<'a>, Crossing<'a>, Vec<Label>) -> Evaluated<bool> + 's;

impl<'a> Evaluator<'a> {
    pub(super) fn step(&mut self, step: &'a Step, next: &mut Next<'_, 'a>) -> Evaluated<bool> {
        let mut from = self.vars[step.from.0].clone();
        if let ArcChoice::At(time) = &step.arcs {
            let Some(time) = self.time(time)? else { return Ok(true) };
            from = from.dated(time);
        }
        let trail = self.trail(step)?;
        let how = Reading {
            choice: &step.arcs,
            encoded: step.encoded,
            trail: trail.as_deref(),
            traced: step.path.is_some(),
        };
        let wanted = match step.index {
            Some(Index::Position(back @ ..0)) => {
                let mut count = 0;
                self.travel(&from, &step.route, how, &mut |_, _, _| {
                    count += 1;
                    Ok(true)
                })?;
                Some(count + back + 1)
            }
            Some(Index::Position(position)) => Some(position),
            _ => None,
        };
        let mut position = 0;
        self.travel(
            &from,
            &step.route,
            how,
            &mut |this, Crossing { mut item, time, .. }, labels| {
                position += 1;
                if wanted.is_some_and(|wanted| wanted != position) {
                    return Ok(true);
                }
                if let (Some(_), Kind::Object(object)) = (wanted, &mut item.kind) {
                    object.listed = false;
                }
                if let (ArcChoice::Change(change), Some(time)) = (&step.arcs, time) {
                    this.bind_time(change, time);
                }
                if let Some(Index::Variable(var)) = step.index {
                    this.vars[var.0] = Value::Int(position).into();
                }
                if let Some(var) = step.path {
                    let path = Path { start: from.identity(), labels, end: item.clone() };
                    this.vars[var.0] = Item { label: "", kind: Kind::Path(path.into()) };
                }
                this.vars[step.to.0] = item;
                next(this)
            },
        )
    }

    fn trail(&mut self, step: &'a Step) -> Evaluated<Option<Rc<Trail<'a>>>> {
        let Some((kind, after)) = &step.seek else { return Ok(None) };
        if !self.trails.contains_key(&site(step)) {
            let after = self.time(after)?.unwrap_or(Timestamp::MIN);
            self.trails
                .insert(site(step), self.walked.trail(&[*kind], after, Timestamp::MAX).into());
        }
        Ok(self.trails.get(&site(step)).cloned())
    }

    fn travel(
        &mut self,
        from: &Item<'a>,
        route: &'a Route,
        how: Reading<'_, 'a>,
        arrive: &mut Arrival<'_, 'a>,
    ) -> Evaluated<bool> {
        match route {
            _ if matches!(from.kind, Kind::Nil) => Ok(true),
            Route::Automaton(automaton) => self.walk(from, automaton, how, arrive),
            Route::Arc(test) => self.cross(from, test, how, &mut |this, mut crossing| {
                let labels = crossing.label.take().into_iter().collect();
                arrive(this, crossing, labels)
            }),
        }
    }

    /// A depth-first walk in document order. Without a path variable it enters each object at most
    /// twice in each state: a second origin is enough to tell whether a `+` can come back to its
    /// start from elsewhere.
    fn walk(
        &mut self,
        from: &Item<'a>,
        automaton: &'a Automaton,
        how: Reading<'_, 'a>,
        arrive: &mut Arrival<'_, 'a>,
    ) -> Evaluated<bool> {
        let ends_specially = matches!(how.choice, ArcChoice::Change(_) | ArcChoice::Histories);
        let onward = Reading { choice: &ArcChoice::Present, ..how };
        let may_repeat = !how.traced && (from.as_object().is_none() || !self.walked.is_tree());
        let mut entered: HashMap<_, SmallVec<[Thread; 2]>> = HashMap::default();
        let mut arrived = HashSet::default();
        let trace = how
            .traced
            .then(|| Rc::new(Trace { object: from.identity(), label: None, before: None }));
        let start = Thread { state: automaton.start, origins: SmallVec::new() };
        let mut pending = vec![Visit { item: from.clone(), threads: [start].into(), trace }];

        while let Some(Visit { item, mut threads, trace }) = pending.pop() {
            let object = item.identity();
            if may_repeat && !matches!(item.kind, Kind::Value(_)) {
                let earlier = entered
                    .entry((object.clone(), item.as_object().and_then(|o| o.valid.clone())))
                    .or_default();
                threads.retain(|thread| {
                    !earlier.contains(thread)
                        && earlier.iter().filter(|e| e.state == thread.state).count() < 2
                });
                earlier.extend(threads.iter().cloned());
            }
            let labels = |last: Option<Label>| {
                let mut labels: Vec<Label> = last
                    .into_iter()
                    .chain(trace.iter().flat_map(|t| t.back()).filter_map(|t| t.label.clone()))
                    .collect();
                labels.reverse();
                labels
            };
            let (accepts, moves) = settle(automaton, threads, &object);
            self.spend(1 + moves.len() + trace.as_ref().map_or(0, |trace| trace.back().count()))?;
            let is_new =
                accepts && !ends_specially && (!may_repeat || arrived.insert((object, None, None)));
            if is_new
                && !arrive(
                    self,
                    Crossing { item: item.clone(), time: None, label: None },
                    labels(None),
                )?
            {
                return Ok(false);
            }

            let first_child = pending.len();
            for (test, thread) in &moves {
                let finished = !ends_specially
                    || self.cross(&item, test, how, &mut |this, mut last| {
                        let child = last.item.identity();
                        let ends = settle(automaton, [thread.clone()].into(), &child).0;
                        let is_new = ends
                            && (how.traced
                                || arrived.insert((
                                    child,
                                    last.time,
                                    Some((item.identity(), last.item.label)),
                                )));
                        let labels = labels(last.label.take());
                        if is_new { arrive(this, last, labels) } else { Ok(true) }
                    })?;
                if !finished {
                    return Ok(false);
                }
                self.cross(&item, test, onward, &mut |_, Crossing { item, label, .. }| {
                    let object = item.identity();
                    if !(automaton.repeats
                        && trace
                            .iter()
                            .flat_map(|trace| trace.back())
                            .any(|passed| passed.object == object))
                    {
                        let trace = how
                            .traced
                            .then(|| Rc::new(Trace { object, label, before: trace.clone() }));
                        pending.push(Visit { item, threads: [thread.clone()].into(), trace });
                    }
                    Ok(true)
                })?;
            }
            if moves.len() > 1 {
                let children = pending.split_off(first_child);
                pending.extend(self.merged(&item, children));
            }
            pending[first_child..].reverse();
        }
        Ok(true)
    }

    /// Makes one visit of those that cross the same arc in different states, and restores document
    /// order.
    fn merged(&self, parent: &Item<'a>, children: Vec<Visit<'a>>) -> Vec<Visit<'a>> {
        let arcs =
            parent.as_object().into_iter().flat_map(|object| self.walked.all_arcs(object.node));
        let order: HashMap<Key, usize> =
            arcs.enumerate().map(|(place, arc)| (Key::Object(arc.child), place)).collect();
        let (mut merged, mut places): (Vec<Visit<'a>>, _) = (Vec::new(), HashMap::default());
        for child in children {
            let label = child.trace.as_ref().and_then(|trace| trace.label.clone());
            let place = *places
                .entry((child.item.identity(), child.item.label, label))
                .or_insert(merged.len());
            match merged.get_mut(place) {
                Some(visit) => visit.threads.extend(child.threads),
                None => merged.push(child),
            }
        }
        merged.sort_by_key(|visit| order.get(&visit.item.identity()));
        merged
    }
}

/// Follows every move that crosses no arc. Gives whether the object is accepted, and the moves that
/// do cross one.
fn settle<'a>(
    automaton: &'a Automaton,
    mut open: SmallVec<[Thread; 1]>,
    object: &Key,
) -> (bool, SmallVec<[(&'a ArcTest, Thread); 1]>) {
    let (mut accepts, mut moves, mut seen) =
        (false, SmallVec::new(), SmallVec::<[Thread; 6]>::new());
    while let Some(mut thread) = open.pop() {
        if seen.contains(&thread)
            || seen.iter().filter(|other| other.state == thread.state).count() == 2
        {
            continue;
        }
        seen.push(thread.clone());
        let to = |state: &usize, thread: &Thread| Thread {
            state: *state,
            origins: thread.origins.clone(),
        };
        match &automaton.states[thread.state] {
            State::Accept => accepts = true,
            State::Arc(test, next) => moves.push((test, to(next, &thread))),
            State::Fork(states) => open.extend(states.iter().rev().map(|state| to(state, &thread))),
            State::Enter(body) => {
                thread.origins.push(object.clone());
                open.push(to(body, &thread));
            }
            State::Round { .. } if thread.origins.last() == Some(object) => {}
            State::Round { again, leave } => {
                open.push(to(again, &thread));
                thread.origins.pop();
                open.push(to(leave, &thread));
            }
        }
    }
    (accepts, moves)
}
