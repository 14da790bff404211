//! Translates Chorel to plain Lorel over a history's OEM encoding (see [`doem::encoding`]).
//!
//! Annotations become steps along `&` labels, and each use of a value goes through `&val`. An
//! object that is read as of a past time carries that time with it, and the translation spells out
//! in Lorel which of its arcs and values held then.

mod steps;
mod values;

use doem::{Annotation, Diagnostic};
use foldhash::HashSet;

use crate::ir::{ArcChoice, Binding, Change, Expr, Function, Part, Source, Statement, Var, Visit};
use crate::rewrite::{Definitions, Rewriter};
use crate::syntax::ast::Span;
use crate::{Context, syntax};

pub(crate) fn to_lorel(
    mut statement: Statement,
    context: &Context,
) -> Result<Statement, Diagnostic> {
    let dated = dated_variables(&mut statement);
    let mut translator =
        Translator { context, variables: &mut statement.variables, dated, fault: None };
    statement.query.visit(&mut |part| translator.read_values(part));
    statement.query.visit(&mut |part| match part {
        Part::Binding(binding) => translator.binding(binding),
        // The encoding's arcs do not carry the transaction times that a history gives its own.
        Part::Expr(Expr::Edges(..)) if context.polls.len() > 1 => {
            translator.refuse("a history's edge properties", 0..1)
        }
        Part::Expr(Expr::Recurse(_)) => translator.refuse("structural recursion", 0..1),
        _ => {}
    });
    statement.query.visit(&mut |part| {
        if let Part::Expr(expr @ Expr::Call(Function::Val, _)) = part {
            translator.date_value(expr);
        }
    });
    translator.fault.map_or(Ok(statement), Err)
}

/// The variables whose objects may be read as of a past time.
fn dated_variables(statement: &mut Statement) -> HashSet<Var> {
    let mut dated = HashSet::default();
    let mut known = usize::MAX;
    while std::mem::replace(&mut known, dated.len()) != dated.len() {
        statement.query.visit(&mut |part| {
            let Part::Binding(Binding { source, .. }) = part else { return };
            let dates = match &*source {
                Source::Step(step) => {
                    matches!(
                        &step.arcs,
                        ArcChoice::At(_) | ArcChoice::Change(Change { kind: Annotation::Rem, .. })
                    )
                }
                Source::Each(..) => !dated.is_empty(),
                other => matches!(other, Source::AsOf { .. }),
            };
            if dates || source.origin().is_some_and(|origin| dated.contains(&origin)) {
                dated.extend(source.target());
            }
        });
    }
    dated
}

fn call(function: Function, arguments: impl Into<Vec<Expr>>) -> Expr {
    Expr::Call(function, arguments.into())
}

struct Translator<'a> {
    context: &'a Context,
    variables: &'a mut Vec<Option<String>>,
    dated: HashSet<Var>,
    fault: Option<Diagnostic>,
}

impl Translator<'_> {
    fn fresh(&mut self) -> Var {
        self.variables.push(None);
        Var(self.variables.len() - 1)
    }

    fn refuse(&mut self, what: &str, span: Span) {
        let fault = Diagnostic::new(format!("plain Lorel cannot express {what}"), span);
        self.fault.get_or_insert(fault.with_help("run the query without translating it"));
    }

    /// Binds a new variable to each member of a set.
    fn each(&mut self, members: Expr, bindings: &mut Vec<Binding>) -> Var {
        let var = self.fresh();
        bindings.push(Source::Each(members, var).into());
        var
    }

    /// Some Lorel in which the given names are bound.
    fn lorel(&mut self, text: &str, scope: &[(&str, Var)]) -> Expr {
        let mut context = self.context.clone();
        context.limits.depth = usize::MAX / 1024;
        let parsed = syntax::parse(text, &context).expect("the translator writes valid Lorel");
        let [syntax::ast::Statement::Query(_, expr)] = &parsed[..] else {
            unreachable!("and no other statement")
        };
        let definitions = Definitions::default();
        let mut rewriter = Rewriter::new(&context, text, &[], &definitions);
        std::mem::swap(&mut rewriter.variables, self.variables);
        let expr = rewriter.fragment(expr, scope).expect("whose names are all bound");
        std::mem::swap(&mut rewriter.variables, self.variables);
        expr
    }
}
