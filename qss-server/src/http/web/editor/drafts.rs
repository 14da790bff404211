//! Answers to the editor while it is being filled in. The script makes the element with each
//! id like the one in the answer.

use askama::Template;
use axum::response::{Html, Response};
use doem::Timestamp;
use qss_config::{Filter, SourceRef, Subscription, SubscriptionSpec};

use super::form;
use super::sentences::{Draft, Matters};
use crate::app::App;
use crate::http::web::layout::{framed, rendered};
use crate::http::web::parts::{Calendar, Problem, TimelineItem, TimelineView, counted};
use crate::http::web::session::PageRequest;
use crate::http::web::subscription::SubscriptionPage;
use crate::model::Sample;
use crate::notify::TestResult;
use crate::service::replay::FilterReplay;
use crate::service::{
    Access, Result, ServiceError, actions, defaults, destinations, editing, samples,
};

const NEXT_TIMES: usize = 4;
const FIRINGS_SHOWN: usize = 20;

#[derive(Template)]
#[template(path = "editor/verdict.html")]
struct FilterCheck {
    matters: Matters,
    problem: Option<Problem>,
    warnings: Vec<Problem>,
    past: Option<ReplaySummary>,
}

struct ReplaySummary {
    /// For each change that it was tried on, oldest first: when that was, and whether it would have
    /// fired.
    marks: Vec<(String, bool)>,
    firings: usize,
    moments: TimelineView,
}

#[derive(Template)]
#[template(path = "editor/times.html")]
struct Times {
    next: Result<Vec<String>, Problem>,
}

#[derive(Template)]
#[template(path = "editor/test_results.html")]
struct TestResults {
    results: Result<Vec<TestResult>, Problem>,
}

/// Checks the form's source with one more of its keys, so that a fault elsewhere does not show up
/// here.
fn check(
    app: &App,
    visit: &PageRequest,
    add: impl FnOnce(&mut SubscriptionSpec),
) -> Result<Subscription> {
    let mut spec = form::extraction(&visit.fields)?;
    spec.name = visit.fields.filled("name").unwrap_or("this").to_owned();
    add(&mut spec);
    editing::check(app, &visit.account, &spec)
}

/// The filter by itself, since the form's destinations are not sent with it.
fn parse_filter(app: &App, visit: &PageRequest, text: &str) -> Result<Filter> {
    Ok(Filter::new(text, false, &check(app, visit, |_| {})?.history_context)?)
}

fn verdict(
    app: &App,
    visit: &PageRequest,
    sample: Option<&Sample>,
    judge: impl FnOnce(&str, Result<Filter>) -> Result<Option<ReplaySummary>>,
) -> Result<Html<String>> {
    let draft = Draft::of_form(&visit.fields);
    // A sentence that is not complete says so itself.
    let filter = draft.filter().ok().flatten();
    let mut warnings = Vec::new();
    let mut judged = Ok(None);
    if let Some(text) = &filter {
        let parsed = parse_filter(app, visit, text);
        let doubts = parsed.iter().flat_map(|parsed| parsed.query.warnings());
        warnings.extend(doubts.map(|doubt| Problem::warning(&doubt.render("filter", text))));
        judged = judge(text, parsed);
    }
    let (past, problem) =
        judged.map_or_else(|refusal| (None, Some(refusal.into())), |past| (past, None));
    rendered(&FilterCheck { matters: Matters::new(draft, sample), problem, warnings, past })
        .map(Html)
}

pub async fn filter(visit: PageRequest) -> Result<Html<String>> {
    let spec = form::extraction(&visit.fields);
    let sample = async { samples::recent(&visit.app, &visit.account, spec?).await }.await.ok();
    let answer = move |app: &App, visit: &PageRequest| {
        verdict(app, visit, sample.as_deref(), |_, parsed| parsed.map(|_| None))
    };
    visit.work(answer).await
}

