//! From an address to a subscription.

use axum::response::Response;
use doem::Doem;

use super::{Editor, PREVIEWED, form, offered, save};
use crate::app::App;
use crate::http::web::fields::Fields;
use crate::http::web::lists::List;
use crate::http::web::parts::{Grid, Problem, or_show_form};
use crate::http::web::session::{PageRequest, go_to};
use crate::http::web::subscription::href;
use crate::poll::Preview;
use crate::service::{Access, Result, actions, editing};

const NAME_BYTES: usize = 60;

pub async fn blank(visit: PageRequest) -> Result<Response> {
    let mut form = Fields::default();
    form.set("url", visit.fields.get("url"));
    visit.work(move |app, visit| show(app, visit, form, None, None)).await
}

/// Subscribes if the form says to, and otherwise shows what is at its address.
pub async fn create(visit: PageRequest) -> Result<Response> {
    let mut save_error = None;
    if visit.fields.has("save") {
        match visit.clone().work(|app, visit| save(app, visit, None)).await {
            Ok(access) => return start(&visit, access).await,
            Err(refusal) => save_error = Some(refusal),
        }
    }
    let preview = async {
        actions::preview(&visit.app, &visit.account, form::extraction(&visit.fields)?).await
    }
    .await;
    visit
        .work(|app, visit| {
            let (found, refusal) =
                preview.map_or_else(|refusal| (None, Some(refusal)), |found| (Some(found), None));
            let page = |problem| show(app, visit, visit.fields.clone(), found.as_ref(), problem);
            match save_error.or(refusal) {
                Some(refusal) => or_show_form(Err(refusal), page),
                None => or_show_form(page(None), page),
            }
        })
        .await
}

/// Takes the baseline at once, whatever the schedule. If that fails, the subscription's page says
/// why.
async fn start(visit: &PageRequest, access: Access) -> Result<Response> {
    let href = href(&access.row.name);
    let is_unconfirmed = !actions::ask_addresses(&visit.app, &access).await.is_empty();
    let has_baseline =
        actions::poll(&visit.app, access).await.is_ok_and(|outcome| outcome.error.is_none());
    let done = if is_unconfirmed {
        "confirm"
    } else if has_baseline {
        "subscribed"
    } else {
        "saved"
    };
    Ok(go_to(&format!("{href}?done={done}")))
}

fn show(
    app: &App,
    visit: &PageRequest,
    mut form: Fields,
    found: Option<&Preview>,
    problem: Option<Problem>,
) -> Result<Response> {
    let history = found.map(|found| &found.history);
    let lists =
        history.map(|history| List::all(history.now(), Default::default())).unwrap_or_default();
    // A part of a page has no title, so picking one keeps the name that the whole page gave.
    let follows_source = form.get("name") == form.get("suggested") && !form.has("within");
    if let Some(history) = history.filter(|_| follows_source || !form.has("name")) {
        let name = free_name(app, visit, history)?;
        form.set("suggested", &name);
        form.set("name", name);
    }
    if !visit.fields.has("name") {
        form.set("schedule", "every hour");
        if jiff::tz::TimeZone::get(form.get("browser_zone")).is_ok_and(|zone| !zone.is_unknown()) {
            form.set("timezone", form.get("browser_zone").to_owned());
        }
    }
    let grid = history.zip(List::chosen(&lists, form.get("list"))).map(|(history, list)| {
        Grid::of_records(
            history,
            list,
            &list.members(history.now())[..list.count.min(PREVIEWED)],
            None,
        )
    });
    let is_page = found.is_some_and(|found| found.page.is_some());
    let destinations = offered(app, visit, &[])?;
    let editor = Editor {
        visit,
        form: &form,
        subject: None,
        lists: &lists,
        found: grid,
        is_page,
        destinations,
        problem,
    };
    visit.page("New subscription", &editor)
}

/// The source's title or else its host, with a number if the account has that name already.
fn free_name(app: &App, visit: &PageRequest, history: &Doem) -> Result<String> {
    let title = history
        .now()
        .child(history.root(), "title")
        .and_then(|title| history.now().value(title)?.as_str());
    let address = visit.fields.get("url").split("://").last().unwrap_or_default();
    let host =
        address.split(['/', '?', '#']).next().and_then(|authority| authority.rsplit('@').next());
    let words = title
        .or(host)
        .unwrap_or_default()
        .split(|c: char| c.is_whitespace() || c.is_control() || c == '/');
    let stem = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
    let stem = stem[..stem.floor_char_boundary(NAME_BYTES)].trim_end();
    let mut name = stem.to_owned();
    let mut number = 1;
    while name.is_empty() || editing::is_name_taken(app, &visit.account, &name)? {
        number += 1;
        name = format!("{stem} {number}").trim_start().to_owned();
    }
    Ok(name)
}
