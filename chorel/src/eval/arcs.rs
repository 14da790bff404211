//! Crossing one arc: which arcs pass a test, and what lies beyond them.

use std::rc::Rc;

use doem::{
    Annotation, Arc, ArcChange, Label, NodeId, Period, Property, PropertyValue, Timestamp, Trail,
    encoding,
};

use super::item::{Item, Kind, Object, Validity};
use super::{Evaluated, Evaluator};
use crate::ir::{ArcChoice, ArcTest, NameTest};
use crate::properties::{TRANSACTION_TIME, set_now};

/// How a step reads the graph.
#[derive(Clone, Copy)]
pub(super) struct Reading<'r, 'a> {
    pub choice: &'r ArcChoice,
    pub encoded: bool,
    pub trail: Option<&'r Trail<'a>>,
    /// Whether each crossing needs its whole label, for a path variable.
    pub traced: bool,
}

#[derive(Clone)]
pub(super) struct Crossing<'a> {
    pub item: Item<'a>,
    /// The time of the annotation that the step asked for.
    pub time: Option<Timestamp>,
    pub label: Option<Label>,
}

pub(super) type Sink<'s, 'a> = dyn FnMut(&mut Evaluator<'a>, Crossing<'a>) -> Evaluated<bool> + 's;

impl<'a> Evaluator<'a> {
    /// Hands `sink` each way across an arc of `from` that passes the test, until it says to stop.
    pub(super) fn cross(
        &mut self,
        from: &Item<'a>,
        test: &'a ArcTest,
        how: Reading<'_, 'a>,
        sink: &mut Sink<'_, 'a>,
    ) -> Evaluated<bool> {
        let spelled: Vec<String> = match &test.name {
            NameTest::Unquote(spelling) => self
                .items(spelling)?
                .iter()
                .filter_map(|item| Some(self.value(item)?.to_string()))
                .collect(),
            _ => Vec::new(),
        };
        let allows = |name: &str| match &test.name {
            NameTest::Unquote(_) => spelled.iter().any(|spelling| spelling == name),
            other => other.allows(name),
        };
        if let (Kind::Built(place), ArcChoice::Present) = (&from.kind, how.choice) {
            for item in self.built[*place]
                .fields
                .items
                .clone()
                .into_iter()
                .filter(|item| allows(item.label))
            {
                let label = how.traced.then(|| Label::new(item.label));
                if !sink(self, Crossing { item, time: None, label })? {
                    return Ok(false);
                }
            }
        }
        let Some(object) = from.as_object() else { return Ok(true) };
        let mut attempt = |this: &mut Self, arc: &'a Arc| {
            let name = match (how.encoded, how.choice) {
                (false, _) => Some(arc.label.name()),
                (true, ArcChoice::Histories) => encoding::from_history_label(arc.label.name()),
                (true, _) => encoding::from_current_label(arc.label.name()),
            };
            this.work += 1;
            match name.filter(|name| allows(name)) {
                Some(name) => this.cross_arc(object, (arc, name), &test.properties, how, sink),
                None => Ok(true),
            }
        };
        let history = self.walked;
        let mut on_trail = how.trail.map(|trail| trail.arcs(object.node));
        let mut all = history.all_arcs(object.node);
        while let Some(arc) = on_trail.as_mut().map_or_else(|| all.next(), Iterator::next) {
            if !attempt(self, arc)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn cross_arc(
        &mut self,
        from: &Object,
        (arc, name): (&'a Arc, &'a str),
        asked: &[Property],
        how: Reading<'_, 'a>,
        sink: &mut Sink<'_, 'a>,
    ) -> Evaluated<bool> {
        let asks_time = asked
            .iter()
            .chain(&self.environment.defaults)
            .any(|property| property.name == TRANSACTION_TIME);
        let timed = (asks_time || how.traced).then(|| self.with_transaction_time(from, arc));
        let label = timed.as_ref().filter(|_| asks_time).unwrap_or(&arc.label);
        let Some(valid) = self.admit(from, label, asked) else { return Ok(true) };
        let mut arrive = |this: &mut Self, at, time| {
            let object = Object {
                node: arc.child,
                at,
                listed: arc.listed,
                repeated: from.repeated || arc.listed,
                valid: valid.clone(),
                held_seconds: None,
            };
            let label = timed.clone().filter(|_| how.traced);
            sink(
                this,
                Crossing { item: Item { label: name, kind: Kind::Object(object) }, time, label },
            )
        };
        let ArcChoice::Change(change) = how.choice else {
            // A transaction time reaches past arcs too.
            let present = self.walked.at(from.at).has_arc(from.node, arc);
            return if present || asks_time && has_time(label) {
                arrive(self, from.at, None)
            } else {
                Ok(true)
            };
        };
        let wanted = if change.kind == Annotation::Add { ArcChange::Add } else { ArcChange::Rem };
        let history = self.walked;
        for (time, _) in history
            .arc_changes(from.node, arc)
            .filter(|(time, kind)| *kind == wanted && *time <= from.at)
        {
            if !arrive(
                self,
                if wanted == ArcChange::Rem { time.just_before() } else { from.at },
                Some(time),
            )? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Checks an arc's properties against the step's and the defaults. If it passes, and the path
    /// stays valid, gives what later arcs must be collapsed with.
    pub(super) fn admit(
        &self,
        from: &Object,
        label: &Label,
        asked: &[Property],
    ) -> Option<Validity> {
        let properties = &self.context.properties;
        let defaults = &self.environment.defaults;
        if label.properties().is_empty() {
            return asked
                .iter()
                .chain(defaults)
                .all(|property| !property.required)
                .then(|| from.valid.clone());
        }
        let mut descriptor =
            properties.descriptor(asked, defaults, self.context.certificates.as_deref());
        set_now(&mut descriptor, self.context);
        let narrowing = label
            .properties()
            .iter()
            .filter(|property| properties.rules(&property.name).may_become_empty());
        let so_far = from.valid.as_deref().cloned().unwrap_or_default();
        let valid = properties
            .matches(&descriptor, label.properties())
            .then(|| properties.collapse(so_far, narrowing))??;
        Some((!valid.is_empty()).then(|| Rc::new(valid)))
    }

    /// In a history, an arc's `add` and `rem` annotations are its transaction time.
    fn with_transaction_time(&self, from: &Object, arc: &Arc) -> Label {
        let periods = self.periods(from.node, arc, from.at);
        if periods.is_empty() || has_time(&arc.label) {
            return arc.label.clone();
        }
        let time = Property {
            name: TRANSACTION_TIME.into(),
            required: false,
            value: PropertyValue::Periods(periods),
        };
        Label::with_properties(
            arc.label.name(),
            arc.label.properties().iter().cloned().chain([time]).collect(),
        )
    }

    fn periods(&self, parent: NodeId, arc: &Arc, until: Timestamp) -> Vec<Period> {
        let mut periods = Vec::new();
        let mut since =
            self.walked.at(Timestamp::MIN).has_arc(parent, arc).then_some(Timestamp::MIN);
        for (time, change) in
            self.walked.arc_changes(parent, arc).take_while(|(time, _)| *time <= until)
        {
            match change {
                ArcChange::Add => since = Some(time),
                ArcChange::Rem => {
                    periods.extend(since.take().map(|from| Period { from, to: time.just_before() }))
                }
            }
        }
        // An arc of a lone snapshot has no history to tell.
        let told = since.filter(|from| from.is_finite() || self.context.polls.len() > 1);
        periods.extend(told.map(|from| Period { from, to: Timestamp::MAX }));
        periods
    }
}

fn has_time(label: &Label) -> bool {
    label.properties().iter().any(|property| property.name == TRANSACTION_TIME)
}
