//! Paths and their annotations.

use doem::{Annotation, Diagnostic};

use super::ast::{Arcs, Index, Matcher, Note, Path, Step, StepKind};
use super::{Builder, Pair, Parsed, Rule, last, optional, parts, span};
use crate::ir::Repeat;

impl Builder<'_> {
    pub(super) fn path(&self, pair: Pair<'_>) -> Parsed<Path> {
        let mut inner = pair.into_inner();
        let head = self.word(&inner.next().expect("a path has a head"));
        Ok(Path { head, start: None, steps: self.steps(inner)? })
    }

    pub(super) fn steps<'a>(&self, pairs: impl Iterator<Item = Pair<'a>>) -> Parsed<Vec<Step>> {
        let mut steps = Vec::new();
        for pair in pairs {
            match pair.as_rule() {
                Rule::step | Rule::first_step => {
                    steps.push(self.arcs(&pair)?);
                    for note in parts(&pair, Rule::note) {
                        steps.push(self.object_note(&note)?);
                    }
                }
                Rule::note => steps.push(self.object_note(&pair)?),
                _ => return Err(Diagnostic::new("this belongs after a label", span(&pair))),
            }
        }
        Ok(steps)
    }

    fn arcs(&self, step: &Pair<'_>) -> Parsed<Step> {
        let first = step
            .clone()
            .into_inner()
            .find(|part| part.as_rule() != Rule::arc_note)
            .expect("a step has a matcher");
        let mut matcher = self.matcher(&first)?;
        if optional(step, Rule::maybe).is_some() {
            let kind = StepKind::Arcs(Arcs::from(matcher).into());
            let once = Step { kind, key: String::new(), span: span(&first) };
            matcher = Matcher::Group(vec![vec![once]], Repeat::Optional);
        }
        let note =
            optional(step, Rule::arc_note).map(|note| self.note(&last(&note))).transpose()?;
        if let Some(Note::Change { kind: kind @ (Annotation::Cre | Annotation::Upd), .. }) = note {
            return Err(Diagnostic::new(
                format!("`<{}>` is about an object, not an arc", kind.name()),
                span(step),
            )
            .with_help(format!("write it after the label: `.label<{}>`", kind.name())));
        }
        if let Some(Note::During(_)) = note {
            return Err(Diagnostic::new("`<during>` is about a value, not an arc", span(step))
                .with_help("write it after the label: `.price<during 30 days>`"));
        }
        let index = optional(step, Rule::index).map(|index| last(&index)).map(|index| match index
            .as_str()
            .parse()
        {
            _ if index.as_rule() == Rule::variable => Ok(Index::Variable(self.word(&index))),
            Ok(position) if position != 0 => Ok(Index::Position(position)),
            _ => Err(Diagnostic::new("positions count from 1, or back from -1", span(&index))),
        });
        let variable = |rule| optional(step, rule).map(|suffix| self.word(&last(&suffix)));
        let key_part = |part: Pair<'_>| match (part.as_rule(), &matcher) {
            (Rule::note, _) if optional(&part, Rule::kw_at).is_none() => String::new(),
            (Rule::object_variable, _) => String::new(),
            (Rule::string | Rule::pattern, Matcher::Label(name)) => doem::quote(name),
            _ => self.key(&part),
        };
        let key = step.clone().into_inner().map(key_part).collect();
        let object = variable(Rule::object_variable);
        let path = variable(Rule::path_variable);
        let arcs = Arcs { note, matcher, index: index.transpose()?, object, path };
        Ok(Step { kind: StepKind::Arcs(Box::new(arcs)), key, span: span(&first) })
    }

    fn key(&self, pair: &Pair<'_>) -> String {
        super::on_one_line(self.source(pair))
    }

    fn matcher(&self, pair: &Pair<'_>) -> Parsed<Matcher> {
        Ok(match pair.as_rule() {
            Rule::any_path => Matcher::AnyPath,
            Rule::descriptor => Matcher::Descriptor(self.descriptor(pair)?),
            Rule::unquote => Matcher::Unquote(Box::new(self.expr(last(pair))?)),
            Rule::pattern if pair.as_str().contains('%') => Matcher::Glob(self.word(pair).text),
            Rule::group => {
                let repeat = match last(pair).as_str() {
                    ")?" => Repeat::Optional,
                    ")*" => Repeat::Any,
                    ")+" => Repeat::Some,
                    _ => Repeat::Once,
                };
                let choices =
                    parts(pair, Rule::sequence).map(|sequence| self.steps(sequence.into_inner()));
                Matcher::Group(choices.collect::<Parsed<_>>()?, repeat)
            }
            _ => Matcher::Label(self.word(pair).text),
        })
    }

    fn object_note(&self, pair: &Pair<'_>) -> Parsed<Step> {
        let note = self.note(pair)?;
        if let Note::Change { kind: kind @ (Annotation::Add | Annotation::Rem), .. } = note {
            return Err(Diagnostic::new(
                format!("`<{}>` is about an arc, not an object", kind.name()),
                span(pair),
            )
            .with_help(format!("write it before the label: `.<{}>label`", kind.name())));
        }
        Ok(Step {
            kind: StepKind::Note(note),
            key: format!("!{}", self.key(pair)),
            span: span(pair),
        })
    }

    fn note(&self, pair: &Pair<'_>) -> Parsed<Note> {
        let Some(change) = optional(pair, Rule::kw_change) else {
            let time = self.expr(last(pair))?.into();
            let is_window = optional(pair, Rule::kw_during).is_some();
            return Ok(if is_window { Note::During(time) } else { Note::At(time) });
        };
        let named = |kind: &Annotation| kind.name().eq_ignore_ascii_case(change.as_str());
        let kind = Annotation::ALL.into_iter().find(named).expect("the grammar has these four");
        let mut time = None;
        let mut old = None;
        let mut new = None;
        for (part, variable) in parts(pair, Rule::kw_part).zip(parts(pair, Rule::variable)) {
            let slot = match part.as_str().to_ascii_lowercase().as_str() {
                "at" => &mut time,
                _ if kind != Annotation::Upd => {
                    return Err(Diagnostic::new(
                        "only `<upd>` has an old and a new value",
                        span(&part),
                    ));
                }
                "from" => &mut old,
                _ => &mut new,
            };
            if slot.replace(self.word(&variable)).is_some() {
                return Err(Diagnostic::new(
                    format!("`{}` is given twice", part.as_str()),
                    span(&part),
                ));
            }
        }
        Ok(Note::Change { kind, time, old, new })
    }
}
