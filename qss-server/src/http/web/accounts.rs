//! Accounts, for administrators.

use askama::Template;
use axum::response::Response;

use super::parts::{Problem, or_again};
use super::session::{Visit, go_to};
use crate::app::App;
use crate::model::links;
use crate::model::{Account, TokenKind};
use crate::service::{Result, accounts};

#[derive(Template)]
#[template(path = "accounts.html")]
struct Accounts<'a> {
    visit: &'a Visit,
    accounts: Vec<Account>,
    /// An account's name, and the link at which its holder chooses a password.
    invited: Option<(String, String)>,
    problem: Option<Problem>,
}

fn page(
    app: &App,
    visit: &Visit,
    invited: Option<(String, String)>,
    problem: Option<Problem>,
) -> Result<Response> {
    visit.page("Accounts", &Accounts { visit, accounts: accounts::list(app)?, invited, problem })
}

fn invite(app: &App, visit: &Visit, account: Result<Account>) -> Result<Response> {
    let invited = account.and_then(|account| {
        let token = accounts::issue(app, account.id, TokenKind::Link, "")?;
        page(
            app,
            visit,
            Some((account.name, links::welcome(&app.base_url().unwrap_or_default(), &token))),
            None,
        )
    });
    or_again(invited, |problem| page(app, visit, None, problem))
}

pub async fn show(visit: Visit) -> Result<Response> {
    visit.work(|app, visit| page(app, visit, None, None)).await
}

pub async fn create(visit: Visit) -> Result<Response> {
    let create = |app: &App, visit: &Visit| {
        accounts::create(app, visit.fields.get("name"), visit.fields.has("admin"), None)
    };
    visit.work(move |app, visit| invite(app, visit, create(app, visit))).await
}

pub async fn link(visit: Visit) -> Result<Response> {
    visit
        .work(|app, visit| invite(app, visit, accounts::named(app, visit.fields.get("account"))))
        .await
}

pub async fn delete(visit: Visit) -> Result<Response> {
    visit
        .work(|app, visit| accounts::delete(app, &visit.account, visit.fields.get("account")))
        .await?;
    Ok(go_to("/accounts?done=deleted"))
}
