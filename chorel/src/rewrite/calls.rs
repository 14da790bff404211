//! Calls of functions, aggregates and the operators on edges.

use doem::{Diagnostic, Value};

use super::{Rewriter, Rewritten};
use crate::ir::{Aggregate, EdgeOperator, Expr, Function, Relation, Visit};
use crate::syntax::ast::{self, Call, Kind, Span, Word};
use crate::syntax::shorthands;

const EDGE_OPERATORS: [&str; 5] = ["nodes", "collapse", "slice", "coalesce", "property"];
const MOST_ARGUMENTS: usize = 64;

/// Whether the paths in a call's arguments are its own.
pub(super) fn is_local(call: &Call) -> bool {
    let name = call.name.text.to_lowercase();
    Aggregate::named(&name).is_some()
        || name == "exists"
        || name == "new_oem"
        || shorthands::FUNCTIONS.contains(&name.as_str())
        || EDGE_OPERATORS.contains(&name.as_str())
            && (name != "coalesce" || property_of(call).is_some())
}

/// The property of `coalesce(PROPERTY, EDGES)`, if the call can be that.
fn property_of(call: &Call) -> Option<&Word> {
    match &call.arguments[..] {
        [property, edges] if !matches!(edges.kind, Kind::Const(_)) => property.bare_name(),
        _ => None,
    }
}

