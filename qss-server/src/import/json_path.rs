//! jq and JSONPath as a polling query.

use doem::{quote, quote_label};
use pest::Parser;
use pest::iterators::Pair;

/// The parser recurses on brackets.
const MOST_BRACKETS: usize = 40;

#[derive(pest_derive::Parser)]
#[grammar = "import/json_path.pest"]
struct Grammar;

/// A select with the same values as the expression, if there is one.
pub fn polling_query(expression: &str) -> Option<String> {
    let expression =
        Some(expression).filter(|text| text.matches(['(', '[']).count() <= MOST_BRACKETS)?;
    let mut select = Select::at("source");
    select.pipeline(Grammar::parse(Rule::expression, expression).ok()?.next()?)?;
    let clause = |word, parts: &[String], joint| match parts {
        [] => String::new(),
        _ => format!(" {word} {}", parts.join(joint)),
    };
    let from = clause("from", &select.ranges, ", ");
    let filter = clause("where", &select.conditions, " and ");
    Some(format!("select {}{from}{filter}", select.columns.unwrap_or(select.path)))
}

#[derive(Default)]
struct Select {
    ranges: Vec<String>,
    conditions: Vec<String>,
    /// What the stages so far have arrived at.
    path: String,
    /// An array's members hang on its name, so after a name the path is at the members already.
    is_at_name: bool,
    /// Set once the results have been given a new shape, into which no later stage can look.
    columns: Option<String>,
    /// Whether positions have stopped being those of the source.
    is_reordered: bool,
}

impl Select {
    fn at(path: &str) -> Self {
        Self { path: path.into(), ..Self::default() }
    }

    fn pipeline(&mut self, pipeline: Pair<'_, Rule>) -> Option<()> {
        for stage in pipeline.into_inner() {
            let rule = stage.as_rule();
            let mut parts = stage.clone().into_inner();
            match rule {
                Rule::layout => self.is_reordered = true,
                _ if self.columns.is_some() => {
                    if ![".", ".[]"].contains(&stage.as_str().trim()) {
                        return None;
                    }
                }
                Rule::map | Rule::array => {
                    if rule == Rule::map {
                        self.members("%");
                    }
                    self.pipeline(parts.next()?)?;
                    self.is_at_name = true;
                    self.is_reordered = true;
                }
                Rule::select => self.keep(parts.next()?)?,
                Rule::columns if parts.len() == 1 => self.follow(parts.next()?)?,
                _ => {
                    let record = self.bind()?;
                    let columns: Vec<String> =
                        parts.map(|part| column(&record, part)).collect::<Option<_>>()?;
                    self.columns = Some(columns.join(", ")).filter(|columns| !columns.is_empty());
                    self.columns.as_ref()?;
                }
            }
        }
        Some(())
    }

    fn follow(&mut self, path: Pair<'_, Rule>) -> Option<()> {
        for step in path.into_inner() {
            match step.as_rule() {
                Rule::descend => {
                    self.path = format!("{}.#", self.path);
                    self.is_at_name = false;
                }
                Rule::word | Rule::string => {
                    self.path = format!("{}.{}", self.path, quote_label(&text(&step)?));
                    self.is_at_name = true;
                }
                Rule::every if step.get_input()[..step.as_span().start()].ends_with('.') => {
                    self.path = format!("{}.%", self.path);
                    self.is_at_name = false;
                }
                Rule::every | Rule::each => self.members("%"),
                Rule::index | Rule::slice if self.is_reordered => return None,
                Rule::index => {
                    let place: i64 = step.as_str().parse().ok()?;
                    self.members("item");
                    self.path += &format!("[{}]", place + i64::from(place >= 0));
                }
                Rule::slice => {
                    let place = format!("I{}", self.ranges.len() + 1);
                    self.members("item");
                    self.path += &format!("[{place}]");
                    self.bind()?;
                    let bounds = step
                        .into_inner()
                        .zip([">", "<="])
                        .filter(|(bound, _)| !bound.as_str().is_empty());
                    self.conditions.extend(
                        bounds.map(|(bound, relation)| {
                            format!("{place} {relation} {}", bound.as_str())
                        }),
                    );
                    self.is_at_name = true;
                }
                _ => {
                    self.members("%");
                    self.keep(step.into_inner().next()?)?;
                }
            }
        }
        Some(())
    }

    /// Goes from an array to its members, which go by `label` if it has no name.
    fn members(&mut self, label: &str) {
        if !std::mem::take(&mut self.is_at_name) {
            self.path += &format!(".{label}");
        }
    }

    /// A variable or a root for where the path has arrived.
    fn bind(&mut self) -> Option<String> {
        if self.path.contains(['.', '[']) {
            let variable = ["R", "S", "T", "U", "V"].get(self.ranges.len())?;
            self.ranges.push(format!("{} {variable}", self.path));
            self.path = (*variable).into();
            self.is_at_name = false;
        }
        Some(self.path.clone())
    }

    fn keep(&mut self, test: Pair<'_, Rule>) -> Option<()> {
        let record = self.bind()?;
        self.conditions.push(condition(&record, test)?);
        Some(())
    }
}

fn text(name: &Pair<'_, Rule>) -> Option<String> {
    match name.as_str() {
        quoted if quoted.starts_with('"') => serde_json::from_str(quoted).ok(),
        plain => Some(plain.trim_matches('\'').to_owned()),
    }
}

/// A path from `record` that needs no variable of its own.
fn below(record: &str, path: Pair<'_, Rule>) -> Option<String> {
    let mut select = Select::at(if path.as_str().starts_with('$') { "source" } else { record });
    select.follow(path)?;
    (select.ranges.is_empty() && select.conditions.is_empty()).then_some(select.path)
}

