//! Loops over the results of bindings.

use doem::{Annotation, Timestamp, Value};

use super::item::{Item, Kind, Object};
use super::{Evaluated, Evaluator, Next};
use crate::ir::{Binding, Change, Expr, Source, Var};

impl<'a> Evaluator<'a> {
    /// Calls `next` for each result of the bindings, until it says to stop. Answers whether it
    /// never did.
    pub(super) fn each(
        &mut self,
        bindings: &'a [Binding],
        next: &mut Next<'_, 'a>,
    ) -> Evaluated<bool> {
        let Some((binding, rest)) = bindings.split_first() else { return next(self) };
        let mut matched = false;
        let mut proceed =
            |this: &mut Self| Ok(!this.all_hold(&binding.tests)? || this.each(rest, next)?);
        let finished = self.bind(&binding.source, &mut |this| {
            matched = true;
            this.spend(1)?;
            proceed(this)
        })?;
        if matched || !binding.optional {
            return Ok(finished);
        }
        binding.source.each_variable(&mut |var| self.vars[var.0] = Item::NIL);
        proceed(self)
    }

    fn bind(&mut self, source: &'a Source, next: &mut Next<'_, 'a>) -> Evaluated<bool> {
        match source {
            Source::Step(step) => self.step(step, next),
            Source::Group(inner) => self.each(inner, next),
            Source::Lookup(lookup) => self.look_up(lookup, next),
            Source::Change { of, change, to } => self.object_changes(*of, change, *to, next),
            Source::AsOf { of, time, to } => {
                match (self.time(time)?, self.vars[of.0].as_object()) {
                    (Some(time), Some(object)) if self.walked.at(time).contains(object.node) => {
                        self.vars[to.0] = self.vars[of.0].dated(time);
                        next(self)
                    }
                    _ => Ok(true),
                }
            }
            Source::During { of, length, to, .. } => self.window(*of, length, *to, next),
            Source::Each(members, to) => {
                for member in self.items(members)? {
                    self.vars[to.0] = member;
                    if !next(self)? {
                        return Ok(false);
                    }
                }
                Ok(true)
            }
        }
    }

    /// Binds the object as of the window's start, and as of each update within it.
    fn window(
        &mut self,
        of: Var,
        length: &'a Expr,
        to: Var,
        next: &mut Next<'_, 'a>,
    ) -> Evaluated<bool> {
        let lengths = self.items(length)?;
        let item = self.vars[of.0].clone();
        let length = lengths.first().and_then(|length| self.value(length));
        let (Some(Value::Duration(length)), Some(object)) = (length, item.as_object()) else {
            return Ok(true);
        };
        let now = self.context.polls.first().copied().unwrap_or(Timestamp::MAX);
        let end = now.min(object.at);
        let start = (now - *length).max(self.walked.created(object.node).unwrap_or(Timestamp::MIN));
        if start > end {
            return Ok(true);
        }
        let updates = self.walked.updates(object.node).map(|update| update.time);
        let within = updates.filter(|time| start < *time && *time <= end);
        let borders: Vec<Timestamp> = [start].into_iter().chain(within).chain([end]).collect();
        for period in borders.windows(2) {
            let seconds = (period[1] - period[0]).millis() / 1000;
            let held_seconds = Some(u32::try_from(seconds).unwrap_or(u32::MAX));
            let held = Object { at: period[0], listed: false, held_seconds, ..object.clone() };
            self.vars[to.0] = Item { label: item.label, kind: Kind::Object(held) };
            if !next(self)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn object_changes(
        &mut self,
        of: Var,
        change: &'a Change,
        to: Option<Var>,
        next: &mut Next<'_, 'a>,
    ) -> Evaluated<bool> {
        let Some((node, at)) = self.vars[of.0].as_object().map(|object| (object.node, object.at))
        else {
            return Ok(true);
        };
        let history = self.walked;
        let is_creation = change.kind == Annotation::Cre;
        let creation = history.created(node).filter(|_| is_creation).map(|time| (time, None, None));
        let updates = history
            .updates(node)
            .filter(|_| !is_creation)
            .map(|update| (update.time, update.old, update.new));
        for (time, old, new) in
            creation.into_iter().chain(updates).take_while(|(time, ..)| *time <= at)
        {
            self.bind_time(change, time);
            for (var, value, label) in
                [(change.old, old, "old-value"), (change.new, new, "new-value")]
            {
                if let Some(var) = var {
                    self.vars[var.0] =
                        Item::from(value.cloned().unwrap_or(Value::Null)).labelled(label);
                }
            }
            if let Some(to) = to {
                self.vars[to.0] = self.vars[of.0].clone();
            }
            if !next(self)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub(super) fn bind_time(&mut self, change: &Change, time: Timestamp) {
        if let Some(var) = change.time {
            self.vars[var.0] = Item::from(Value::Time(time)).labelled(change.time_label());
        }
    }
}
