//! From an address to a subscription.

use axum::response::Response;
use doem::View;

use super::found::Found;
use super::sentences::{Draft, Matters};
use super::{Editor, form, offered, save};
use crate::app::App;
use crate::http::web::fields::Fields;
use crate::http::web::parts::{Problem, or_show_form};
use crate::http::web::session::{PageRequest, go_to};
use crate::http::web::subscription::href;
use crate::model::{Sample, offer};
use crate::service::{Access, Result, actions, defaults, editing, samples};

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
    let sample = async {
        let spec = form::extraction(&visit.fields)?;
        match save_error {
            Some(_) => samples::recent(&visit.app, &visit.account, spec).await,
            None => samples::fresh(&visit.app, &visit.account, spec).await,
        }
    };
    let (sample, fetch_error) = match sample.await {
        Ok(sample) => (Some(sample), None),
        Err(refusal) => (None, Some(refusal)),
    };
    visit
        .work(move |app, visit| {
            let page = |problem| show(app, visit, visit.fields.clone(), sample.as_deref(), problem);
            match save_error.or(fetch_error) {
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
    sample: Option<&Sample>,
    problem: Option<Problem>,
) -> Result<Response> {
    // A part of a page has no title, so picking one keeps the name that the whole page gave.
    let follows_source = form.get("name") == form.get("suggested") && !form.has("within");
    if let Some(sample) = sample.filter(|_| follows_source || !form.has("name")) {
        let name = free_name(app, visit, sample.history.now())?;
        form.set("suggested", &name);
        form.set("name", name);
    }
    let usual = defaults::for_all(app, &visit.account)?;
    if !visit.fields.has("name") {
        form.set("filter", usual.filter.clone().unwrap_or_default());
        for url in &usual.notify {
            form.add("notify", url);
        }
        let zone = jiff::tz::TimeZone::get(form.get("browser_zone"));
        if usual.timezone.is_none() && zone.is_ok_and(|zone| !zone.is_unknown()) {
            form.set("timezone", form.get("browser_zone").to_owned());
        }
    }
    let editor = Editor {
        visit,
        form: &form,
        subject: None,
        found: sample.and_then(Found::new),
        matters: Matters::new(Draft::of_form(&form), sample),
        is_page: sample.is_some_and(|sample| sample.is_page),
        destinations: offered(app, visit, &usual.notify)?,
        usual_schedule: usual.schedule.unwrap_or("every hour".into()),
        problem,
    };
    visit.page("New subscription", &editor)
}

/// The product's name, the source's title or its host, with a number if the account has that name
/// already.
fn free_name(app: &App, visit: &PageRequest, snapshot: View<'_>) -> Result<String> {
    let text = |holder, label| snapshot.value(snapshot.child(holder, label)?)?.as_str();
    let product = offer::product(snapshot).and_then(|product| text(product, "name"));
    let title = product.or(text(snapshot.root(), "title"));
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