fn column(record: &str, column: Pair<'_, Rule>) -> Option<String> {
    if column.as_rule() == Rule::path {
        return below(record, column);
    }
    let mut parts = column.into_inner();
    let name = quote_label(&text(&parts.next()?)?).into_owned();
    let path = parts.next().map_or(Some(format!("{record}.{name}")), |path| below(record, path))?;
    Some(if path.ends_with(&format!(".{name}")) { path } else { format!("{path} as {name}") })
}

fn condition(record: &str, test: Pair<'_, Rule>) -> Option<String> {
    let rule = test.as_rule();
    let mut parts = test.into_inner();
    if rule != Rule::comparison {
        let parts: Vec<String> =
            parts.map(|part| condition(record, part)).collect::<Option<_>>()?;
        let is_choice = rule == Rule::any && parts.len() > 1;
        return Some(if is_choice {
            format!("({})", parts.join(" or "))
        } else {
            parts.join(" and ")
        });
    }
    let path = below(record, parts.next()?)?;
    let Some((relation, operand)) = parts.next().zip(parts.next()) else {
        return Some(format!("{path} is not null and not {path} = false"));
    };
    let plain = text(&operand)?;
    let value = if operand.as_rule() == Rule::string { quote(&plain) } else { plain.clone() };
    let search = |before, after| {
        format!("{path} grep {}", quote(&format!("{before}{}{after}", regex::escape(&plain))))
    };
    Some(match (relation.as_str(), &*value) {
        ("==" | "=", "null") => format!("{path} is null"),
        ("!=", "null") => format!("{path} is not null"),
        ("==" | "=", _) => format!("{path} = {value}"),
        ("!=", _) => format!("not {path} = {value}"),
        ("=~" | "test", _) => format!("{path} grep {value}"),
        ("contains", _) => search("", ""),
        ("startswith", _) => search("^", ""),
        ("endswith", _) => search("", "$"),
        (relation, _) => format!("{path} {relation} {value}"),
    })
}

#[cfg(test)]
mod tests {
    use serde_json::{Value as Json, json};

    use super::*;

    const SHOP: &str = r#"{"name": "Corner", "@type": "Shop", "hours": {"mon": 9, "tue": 10},
        "grid": [[1, 2], [3]], "goods": [
        {"sku": "a", "price": 4, "sale": true, "maker": {"name": "Acme"}},
        {"sku": "b\"", "price": 30, "sale": false},
        {"sku": "ca", "price": 50}]}"#;

    fn selected(document: &str, expression: &str) -> Json {
        let text = polling_query(expression)
            .unwrap_or_else(|| panic!("`{expression}` was not translated"));
        let context = chorel::Context::with_roots(["source"]);
        let query =
            chorel::Query::parse(&text, &context).unwrap_or_else(|fault| panic!("{text}: {fault}"));
        let answer = query
            .run(&doem::Doem::new(doem::Graph::from_json(document).unwrap()), &context)
            .unwrap();
        let values = |row: Json| row.as_object().unwrap().values().cloned().collect::<Vec<_>>();
        answer.json().into_iter().flat_map(values).collect()
    }

    #[test]
    fn a_query_selects_what_the_expression_does() {
        for (expressions, values) in [
            (
                &[
                    ".goods[].price",
                    "$.goods[*].price",
                    "$..price",
                    ".goods | map(.price) | sort",
                    "[.goods[]?.price]",
                ][..],
                json!([4, 30, 50]),
            ),
            (
                &[
                    ".goods[0].maker.name",
                    "$['goods'][0]['maker'].name",
                    ".goods[] | select(.sale) | .maker.name",
                ],
                json!(["Acme"]),
            ),
            (
                &[
                    ".goods[-1].price",
                    "$.goods[2:].price",
                    ".goods[2:3][] | .price",
                    "$.goods[?(@.price > 30)].price",
                ],
                json!([50]),
            ),
            (
                &[
                    r#".goods[] | select(.sku == "b\"" or .price < 5) | .price"#,
                    "$.goods[:2].price",
                ],
                json!([4, 30]),
            ),
            (
                &[
                    r#".goods[] | select(.sale != true and (.sku | endswith("a"))) | .sku"#,
                    ".goods[] | select(.sale == null) | .sku",
                ],
                json!(["ca"]),
            ),
            (
                &[
                    ".goods[0] | {sku, cost: .price}",
                    r#".goods[0] | "\(.sku): \(.price)""#,
                    ".goods[0] | [.sku, .price] | @tsv",
                ],
                json!(["a", 4]),
            ),
            (
                &[
                    ".goods | map(select(.price < 40)) | .[] | .price",
                    "[.goods[:2][]] | map(.price)",
                ],
                json!([4, 30]),
            ),
            (&["$.hours.*", ".hours.mon, .hours.tue"], json!([9, 10])),
            (&[".grid[][]"], json!([1, 2, 3])),
            (&[r#"."@type""#, "$.@type"], json!(["Shop"])),
        ] {
            for expression in expressions.iter() {
                assert_eq!(selected(SHOP, expression), values, "{expression}");
            }
        }
        assert_eq!(selected(r#"[{"tag": "v2"}, {"tag": "v1"}]"#, ".[0].tag"), json!(["v2"]));
        assert_eq!(
            selected(r#"{"x": {"tag": "v2"}, "y": {"tag": "v1"}}"#, ".[] | .tag"),
            json!(["v2", "v1"])
        );
    }

    #[test]
    fn what_lorel_would_get_wrong_is_refused() {
        for expression in [
            ".goods | length",
            ".goods | sort_by(.price) | .[0]",
            "[.goods[].sku] | .[0]",
            ".a + .b",
            "{a} | .a",
            "\"\"",
            "",
        ] {
            assert_eq!(polling_query(expression), None, "{expression}");
        }
    }
}
