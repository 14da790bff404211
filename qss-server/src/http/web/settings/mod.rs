//! An account's own settings: its destinations, defaults, tokens and password. An administrator
//! also has the mail server here.

pub mod defaults;
pub mod mail;

use std::net::SocketAddr;

use askama::Template;
use axum::extract::ConnectInfo;
use axum::response::Response;

use super::parts::{Calendar, Problem, or_show_form};
use super::session::{self, PageRequest, go_to};
use crate::app::App;
use crate::model::{Token, TokenKind};
use crate::service::{Result, ServiceError, accounts, destinations};

#[derive(Template)]
#[template(path = "settings/page.html")]
struct Settings<'a> {
    visit: &'a PageRequest,
    calendar: Calendar,
    destinations: Vec<String>,
    defaults: Vec<defaults::DefaultsForm>,
    mail: Option<mail::MailForm>,
    tokens: Vec<Token>,
    new_token: Option<String>,
    problem: Option<Problem>,
    base: String,
}

impl Settings<'_> {
    /// The problem, if it is with a form of this section.
    fn problem_in(&self, section: &str) -> Option<&Problem> {
        self.problem.as_ref().filter(|_| self.visit.path.contains(section))
    }
}

fn page(
    app: &App,
    visit: &PageRequest,
    new_token: Option<String>,
    problem: Option<Problem>,
) -> Result<Response> {
    let settings = Settings {
        visit,
        calendar: Calendar::new(app, app.settings().zone.clone()),
        destinations: destinations::list(app, &visit.account)?,
        defaults: defaults::forms(app, visit)?,
        mail: visit.account.admin.then(|| mail::MailForm::new(app, visit)).transpose()?,
        tokens: accounts::api_tokens(app, &visit.account)?,
        new_token,
        problem,
        base: app.base_url().unwrap_or_default(),
    };
    visit.page("Settings", &settings)
}

/// Does what a form asks, and if that is refused shows why beside the form.
async fn submit(
    visit: PageRequest,
    work: impl FnOnce(&App, &PageRequest) -> Result<Response> + Send + 'static,
) -> Result<Response> {
    visit
        .work(|app, visit| {
            or_show_form(work(app, visit), |problem| page(app, visit, None, problem))
        })
        .await
}

pub async fn show(visit: PageRequest) -> Result<Response> {
    visit.work(|app, visit| page(app, visit, None, None)).await
}

pub async fn change_password(
    visit: PageRequest,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
) -> Result<Response> {
    submit(visit, move |app, PageRequest { account, fields, .. }| {
        if account.password.is_some() {
            accounts::log_in(app, peer.ip(), &account.name, fields.exactly("current")).map_err(
                |refusal| match refusal {
                    ServiceError::Unauthenticated(_) => {
                        ServiceError::Invalid("the current password is wrong".into())
                    }
                    other => other,
                },
            )?;
        }
        accounts::set_password(app, account, fields.exactly("password"))?;
        session::start(app, account, "/settings?done=password")
    })
    .await
}

pub async fn add_token(visit: PageRequest) -> Result<Response> {
    submit(visit, |app, visit| {
        let purpose = visit.fields.get("purpose");
        let token = accounts::issue(app, visit.account.id, TokenKind::Api, purpose)?;
        page(app, visit, Some(token), None)
    })
    .await
}

pub async fn revoke_token(visit: PageRequest) -> Result<Response> {
    submit(visit, |app, visit| {
        accounts::revoke_api_token(app, &visit.account, visit.fields.get("id"))?;
        Ok(go_to("/settings?done=revoked"))
    })
    .await
}

pub async fn add_destination(visit: PageRequest) -> Result<Response> {
    submit(visit, |app, visit| {
        destinations::save(
            app,
            &visit.account,
            &destinations::typed(visit.fields.get("destination")),
        )?;
        Ok(go_to("/settings?done=saved"))
    })
    .await
}

pub async fn forget_destination(visit: PageRequest) -> Result<Response> {
    submit(visit, |app, visit| {
        destinations::forget(app, &visit.account, visit.fields.exactly("notify"))
            .map(|()| go_to("/settings"))
    })
    .await
}

pub async fn test_destination(visit: PageRequest) -> Result<Response> {
    let chosen = |app: &App, visit: &PageRequest| {
        destinations::unmasked(app, &visit.account, None, &visit.fields.all("notify"))
    };
    let results =
        destinations::test(&visit.app, &visit.account, visit.clone().work(chosen).await?).await;
    submit(visit, |_, _| match results?.into_iter().find_map(|result| result.error) {
        Some(error) => Err(ServiceError::Source(format!("the test was not delivered: {error}"))),
        None => Ok(go_to("/settings?done=sent")),
    })
    .await
}
