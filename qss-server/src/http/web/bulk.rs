//! Many subscriptions at once: adding them, acting on them, and exporting them.

use askama::Template;
use axum::body::Bytes;
use axum::http::header;
use axum::response::{IntoResponse, Response};

use super::fields::Fields;
use super::home;
use super::parts::{Problem, counted, or_show_form};
use super::session::{PageRequest, go_to};
use crate::app::App;
use crate::service::bulk::{self, Action, Matching, Remark, Selection};
use crate::service::{Result, ServiceError, transfer};

#[derive(Template)]
#[template(path = "import.html")]
struct ImportForm<'a> {
    visit: &'a PageRequest,
    problem: Option<Problem>,
}

/// What came of it, where that was not all as asked.
#[derive(Template)]
#[template(path = "report.html")]
struct Report {
    heading: String,
    warnings: Vec<String>,
    /// Remarks under their headings.
    groups: Vec<(&'static str, Vec<Remark>)>,
}

pub async fn offer_import(visit: PageRequest) -> Result<Response> {
    visit.page("Add many", &ImportForm { visit: &visit, problem: None })
}

pub async fn import(visit: PageRequest) -> Result<Response> {
    or_show_form(import_and_report(&visit).await, |problem| {
        visit.page("Add many", &ImportForm { visit: &visit, problem })
    })
}

async fn import_and_report(visit: &PageRequest) -> Result<Response> {
    let fields = &visit.fields;
    let file = match (fields.file(), fields.filled("addresses")) {
        (Some(file), None) => file,
        (None, Some(pasted)) => Bytes::from(pasted.to_owned()),
        _ => return Err(ServiceError::Invalid("either paste addresses or choose a file".into())),
    };
    let result =
        transfer::import(&visit.app, &visit.account, file, fields.list("tags", ',')).await?;
    let report = Report {
        heading: format!("Added {}", counted(result.imported.len(), "subscription")),
        warnings: result.warnings,
        groups: vec![("Not added", result.skipped), ("Added without a part", result.lost)],
    };
    visit.page(&report.heading, &report)
}

pub async fn apply(visit: PageRequest) -> Result<Response> {
    let fields = &visit.fields;
    let names: Vec<String> = fields.all("name").into_iter().map(str::to_owned).collect();
    let selection = match fields.has("matching") {
        true => Selection::Matching(matching(fields)),
        false if names.is_empty() => {
            return Err(ServiceError::Invalid("tick some subscriptions first".into()));
        }
        false => Selection::Named(names),
    };
    let action = action(fields)?;
    let result = bulk::apply(&visit.app, &visit.account, selection, action).await?;
    if result.failed.is_empty() && result.warnings.is_empty() {
        let view = ["q", "tag", "only"].map(|name| (name, fields.get(name)));
        let done = if fields.get("action") == "poll" { "due" } else { "applied" };
        let pairs = view.into_iter().filter(|(_, value)| !value.is_empty()).chain([("done", done)]);
        return Ok(go_to(&format!("/?{}", super::fields::query(pairs))));
    }
    let report = Report {
        heading: format!("Done for {}", counted(result.done.len(), "subscription")),
        warnings: result.warnings,
        groups: vec![("Not done", result.failed)],
    };
    visit.page(&report.heading, &report)
}

fn action(fields: &Fields) -> Result<Action> {
    let value = |what: &str| {
        let lack = || ServiceError::Invalid(format!("type {what} beside the action"));
        fields.filled("value").ok_or_else(lack)
    };
    let tags = || value("a tag").map(|_| fields.list("value", ','));
    Ok(match fields.get("action") {
        "pause" => Action::Pause {},
        "resume" => Action::Resume {},
        "poll" => Action::Poll {},
        "delete" => Action::Delete {},
        "tag" => Action::Tag { tags: tags()? },
        "untag" => Action::Untag { tags: tags()? },
        "reschedule" => Action::Reschedule { schedule: value("a schedule")?.to_owned() },
        "redirect" => Action::Redirect { notify: vec![value("a destination")?.to_owned()] },
        _ => return Err(ServiceError::Invalid("choose what to do with them".into())),
    })
}

fn matching(fields: &Fields) -> Matching {
    let filled = |name| fields.filled(name).map(str::to_owned);
    Matching { q: filled("q"), tag: filled("tag"), only: home::only(fields) }
}

pub async fn export(visit: PageRequest) -> Result<Response> {
    let export = |app: &App, visit: &PageRequest| {
        transfer::export(app, &visit.account, matching(&visit.fields))
    };
    let headers = [
        (header::CONTENT_TYPE, "application/toml"),
        (header::CONTENT_DISPOSITION, "attachment; filename=\"subscriptions.toml\""),
    ];
    Ok((headers, visit.work(export).await?).into_response())
}