/// Tries the filter on the past.
pub async fn rehearse(visit: PageRequest, access: Access) -> Result<Html<String>> {
    let access = access.for_manager()?;
    visit
        .work(move |app, visit| {
            let calendar = SubscriptionPage::new(app, visit, &access)?.calendar;
            verdict(app, visit, access.sample(app)?.as_ref(), |filter, _| {
                let FilterReplay { tried, fired } = access.replay_filter(app, filter, true)?;
                let mark = |time: &Timestamp| {
                    (calendar.exact(time).words, fired.iter().any(|moment| moment.time == *time))
                };
                let marks = tried.iter().rev().map(mark).collect();
                let wording = access.wording(app)?;
                let moments = fired
                    .iter()
                    .take(FIRINGS_SHOWN)
                    .map(|moment| TimelineItem::of_rows(moment.time, &moment.rows, &wording));
                let moments =
                    TimelineView { calendar, moments: moments.collect(), may_ignore: false };
                Ok(Some(ReplaySummary { marks, firings: fired.len(), moments }))
            })
        })
        .await
}

pub async fn schedule(visit: PageRequest) -> Result<Html<String>> {
    visit
        .work(|app, visit| {
            let usual = defaults::for_all(app, &visit.account)?.schedule;
            let typed = visit.fields.filled("schedule").map(str::to_owned);
            let checked = check(app, visit, |spec| spec.schedule = typed.or(usual));
            let next = checked.map(|subscription| {
                let next = |time: &Timestamp| subscription.next_poll(*time);
                let calendar = Calendar::new(app, subscription.zone.clone());
                let needs_seconds = subscription
                    .schedule
                    .interval()
                    .is_some_and(|interval| interval.millis() < 60 * 1000);
                let words = |time| {
                    if needs_seconds {
                        calendar.written(time, "%H:%M:%S")
                    } else {
                        calendar.exact(&time).words
                    }
                };
                std::iter::successors(next(&app.clock.now()), next)
                    .take(NEXT_TIMES)
                    .map(words)
                    .collect()
            });
            rendered(&Times { next: next.map_err(Problem::from) }).map(Html)
        })
        .await
}

pub async fn test(visit: PageRequest) -> Result<Html<String>> {
    send_test(visit, None).await
}

pub async fn test_edited(visit: PageRequest, access: Access) -> Result<Html<String>> {
    match access.clone().for_editor() {
        Ok(access) => send_test(visit, Some(access)).await,
        Err(_) => rendered(&TestResults { results: Ok(actions::test(&visit.app, access).await?) })
            .map(Html),
    }
}

async fn send_test(visit: PageRequest, edited: Option<Access>) -> Result<Html<String>> {
    let chosen = move |app: &App, visit: &PageRequest| {
        form::destinations(app, &visit.account, edited.as_ref(), &visit.fields)
    };
    let results = async {
        destinations::test(&visit.app, &visit.account, visit.clone().work(chosen).await?).await
    }
    .await;
    rendered(&TestResults { results: results.map_err(Problem::from) }).map(Html)
}

#[derive(Template)]
#[template(
    source = "<!DOCTYPE html><p>There is no copy to pick from: {{ reason }}</p>",
    ext = "html"
)]
struct NoCopy {
    reason: String,
}

/// A safe copy of the whole page at the form's address, to pick a part of.
pub async fn copy(visit: PageRequest) -> Result<Response> {
    let page = async {
        let mut spec = form::extraction(&visit.fields)?;
        if let SourceRef::Table(table) = &mut spec.source {
            table.within.0.clear();
        }
        let page = actions::preview(&visit.app, &visit.account, spec).await?.page;
        page.ok_or_else(|| ServiceError::Invalid("the source is not a web page".into()))
    };
    let page = page.await;
    visit
        .work(|_, visit| {
            let html = match page {
                Ok((html, url)) => oemdiff::inert_page(&html, Some(&url)),
                Err(refusal) => rendered(&NoCopy { reason: refusal.for_http().1 })?,
            };
            Ok(framed(html, visit.fields.has("dressed"), true))
        })
        .await
}
