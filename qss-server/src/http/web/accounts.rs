//! Accounts, for administrators.

use askama::Template;
use axum::response::Response;

use super::parts::{Problem, or_show_form};
use super::session::{PageRequest, go_to};
use crate::app::App;
use crate::model::links;
use crate::model::{Account, TokenKind};
use crate::service::{Result, accounts};

#[derive(Template)]
#[template(path = "accounts.html")]
struct Accounts<'a> {
    visit: &'a PageRequest,
    accounts: Vec<Account>,
    invited: Option<Invitation>,
    problem: Option<Problem>,
}

/// The link at which the holder of an account chooses a password.
struct Invitation {
    name: String,
    link: String,
}

fn page(
    app: &App,
    visit: &PageRequest,
    invited: Option<Invitation>,
    problem: Option<Problem>,
) -> Result<Response> {
    visit.page("Accounts", &Accounts { visit, accounts: accounts::list(app)?, invited, problem })
}

fn invite(app: &App, visit: &PageRequest, account: Result<Account>) -> Result<Response> {
    let invited = account.and_then(|account| {
        let token = accounts::issue(app, account.id, TokenKind::Link, "")?;
        let link = links::welcome(&app.base_url().unwrap_or_default(), &token);
        page(app, visit, Some(Invitation { name: account.name, link }), None)
    });
    or_show_form(invited, |problem| page(app, visit, None, problem))
}

pub async fn show(visit: PageRequest) -> Result<Response> {
    visit.work(|app, visit| page(app, visit, None, None)).await
}

pub async fn create(visit: PageRequest) -> Result<Response> {
    let create = |app: &App, visit: &PageRequest| {
        accounts::create(app, visit.fields.get("name"), visit.fields.has("admin"), None)
    };
    visit.work(move |app, visit| invite(app, visit, create(app, visit))).await
}

pub async fn link(visit: PageRequest) -> Result<Response> {
    visit
        .work(|app, visit| invite(app, visit, accounts::named(app, visit.fields.get("account"))))
        .await
}

pub async fn delete(visit: PageRequest) -> Result<Response> {
    visit
        .work(|app, visit| accounts::delete(app, &visit.account, visit.fields.get("account")))
        .await?;
    Ok(go_to("/accounts?done=deleted"))
}
