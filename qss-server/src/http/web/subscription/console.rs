//! The query console, with the DataGuide beside it.

use askama::Template;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use chorel::{DataGuide, GuidePath};
use doem::Timestamp;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use qss_wrappers::sheet::Sheet;

use super::{SubscriptionPage, with_history};
use crate::http::web::fields::query;
use crate::http::web::lists::List;
use crate::http::web::parts::{Grid, Problem, counted, grouped};
use crate::http::web::session::PageRequest;
use crate::service::{Access, Result};

const SHOWN_ROWS: usize = 200;
const SHOWN_PATHS: usize = 300;

#[derive(Template)]
#[template(path = "subscription/console.html")]
struct Console<'a> {
    subject: &'a SubscriptionPage<'a>,
    text: &'a str,
    guide: &'a [GuidePath],
    examples: Vec<(String, String)>,
    problems: Vec<Problem>,
    /// How many rows there are, and the first of them.
    answer: Option<(usize, Grid)>,
}

pub async fn show(visit: PageRequest, access: Access) -> Result<Response> {
    with_history(visit, access, "Query", |app, subject| {
        let head = subject.access.history(app, Timestamp::MAX)?;
        let guide = DataGuide::new(head.now());
        let examples = examples(&List::all(head.now(), subject.notation));
        let asked = subject.visit.fields.filled("q");
        let (problems, answer) = match asked.map(|text| subject.access.query(app, text, false)) {
            None => (Vec::new(), None),
            Some(Err(refusal)) => (vec![refusal.into()], None),
            Some(Ok(answer)) => (
                answer.warnings.iter().map(|warning| Problem::warning(warning)).collect(),
                Some((
                    answer.rows.len(),
                    Grid::of_rows(&answer.rows[..answer.rows.len().min(SHOWN_ROWS)]),
                )),
            ),
        };
        let text = asked.map_or_else(
            || examples.first().map(|(_, text)| text.clone()).unwrap_or_default(),
            str::to_owned,
        );
        let guide = &guide.paths()[..guide.paths().len().min(SHOWN_PATHS)];
        subject.page("Query", &Console { subject, text: &text, guide, examples, problems, answer })
    })
    .await
}

/// Questions to start from, each with its query, about the main list.
fn examples(lists: &[List]) -> Vec<(String, String)> {
    let Some(list) = lists.first().filter(|list| !list.is_root()) else {
        return vec![("Everything".into(), "select this".into())];
    };
    let path = list.path.from("this");
    let mut examples = vec![
        ("All records".into(), format!("select R from {path} R")),
        (
            "When each arrived".into(),
            format!("select T, R from {} R order by T desc", list.path.annotated("this", "add")),
        ),
        (
            "What has gone".into(),
            format!("select T, R from {} R order by T desc", list.path.annotated("this", "rem")),
        ),
    ];
    if let Some(first) = list.fields.first().filter(|field| !field.path.0.is_empty()) {
        let select = format!("select T, {}, label(F) as field, Old, New", first.path.from("R"));
        let from = format!("from {path} R, R.%<upd at T from Old to New> F");
        examples.push(("Every update".into(), format!("{select}\n{from}\norder by T desc")));
    }
    examples
}

pub async fn download(visit: PageRequest, access: Access) -> Result<Response> {
    visit
        .work(move |app, visit| {
            let rows = access.query(app, visit.fields.get("q"), false)?.rows;
            let (extension, media_type, body) = match visit.fields.get("format") {
                // Without the byte order mark, Excel guesses at the encoding.
                "csv" => (
                    "csv",
                    "text/csv; charset=utf-8",
                    format!("\u{feff}{}", Sheet::of(&rows).csv().map_err(anyhow::Error::from)?),
                ),
                _ => ("json", "application/json", format!("{:#}\n", serde_json::Value::from(rows))),
            };
            let name = utf8_percent_encode(&access.row.name, NON_ALPHANUMERIC);
            let disposition = format!("attachment; filename*=UTF-8''{name}.{extension}");
            Ok((
                [(header::CONTENT_TYPE, media_type), (header::CONTENT_DISPOSITION, &disposition)],
                body,
            )
                .into_response())
        })
        .await
}

impl Console<'_> {
    fn download(&self, format: &str) -> String {
        format!("{}/download?{}", self.subject.href, query([("format", format), ("q", self.text)]))
    }
}
