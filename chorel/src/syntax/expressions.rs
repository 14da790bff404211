//! Expressions and conditions.

use doem::{Diagnostic, Timestamp, Value};

use super::ast::{Call, Expr, Field, Kind, Path, Word};
use super::{Builder, Pair, Parsed, Rule, guard, last, optional, parts, required, span};
use crate::ir::{Function, Relation, SetOperator};

impl Builder<'_> {
    pub(super) fn expr(&self, pair: Pair<'_>) -> Parsed<Expr> {
        use Rule::{conjunction, disjunction, expr, negation, sum};
        let pair = innermost(pair);
        let all = |rule| parts(&pair, rule).map(|part| self.expr(part)).collect::<Parsed<Vec<_>>>();
        let kind = match pair.as_rule() {
            Rule::expr | Rule::intersection | Rule::sum | Rule::product => return self.chain(pair),
            Rule::negation | Rule::unary => return self.prefixed(pair),
            Rule::disjunction => Kind::Or(all(conjunction)?),
            Rule::conjunction => Kind::And(all(negation)?),
            Rule::comparison => self.comparison(self.expr(required(&pair, sum))?, &last(&pair))?,
            Rule::quantifier => Kind::Quantified {
                all: optional(&pair, Rule::kw_all).is_some(),
                range: Box::new(self.range(&pair)?),
                body: Box::new(self.expr(last(&pair))?),
            },
            Rule::select | Rule::listed => Kind::Select(Box::new(self.select(&pair)?)),
            Rule::struql => Kind::Select(Box::new(self.struql(&pair)?)),
            Rule::xmlql => return self.xmlql(&pair),
            Rule::set => Kind::List(all(disjunction)?),
            Rule::case => Kind::Case(self.cases(&pair)?),
            Rule::bracketed => match <[Expr; 1]>::try_from(all(expr)?) {
                Ok([one]) => self.onward(one.kind, &pair)?,
                _ => {
                    return Err(Diagnostic::new(
                        "a list stands after `in`, `any` or `all`",
                        span(&pair),
                    )
                    .with_help("`{a: A, b: B}` builds an object"));
                }
            },
            Rule::path => Kind::Path(self.path(pair.clone())?),
            Rule::descriptor => Kind::Descriptor(self.descriptor(&pair)?),
            Rule::object => Kind::Object(None, self.fields(&pair)?),
            Rule::match_call => Kind::Match(
                Box::new(self.expr(required(&pair, disjunction))?),
                self.steps(last(&pair).into_inner())?,
            ),
            Rule::call => {
                let call = Call {
                    name: self.word(&required(&pair, Rule::function)),
                    distinct: optional(&pair, Rule::kw_distinct).is_some(),
                    star: optional(&pair, Rule::star).is_some(),
                    arguments: all(expr)?,
                };
                match optional(&pair, Rule::object) {
                    Some(fields) => Kind::Object(Some(call), self.fields(&fields)?),
                    None => self.onward(Kind::Call(call), &pair)?,
                }
            }
            Rule::poll => match last(&pair).as_str().parse::<i32>() {
                Ok(k @ ..=0) => Kind::Poll(k.unsigned_abs() as usize),
                _ => {
                    return Err(Diagnostic::new("this poll is in the future", span(&pair))
                        .with_help("`t[0]` is this poll and `t[-1]` the one before"));
                }
            },
            _ => Kind::Const(self.literal(&pair)?),
        };
        Ok(Expr { kind, span: span(&pair) })
    }

    pub(super) fn literal(&self, pair: &Pair<'_>) -> Parsed<Value> {
        let text = self.source(pair);
        let value = match pair.as_rule() {
            Rule::time => Timestamp::parse(text, &self.context.zone).map(Value::Time),
            Rule::duration => text.parse().ok().map(Value::Duration),
            Rule::number => Value::number(text),
            Rule::constant if text.eq_ignore_ascii_case("null") => Some(Value::Null),
            Rule::constant => Some(Value::Bool(text.eq_ignore_ascii_case("true"))),
            _ => Some(self.word(pair).text.into()),
        };
        value.ok_or_else(|| {
            Diagnostic::new(format!("`{text}` is not a valid {:?}", pair.as_rule()), span(pair))
        })
    }

    fn fields(&self, object: &Pair<'_>) -> Parsed<Vec<(Field, Expr)>> {
        let field = |field: Pair<'_>| {
            let label = field.clone().into_inner().next().expect("a field has a label");
            Ok((self.field(&label)?, self.expr(last(&field))?))
        };
        parts(object, Rule::field).map(field).collect()
    }

    pub(super) fn field(&self, label: &Pair<'_>) -> Parsed<Field> {
        Ok(match label.as_rule() {
            Rule::unquote => Field::Computed(self.expr(last(label))?),
            _ => Field::Plain(self.word(label).text),
        })
    }

    /// The expression, or the path that goes on from it.
    fn onward(&self, kind: Kind, pair: &Pair<'_>) -> Parsed<Kind> {
        let Some(steps) = optional(pair, Rule::onward) else { return Ok(kind) };
        let span = span(pair).start..span(&steps).start;
        Ok(Kind::Path(Path {
            head: Word { text: self.text[span.clone()].to_owned(), span: span.clone() },
            start: Some(Expr { kind, span }.into()),
            steps: self.steps(steps.into_inner())?,
        }))
    }

    fn cases(&self, pair: &Pair<'_>) -> Parsed<Vec<(Expr, Expr)>> {
        /// The subject is copied for each `when`, so it must be small.
        const LONGEST_SUBJECT: usize = 256;
        let subject = optional(pair, Rule::path);
        let is_costly = |path: &&Pair<'_>| {
            path.as_str().len() > LONGEST_SUBJECT
                || (*path)
                    .clone()
                    .into_inner()
                    .flatten()
                    .any(|part| part.as_rule() == Rule::alternative)
        };
        if let Some(path) = subject.as_ref().filter(is_costly) {
            return Err(Diagnostic::new(
                "this is too much for the subject of a `case`",
                span(path),
            )
            .with_help("give it a variable in `from`"));
        }
        let subject = subject.map(|path| self.expr(path)).transpose()?;
        let mut cases = Vec::new();
        for alternative in parts(pair, Rule::alternative) {
            let mut when = self.expr(required(&alternative, Rule::disjunction))?;
            if let Some(subject) = &subject {
                when = Expr::comparison(Relation::Equal, subject.clone(), when);
            }
            cases.push((when, self.expr(last(&alternative))?));
        }
        if let Some(otherwise) = optional(pair, Rule::disjunction) {
            let always = Expr { kind: Kind::Const(Value::Bool(true)), span: span(&otherwise) };
            cases.push((always, self.expr(otherwise)?));
        }
        Ok(cases)
    }

    /// A chain nests as deep as it is long, so its length counts against the limit.
    fn bounded<'a>(
        &self,
        pair: Pair<'a>,
        parts_per_level: usize,
    ) -> Parsed<pest::iterators::Pairs<'a, Rule>> {
        let whole = span(&pair);
        let inner = pair.into_inner();
        let fits = inner.len() <= parts_per_level * self.context.limits.depth + 1;
        if fits { Ok(inner) } else { Err(guard::too_deep(&self.context.limits, whole)) }
    }

    /// Operands with left-associative operators between them.
    fn chain(&self, pair: Pair<'_>) -> Parsed<Expr> {
        let mut inner = self.bounded(pair, 2)?;
        let mut left = self.expr(inner.next().expect("a chain has an operand"))?;
        while let (Some(operator), Some(right)) = (inner.next(), inner.next()) {
            let right = self.expr(right)?;
            let span = left.span.start..right.span.end;
            let kind = match (operator.as_rule(), operator.as_str()) {
                (Rule::kw_union, _) => Kind::Combine(SetOperator::Union, left.into(), right.into()),
                (Rule::kw_except, _) => {
                    Kind::Combine(SetOperator::Except, left.into(), right.into())
                }
                (Rule::kw_intersect, _) => {
                    Kind::Combine(SetOperator::Intersect, left.into(), right.into())
                }
                (_, "+") => Kind::Operator(Function::Add, vec![left, right]),
                (_, "-") => Kind::Operator(Function::Subtract, vec![left, right]),
                (_, "*") => Kind::Operator(Function::Multiply, vec![left, right]),
                (_, "/") => Kind::Operator(Function::Divide, vec![left, right]),
                _ => Kind::Operator(Function::Modulo, vec![left, right]),
            };
            left = Expr { kind, span };
        }
        Ok(left)
    }

    /// An operand after some `not`s or minus signs.
    fn prefixed(&self, pair: Pair<'_>) -> Parsed<Expr> {
        let whole = span(&pair);
        let mut inner = self.bounded(pair, 1)?.rev();
        let operand = self.expr(inner.next().expect("a prefix has an operand"))?;
        Ok(inner.fold(operand, |operand, prefix| {
            let kind = match prefix.as_rule() {
                Rule::kw_not | Rule::bang => Kind::Not(operand.into()),
                _ => Kind::Operator(Function::Negate, vec![operand]),
            };
            Expr { kind, span: whole.clone() }
        }))
    }

    fn comparison(&self, left: Expr, test: &Pair<'_>) -> Parsed<Kind> {
        let whole = left.span.start..span(test).end;
        let wrap = |kind| Expr { kind, span: whole.clone() };
        let operands = test
            .clone()
            .into_inner()
            .filter(|part| [Rule::sum, Rule::expr].contains(&part.as_rule()));
        let has = |rule| optional(test, rule).is_some();
        let operand = |operand| match innermost(operand) {
            list if (has(Rule::kw_all) || has(Rule::kw_any)) && is_list(&list) => {
                let members = list.into_inner().map(|member| self.expr(member));
                Ok(wrap(Kind::List(members.collect::<Parsed<_>>()?)))
            }
            operand => self.expr(operand),
        };
        let mut operands = operands.map(operand).collect::<Parsed<Vec<_>>>()?;
        let kind = match test.as_rule() {
            Rule::conforming => {
                Kind::Conforms(left.into(), self.shape(&last(test))?, span(&last(test)))
            }
            Rule::membership => {
                Kind::Compare(Relation::Equal, left.into(), wrap(Kind::List(operands)).into())
            }
            Rule::between => Kind::Between([left, operands.remove(0), operands.remove(0)].into()),
            Rule::identity if matches!(operands[0].kind, Kind::Const(Value::Null)) => {
                Kind::IsNull(left.into())
            }
            Rule::identity => {
                let is_truth = matches!(operands[0].kind, Kind::Const(Value::Bool(_)));
                let relation = if is_truth { Relation::Equal } else { Relation::Is };
                Kind::Compare(relation, left.into(), operands.remove(0).into())
            }
            _ => {
                let symbol = optional(test, Rule::relation)
                    .unwrap_or_else(|| required(test, Rule::kw_matcher));
                let relation = Relation::from_symbol(symbol.as_str());
                let right = operands.remove(0);
                match (has(Rule::kw_all), has(Rule::kw_any)) {
                    (true, _) => Kind::CompareAll(
                        relation,
                        left.into(),
                        wrap(Kind::List(vec![right])).into(),
                    ),
                    (_, true) => {
                        Kind::Compare(relation, left.into(), wrap(Kind::List(vec![right])).into())
                    }
                    _ => Kind::Compare(relation, left.into(), right.into()),
                }
            }
        };
        Ok(if has(Rule::kw_not) { Kind::Not(wrap(kind).into()) } else { kind })
    }
}

/// Skips the levels of precedence that have a single operand.
fn innermost(mut pair: Pair<'_>) -> Pair<'_> {
    use Rule::{
        bracketed, comparison, conjunction, disjunction, expr, intersection, negation, product,
        sum, unary,
    };
    let levels = [
        expr,
        intersection,
        disjunction,
        conjunction,
        negation,
        comparison,
        sum,
        product,
        unary,
        bracketed,
    ];
    while levels.contains(&pair.as_rule()) && pair.clone().into_inner().len() == 1 {
        pair = last(&pair);
    }
    pair
}

fn is_list(pair: &Pair<'_>) -> bool {
    pair.as_rule() == Rule::bracketed && optional(pair, Rule::onward).is_none()
}
