//! Prints the core form, much as OQL would write it.

use doem::{Label, Value, encoding};

use super::{
    Action, ArcChoice, ArcTest, Binding, Change, EdgeOperator, Expr, Function, Index, NameTest,
    Output, Query, Route, Select, Source, Statement, Step, Var,
};

pub struct Printer<'a> {
    pub statement: &'a Statement,
    pub root: &'a str,
}

fn join<T>(parts: &[T], separator: &str, show: impl Fn(&T) -> String) -> String {
    parts.iter().map(show).collect::<Vec<_>>().join(separator)
}

impl Printer<'_> {
    pub fn text(&self) -> String {
        let query = self.query(&self.statement.query, "\n");
        match &self.statement.action {
            Action::Answer | Action::Tell(_) => query,
            Action::Expect(_) => format!("expect a row from\n{query}"),
            Action::Update(how, None, _) => {
                format!("update ({how:?}) the value of each object in\n{query}")
            }
            Action::Update(how, Some(label), _) => {
                format!("update ({how:?}) the `{label}` arcs of each object in\n{query}")
            }
            Action::Name(name) => format!("name {name} :=\n{query}"),
            Action::Defaults(properties) => {
                format!("set default property ({})", join(properties, ", ", |p| p.to_string()))
            }
        }
    }

    fn var(&self, var: Var) -> String {
        match &self.statement.variables[var.0] {
            _ if var == Var::ROOT => self.root.to_owned(),
            Some(name) => name.clone(),
            None => format!("_{}", var.0),
        }
    }

    fn query(&self, query: &Query, line: &str) -> String {
        match query {
            Query::Select(select) => self.select(select, line),
            Query::Combine(operator, left, right) => {
                let operator = format!("{operator:?}").to_lowercase();
                format!(
                    "({}){line}{operator}{line}({})",
                    self.query(left, line),
                    self.query(right, line)
                )
            }
        }
    }

    fn select(&self, select: &Select, line: &str) -> String {
        let indent = if line == "\n" { ",\n     " } else { ", " };
        let mut clauses = vec![
            (
                if select.distinct { "select distinct" } else { "select" },
                join(&select.outputs, ", ", |o| self.output(o)),
            ),
            ("from", join(&select.from, indent, |binding| self.binding(binding))),
            ("where", self.all(&select.conditions, " and ")),
        ];
        clauses.push(("also building", self.all(&select.effects, ", ")));
        if let Some(grouping) = &select.grouping {
            let aggregate = |(how, of, var): &(super::Aggregate, _, _)| {
                format!("{} = {}({})", self.var(*var), how.name(), self.expr(of))
            };
            clauses.push(("group by", self.all(&grouping.keys, ", ")));
            clauses.push(("with", join(&grouping.aggregates, ", ", aggregate)));
            clauses.push(("having", self.all(grouping.having.as_slice(), "")));
        }
        let key = |(key, descending): &(Expr, bool)| {
            self.expr(key) + if *descending { " desc" } else { "" }
        };
        clauses.push(("order by", join(&select.order_by, ", ", key)));
        clauses.push(("limit", join(select.limit.as_slice(), "", usize::to_string)));
        clauses.retain(|(_, text)| !text.is_empty());
        join(&clauses, line, |(keyword, text)| format!("{keyword} {text}"))
    }

    fn output(&self, output: &Output) -> String {
        self.expr(&output.value)
            + &join(output.alias.as_slice(), "", |alias| {
                format!(" as {}", doem::quote_label(alias))
            })
    }

    fn bindings(&self, bindings: &[Binding]) -> String {
        join(bindings, ", ", |binding| self.binding(binding))
    }

    fn binding(&self, binding: &Binding) -> String {
        let range = |to: Var, source: String| format!("{} in {source}", self.var(to));
        let mut text = match &binding.source {
            Source::Step(step) => range(step.to, self.step(step)),
            Source::Change { of, change, to } => {
                let source = self.var(*of) + &self.change(change);
                to.map_or_else(|| source.clone(), |to| range(to, source.clone()))
            }
            Source::AsOf { of, time, to } => {
                range(*to, format!("{}<at {}>", self.var(*of), self.expr(time)))
            }
            Source::During { of, length, to, .. } => {
                range(*to, format!("{}<during {}>", self.var(*of), self.expr(length)))
            }
            Source::Each(set, to) => range(*to, self.expr(set)),
            Source::Group(inner) => format!("({})", self.bindings(inner)),
            Source::Lookup(lookup) => {
                let key = self.expr(&lookup.key);
                let probe = self.expr(&lookup.probe);
                format!(
                    "{} [hash table on {key}, probed with {probe}]",
                    self.bindings(&lookup.inner)
                )
            }
        };
        text += if binding.optional { " or nil" } else { "" };
        if !binding.tests.is_empty() {
            text += &format!(" [test {}]", self.all(&binding.tests, " and "));
        }
        text
    }

    fn step(&self, step: &Step) -> String {
        let histories = matches!(step.arcs, ArcChoice::Histories);
        let route = match &step.route {
            Route::Automaton(automaton) if histories => {
                format!("{}, ending in a history", automaton.text)
            }
            Route::Automaton(automaton) => automaton.text.clone(),
            Route::Arc(test) if histories => encoding::history_label(&self.arc_test(test)),
            Route::Arc(test) => self.arc_test(test),
        };
        let note = match &step.arcs {
            ArcChoice::At(time) => format!("<at {}>", self.expr(time)),
            ArcChoice::Change(change) => self.change(change),
            ArcChoice::Present | ArcChoice::Histories => String::new(),
        };
        let index = join(step.index.as_slice(), "", |index| match index {
            Index::Position(position) => format!("[{position}]"),
            Index::Variable(var) => format!("[{}]", self.var(*var)),
        });
        let path = join(step.path.as_slice(), "", |var| format!("@{}", self.var(*var)));
        let seek = join(step.seek.as_slice(), "", |(kind, after)| {
            format!(" [index of {} after {}]", kind.name(), self.expr(after))
        });
        format!("{}.{note}{route}{index}{path}{seek}", self.var(step.from))
    }

    fn arc_test(&self, test: &ArcTest) -> String {
        match &test.name {
            NameTest::Exact(label) => {
                Label::with_properties(label.name(), test.properties.clone()).to_string()
            }
            NameTest::Glob(pieces) => pieces.join("%"),
            NameTest::Unquote(spelling) => format!("unquote({})", self.expr(spelling)),
        }
    }

    fn change(&self, change: &Change) -> String {
        let parts = [("at", change.time), ("from", change.old), ("to", change.new)];
        let part = |(word, var): &(&str, Option<Var>)| {
            join(var.as_slice(), "", |var| format!(" {word} {}", self.var(*var)))
        };
        format!("<{}{}>", change.kind.name(), join(&parts, "", part))
    }

    fn all(&self, all: &[Expr], separator: &str) -> String {
        join(all, separator, |expr| self.expr(expr))
    }

    pub fn expr(&self, expr: &Expr) -> String {
        use Function::{Add, Divide, Modulo, Multiply, Subtract, Target, Val};
        match expr {
            Expr::Const(Value::Str(text)) => doem::quote(text),
            Expr::Const(value) => value.to_string(),
            Expr::Var(var) => self.var(*var),
            Expr::Named(name) => name.clone(),
            Expr::Poll(back) => format!("t[{}]", -back.cast_signed()),
            Expr::Set(bindings, result, _) => {
                format!("(select {} from {})", self.expr(result), self.bindings(bindings))
            }
            Expr::Query(query) => format!("({})", self.query(query, " ")),
            Expr::List(all) => format!("({})", self.all(all, ", ")),
            Expr::Call(operator @ (Add | Subtract | Multiply | Divide | Modulo), operands) => {
                format!("({})", self.all(operands, &format!(" {} ", operator.name())))
            }
            Expr::Call(label @ (Val | Target), object) => {
                format!("{}.{}", self.all(object, ""), label.name())
            }
            Expr::Call(function, arguments) => {
                format!("{}({})", function.name(), self.all(arguments, ", "))
            }
            Expr::Aggregate(how, set) => format!("{}({})", how.name(), self.expr(set)),
            Expr::Build(build) => {
                let skolem = join(build.skolem.as_slice(), "", |(name, of)| {
                    format!("{name}({})", self.all(of, ", "))
                });
                format!("{skolem}{{{}}}", join(&build.fields, ", ", |field| self.output(field)))
            }
            Expr::Edges(operator, paths) => {
                let opening = match operator {
                    EdgeOperator::Nodes => "nodes(".to_owned(),
                    EdgeOperator::Collapse => "collapse(".to_owned(),
                    EdgeOperator::Slice(by) => {
                        format!("slice(({}), ", join(by, ", ", |property| property.to_string()))
                    }
                    EdgeOperator::Coalesce(name) => format!("coalesce({name}, "),
                    EdgeOperator::Property(name) => format!("property({name}, "),
                };
                format!("{opening}{})", self.expr(paths))
            }
            Expr::Case(cases) => {
                let case = |(when, then): &(Expr, Expr)| {
                    format!("when {} then {}", self.expr(when), self.expr(then))
                };
                format!("case {} end", join(cases, " ", case))
            }
            Expr::First(all) => format!("coalesce({})", self.all(all, ", ")),
            Expr::Recurse(call) => {
                format!("{}({})", call.functions[call.entry].name, self.expr(&call.argument))
            }
            Expr::Conforms(test) => {
                format!("{} conforms {}", self.expr(&test.subject), test.shape_text)
            }
            Expr::Labelled(_, inner) => self.expr(inner),
            Expr::Once(inner) => format!("{} [once]", self.expr(inner)),
            Expr::Compare(how, left, right) => {
                format!("{} {} {}", self.expr(left), how.symbol(), self.expr(right))
            }
            Expr::CompareAll(how, left, right) => {
                format!("{} {} all {}", self.expr(left), how.symbol(), self.expr(right))
            }
            Expr::IsNull(inner) => format!("{} is null", self.expr(inner)),
            Expr::Any(inner) => format!("exists({})", self.expr(inner)),
            Expr::Not(inner) => format!("not {}", self.expr(inner)),
            Expr::And(all) if all.is_empty() => "true".to_owned(),
            Expr::And(all) => format!("({})", self.all(all, " and ")),
            Expr::Or(all) => format!("({})", self.all(all, " or ")),
            Expr::Exists(bindings, body) => {
                format!("(exists {} : {})", self.bindings(bindings), self.expr(body))
            }
        }
    }
}
