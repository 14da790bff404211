//! Statements and their clauses.

use doem::Diagnostic;

use super::ast::{Expr, Range, Select, Statement, Update};
use super::{Builder, Pair, Parsed, Rule, last, optional, parts, required, span};
use crate::ir::Assignment;

impl Builder<'_> {
    pub(super) fn statement(&self, pair: Pair<'_>) -> Parsed<Statement> {
        Ok(match pair.as_rule() {
            Rule::define => Statement::Query(
                Some(self.word(&required(&pair, Rule::name)).text),
                self.expr(last(&pair))?,
            ),
            Rule::naming => Statement::Name(
                self.word(&required(&pair, Rule::variable)),
                self.expr(last(&pair))?,
            ),
            Rule::defaults => {
                let descriptor =
                    optional(&pair, Rule::descriptor).map(|given| self.descriptor(&given));
                Statement::Defaults(descriptor.transpose()?.unwrap_or_default())
            }
            Rule::update => Statement::Update(Box::new(Update {
                target: self.path(required(&pair, Rule::path))?,
                assignment: match required(&pair, Rule::assign).as_str() {
                    "+=" => Assignment::Add,
                    "-=" => Assignment::Subtract,
                    _ => Assignment::Set,
                },
                value: self.expr(required(&pair, Rule::disjunction))?,
                from: self.ranges(&pair)?,
                filter: self.condition(&pair, Rule::filter)?,
            })),
            _ => Statement::Query(None, self.expr(pair)?),
        })
    }

    pub(super) fn select(&self, pair: &Pair<'_>) -> Parsed<Select> {
        let clause = |clause, part| {
            optional(pair, clause).into_iter().flat_map(move |clause| parts(&clause, part))
        };
        let first = |pair: &Pair<'_>| self.expr(required(pair, Rule::disjunction));
        let output = |pair| {
            Ok((first(&pair)?, optional(&pair, Rule::name).map(|name| self.word(&name).text)))
        };
        let sort_key = |pair| Ok((first(&pair)?, optional(&pair, Rule::kw_desc).is_some()));
        let limit = |pair: Pair<'_>| {
            pair.as_str()
                .parse()
                .map_err(|_| Diagnostic::new("a limit is a number of rows", span(&pair)))
        };
        Ok(Select {
            distinct: optional(pair, Rule::kw_distinct).is_some(),
            outputs: parts(pair, Rule::output).map(output).collect::<Parsed<_>>()?,
            from: self.ranges(pair)?,
            filter: self.condition(pair, Rule::filter)?,
            group_by: clause(Rule::group_by, Rule::disjunction)
                .map(|key| self.expr(key))
                .collect::<Parsed<_>>()?,
            having: self.condition(pair, Rule::having)?,
            order_by: clause(Rule::order_by, Rule::sort_key)
                .map(sort_key)
                .collect::<Parsed<_>>()?,
            limit: clause(Rule::limit, Rule::integer).map(limit).next().transpose()?,
        })
    }

    fn condition(&self, statement: &Pair<'_>, clause: Rule) -> Parsed<Option<Expr>> {
        optional(statement, clause).map(|clause| self.expr(last(&clause))).transpose()
    }

    fn ranges(&self, statement: &Pair<'_>) -> Parsed<Vec<Range>> {
        let ranges =
            optional(statement, Rule::from).into_iter().flat_map(|from| parts(&from, Rule::range));
        ranges.map(|range| self.range(&range)).collect()
    }

    /// The variable and the source of a range or a quantifier, in whichever order they come.
    pub(super) fn range(&self, pair: &Pair<'_>) -> Parsed<Range> {
        use Rule::{kw_all, kw_as, kw_exists, kw_for, kw_in, variable};
        let is_source = |part: &Pair<'_>| {
            ![variable, kw_in, kw_as, kw_exists, kw_for, kw_all].contains(&part.as_rule())
        };
        let source = pair.clone().into_inner().find(is_source).expect("a range has a source");
        Ok(Range {
            source: self.expr(source)?,
            variable: optional(pair, variable).map(|name| self.word(&name)),
        })
    }
}