impl Rewriter<'_> {
    pub(super) fn call(&mut self, call: &Call, span: &Span) -> Rewritten<Expr> {
        if self.definitions.is_function(&call.name.text) {
            return self.recursion(call, span);
        }
        let name = call.name.text.to_lowercase();
        let takes = |counts: std::ops::RangeInclusive<usize>| match (*counts.start(), *counts.end())
        {
            _ if counts.contains(&call.arguments.len()) => Ok(()),
            (1, 1) => Err(Diagnostic::new(format!("`{name}` takes one argument"), span.clone())),
            (min, max) if min == max => {
                Err(Diagnostic::new(format!("`{name}` takes {min} arguments"), span.clone()))
            }
            (min, max) => Err(Diagnostic::new(
                format!("`{name}` takes {min} to {max} arguments"),
                span.clone(),
            )),
        };
        if call.distinct && name != "count" {
            return Err(Diagnostic::new("only `count` takes `distinct`", span.clone())
                .with_help(format!("write `{name}(select distinct …)`")));
        }
        if let Some((function, counts)) = Function::named(&name) {
            takes(counts)?;
            if function == Function::Extract {
                self.check_pattern(Relation::Grep, &call.arguments[1])?;
            }
            return Ok(Expr::Call(function, self.all(&call.arguments)?));
        }
        match name.as_str() {
            _ if shorthands::FUNCTIONS.contains(&name.as_str()) => {
                self.local(&shorthands::expand(call, span)?)
            }
            "count" if call.star => {
                self.over_group(Aggregate::Count, Expr::Const(Value::Bool(true)), span)
            }
            "string_agg" => {
                takes(2..=2)?;
                let Kind::Const(Value::Str(separator)) = &call.arguments[1].kind else {
                    let span = call.arguments[1].span.clone();
                    return Err(Diagnostic::new("the separator is a text, such as \", \"", span));
                };
                // It is repeated for each member, and counted for none.
                const LONGEST: usize = 40;
                if separator.len() > LONGEST {
                    let message = format!("a separator has at most {LONGEST} bytes");
                    return Err(Diagnostic::new(message, call.arguments[1].span.clone()));
                }
                self.aggregate(Aggregate::Join(separator.to_string()), &call.arguments[0], span)
            }
            "coalesce" if !self.coalesces_edges(call) => {
                takes(1..=MOST_ARGUMENTS).and_then(|()| Ok(Expr::First(self.all(&call.arguments)?)))
            }
            "new_oem" if call.arguments.len() == 1 => self.local(&call.arguments[0]),
            _ if let Some(aggregate) = Aggregate::named(&name) => {
                takes(1..=1)?;
                self.aggregate(
                    if call.distinct { Aggregate::CountDistinct } else { aggregate },
                    &call.arguments[0],
                    span,
                )
            }
            "exists" => {
                takes(1..=1).and_then(|()| Ok(Expr::Any(self.local(&call.arguments[0])?.into())))
            }
            "new_oem" => {
                takes(2..=2).and_then(|()| self.new_object(&call.arguments[0], &call.arguments[1]))
            }
            "nodes" | "collapse" => {
                takes(1..=1)?;
                let operator =
                    if name == "nodes" { EdgeOperator::Nodes } else { EdgeOperator::Collapse };
                Ok(Expr::Edges(operator, self.local(&call.arguments[0])?.into()))
            }
            "slice" | "coalesce" | "property" => {
                takes(2..=2)?;
                Ok(Expr::Edges(
                    self.edge_operator(&name, &call.arguments[0])?,
                    self.local(&call.arguments[1])?.into(),
                ))
            }
            _ => {
                let known = Function::names()
                    .chain(Aggregate::NAMED.map(|(name, _)| name))
                    .chain(EDGE_OPERATORS)
                    .chain(shorthands::FUNCTIONS)
                    .chain(["exists", "new_oem"]);
                let fault = Diagnostic::new(
                    format!("there is no function `{}`", call.name.text),
                    call.name.span.clone(),
                );
                Err(match instead_of(&name) {
                    Some(help) => fault.with_help(help),
                    None => fault.suggesting(&name, known),
                })
            }
        }
    }

    /// A variable comes first in a `coalesce` of values, unless it is called as a property is and
    /// what follows may give edges.
    fn coalesces_edges(&self, call: &Call) -> bool {
        property_of(call).is_some_and(|name| {
            let properties = &self.context.properties;
            let is_property = name.text == "name" || properties.is_registered(&name.text);
            let second = &call.arguments[1];
            let is_field = matches!(&second.kind, Kind::Path(path) if !path.steps.is_empty());
            is_property && !is_field || self.lookup(&name.text).is_none()
        })
    }

    pub(super) fn local(&mut self, argument: &ast::Expr) -> Rewritten<Expr> {
        self.locally(|this| match &argument.kind {
            // Counting `P.price<upd>` counts the updates, not the one price.
            Kind::Path(path) => this.set(path, !path.steps.iter().any(ast::Step::is_change)),
            _ => this.expr(argument),
        })
    }

    fn aggregate(&mut self, how: Aggregate, argument: &ast::Expr, span: &Span) -> Rewritten<Expr> {
        let has_window = |path: &&ast::Path| path.steps.iter().any(ast::Step::is_window);
        if how == Aggregate::Avg
            && !matches!(argument.kind, Kind::Path(_))
            && super::select::paths_in([argument], false).iter().any(has_window)
        {
            let message = "these values are not weighed by how long each was held";
            self.warn(message, "take `avg` of the window itself, and compute with that", span);
        }
        let mut members = self.local(argument)?;
        let used = members.free_variables();
        let varies = self
            .group
            .as_ref()
            .is_some_and(|(_, varying)| varying.iter().any(|var| used.contains(var)));
        if how != Aggregate::Element
            && (varies || self.group.is_some() && matches!(members, Expr::Const(_)))
        {
            return self.over_group(how, members, span);
        }
        Ok(Expr::Aggregate(how, members.into()))
    }

    fn over_group(&mut self, how: Aggregate, members: Expr, span: &Span) -> Rewritten<Expr> {
        let var = self.fresh(span)?;
        let Some((grouping, _)) = &mut self.group else {
            return Err(Diagnostic::new("`count(*)` counts the rows of a group", span.clone())
                .with_help(
                    "select aggregates alone, or add a `group by` and test the count in `having`",
                ));
        };
        grouping.aggregates.push((how, members, var));
        Ok(Expr::Var(var))
    }

    fn new_object(&mut self, kind: &ast::Expr, value: &ast::Expr) -> Rewritten<Expr> {
        let value = self.local(value)?;
        let function = match kind.bare_name().map(|name| name.text.to_lowercase()).as_deref() {
            Some("complex" | "boolean") => return Ok(value),
            Some("integer" | "int") => return Ok(Expr::Call(Function::Round, vec![value])),
            Some("real") => Function::Number,
            Some("string") => Function::Text,
            Some("time") => Function::Time,
            _ => {
                return Err(Diagnostic::new(
                    "the types are complex, integer, real, string, boolean and time",
                    kind.span.clone(),
                ));
            }
        };
        Ok(Expr::Call(function, vec![value]))
    }

    fn edge_operator(&self, operator: &str, first: &ast::Expr) -> Rewritten<EdgeOperator> {
        let fault = |message: String| Err(Diagnostic::new(message, first.span.clone()));
        let registered = |name: &str| self.context.properties.is_registered(name);
        let name = first.bare_name().map(|name| self.context.properties.spelling(&name.text));
        match (operator, &first.kind, name) {
            ("slice", Kind::Descriptor(by), _) => {
                let unknown = by
                    .properties
                    .iter()
                    .map(|property| property.name.as_str())
                    .find(|name| !registered(name));
                match by.name.as_ref().map(|_| "name").or(unknown) {
                    Some(name) => fault(format!("the property `{name}` cannot be sliced")),
                    None => Ok(EdgeOperator::Slice(by.properties.clone())),
                }
            }
            ("slice", ..) => fault("`slice` starts with a descriptor, such as `(price: 5)`".into()),
            ("property", _, Some(name)) => Ok(EdgeOperator::Property(name)),
            (_, _, Some(name)) if name == "name" || registered(&name) => {
                Ok(EdgeOperator::Coalesce(name))
            }
            (_, _, Some(name)) => {
                fault(format!("`{name}` is no variable, and as a property it cannot be coalesced"))
            }
            _ => fault(format!("`{operator}` works on edges, and starts with a property's name")),
        }
    }
}

/// What takes the place of a function that SQL has.
fn instead_of(name: &str) -> Option<&'static str> {
    Some(match name {
        "now" | "today" | "getdate" => "`t[0]` is the time of this poll",
        "len" | "char_length" => "did you mean `length`?",
        "average" | "mean" => "did you mean `avg`?",
        "datetime" | "to_date" => "did you mean `time`?",
        "dayofweek" | "dow" => "did you mean `weekday`?",
        "ifnull" | "nvl" | "isnull" => "did you mean `coalesce`?",
        "group_concat" | "listagg" => "did you mean `string_agg`?",
        "if" | "iif" => "write `case when … then … else … end`",
        "year" | "month" | "date_trunc" => {
            "cut it out of the date: `extract(date(T), \"^\\d+-\\d+\")`"
        }
        "substr" | "substring" | "left" | "right" => "`extract(text, regex)` cuts out a part",
        "contains" | "instr" => "write `like \"%text%\"`, or `grep \"text\"`",
        _ => return None,
    })
}
