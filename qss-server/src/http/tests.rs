//! Walks every route of the router, as a stranger and as another account.

use std::collections::BTreeSet;
use std::sync::Arc;

use axum::http::Method;
use qss_config::{Config, SourceRef, SubscriptionSpec};
use tokio::net::TcpListener;

use super::route::Guard;
use super::router::{router, routes, serve};
use crate::app::App;
use crate::model::TokenKind;
use crate::runtime::clock::Clock;
use crate::service::{ServiceError, accounts, editing};

/// All that a stranger may use.
const OPEN: [&str; 8] = [
    "GET /healthz",
    "GET /api/v1/openapi.json",
    "POST /api/v1/login",
    "GET /login",
    "POST /login",
    "GET /assets/qss.css",
    "GET /assets/qss.js",
    "GET /assets/icon.svg",
];

/// A browser's cookie, and the secret in its forms.
async fn log_in(client: &reqwest::Client, base: &str, name: &str) -> (String, String) {
    let response = client
        .post(format!("{base}/login"))
        .form(&[("name", name), ("password", "password")])
        .send()
        .await
        .unwrap();
    let cookie =
        response.headers()["set-cookie"].to_str().unwrap().split(';').next().unwrap().to_owned();
    let page = client
        .get(format!("{base}/settings"))
        .header("cookie", &cookie)
        .send()
        .await
        .unwrap()
        .text()
        .await
        .unwrap();
    (
        cookie,
        page.split(r#"name="csrf" value=""#).nth(1).unwrap().split('"').next().unwrap().to_owned(),
    )
}

#[tokio::test]
async fn every_route_refuses_strangers_and_other_accounts() {
    crate::runtime::install_cryptography();
    let data = tempfile::tempdir().unwrap();
    let config = Config::parse("", "qss.toml".as_ref(), &|_, _| Ok(())).unwrap();
    let app = App::open(config.settings, data.path(), Clock::new(None)).await.unwrap();
    let set_up = |app: &App| {
        let mut tokens = Vec::new();
        for (name, admin) in [("owner", false), ("user", false), ("admin", true)] {
            let account = accounts::create(app, name, admin, Some("password"))?;
            tokens.push(accounts::issue(app, account.id, TokenKind::Api, "")?);
        }
        let owner = accounts::named(app, "owner")?;
        app.store.save_destination(owner.id, "ntfy://private".into())?;
        editing::create(
            app,
            &owner,
            &SubscriptionSpec::new("private", SourceRef::Text("http://127.0.0.1/".into())),
        )?;
        Ok::<_, ServiceError>(tokens)
    };
    let [owner, user, admin] = &app.blocking(set_up).await.unwrap()[..] else { unreachable!() };
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let base = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(serve(Arc::clone(&app), listener));

    // The router has no list of its paths but the one that it prints.
    let printed = format!("{:?}", router(&app));
    let paths: BTreeSet<&str> = printed
        .split('"')
        .filter(|text| text.starts_with('/') && !text.contains("fallback") && *text != "/")
        .collect();
    assert_eq!(
        paths,
        routes().iter().map(|route| route.path).filter(|path| *path != "/").collect()
    );

    let client = reqwest::Client::builder()
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .build()
        .unwrap();
    let mut logins = Vec::new();
    for name in ["owner", "user", "admin"] {
        logins.push(log_in(&client, &base, name).await);
    }
    for route in routes() {
        let name = format!("{} {}", route.method, route.path);
        // Each parameter names something of the owner's, and the key has the right form with the
        // wrong secret.
        let parameters = [
            ("{name}", "private"),
            ("{id}", "1"),
            ("{account}", "owner"),
            ("{token}", owner),
            ("{key}", &format!("1-1-{}", "0".repeat(32))),
        ];
        let path = parameters
            .iter()
            .fold(route.path.to_owned(), |path, (name, value)| path.replace(name, value));
        let status = async |token: &str| {
            let request = client.request(route.method.clone(), format!("{base}{path}"));
            if token.is_empty() { request } else { request.bearer_auth(token) }
                .send()
                .await
                .unwrap()
                .status()
                .as_u16()
        };
        let visit = async |cookie: &str, csrf: &str| {
            let request = client
                .request(route.method.clone(), format!("{base}{path}"))
                .header("cookie", cookie);
            request.form(&[("csrf", csrf)]).send().await.unwrap().status().as_u16()
        };
        let [(owners, _), users, admins] = &logins[..] else { unreachable!() };
        assert_eq!(route.guard == Guard::Open, OPEN.contains(&name.as_str()), "{name}");
        match route.guard {
            Guard::Open => continue,
            Guard::Link => assert_eq!([status("").await, status(user).await], [404; 2], "{name}"),
            Guard::Token | Guard::AdminToken => {
                assert_eq!([status("").await, status("qss_wrong").await], [401; 2], "{name}");
                assert_eq!(visit(&admins.0, &admins.1).await, 401, "{name}");
            }
            Guard::Session | Guard::AdminSession if route.method == Method::GET => {
                assert_eq!([status("").await, status(admin).await], [303; 2], "{name}")
            }
            Guard::Session | Guard::AdminSession => {
                assert_eq!([status(admin).await, visit("", &admins.1).await], [401; 2], "{name}");
                assert_eq!(
                    [visit(&admins.0, "").await, visit(owners, &users.1).await],
                    [403; 2],
                    "{name}"
                );
            }
        }
        match route.guard {
            Guard::AdminToken => assert_eq!(status(user).await, 403, "{name}"),
            Guard::Token if path != route.path => {
                assert_eq!([status(user).await, status(admin).await], [404; 2], "{name}")
            }
            Guard::AdminSession => assert_eq!(visit(&users.0, &users.1).await, 403, "{name}"),
            Guard::Session if path != route.path => {
                assert_eq!(
                    [visit(&users.0, &users.1).await, visit(&admins.0, &admins.1).await],
                    [404; 2],
                    "{name}"
                )
            }
            _ => {}
        }
    }
    let own = client.get(format!("{base}/api/v1/subscriptions/private")).bearer_auth(owner);
    assert_eq!(own.send().await.unwrap().status(), 200);
}
