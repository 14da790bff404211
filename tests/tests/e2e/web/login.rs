//! Someone who is logged in over plain HTTP.

use qss_tests::{Client, Installation, Server};
use reqwest::Response;

use super::PASSWORD;

pub struct Login {
    pub http: Client,
    pub cookie: String,
    pub csrf: String,
}

pub fn between<'a>(text: &'a str, start: &str, end: char) -> &'a str {
    text.split_once(start)
        .unwrap_or_else(|| panic!("no {start} in {text}"))
        .1
        .split(end)
        .next()
        .unwrap()
}

pub fn header<'a>(response: &'a Response, name: &str) -> &'a str {
    response.headers().get(name).map_or("", |value| value.to_str().unwrap())
}

impl Login {
    /// Sends the form that is at a link or at `/login`.
    pub async fn at(server: &Server, address: &str, name: &str) -> Self {
        let http = server.client("");
        let response = http
            .request("POST", address)
            .form(&[("name", name), ("password", PASSWORD)])
            .send()
            .await
            .unwrap();
        let cookie = header(&response, "set-cookie").split(';').next().unwrap().to_owned();
        let mut login = Self { http, cookie, csrf: String::new() };
        login.csrf =
            between(&login.read("/settings").await, "name=\"csrf\" value=\"", '"').to_owned();
        login
    }

    pub async fn new_account(qss: &Installation, server: &Server, name: &str) -> Self {
        let said = qss.qss(&["user", "add", name]).await.ok().stderr;
        Self::at(server, &format!("/welcome/{}", between(&said, "/welcome/", '\n')), name).await
    }

    pub async fn get(&self, path: &str) -> Response {
        self.http
            .request("GET", path)
            .header("cookie", &self.cookie)
            .header("accept", "text/html")
            .send()
            .await
            .unwrap()
    }

    pub async fn read(&self, path: &str) -> String {
        self.get(path).await.text().await.unwrap()
    }

    pub async fn post(&self, path: &str, fields: &[(&str, &str)]) -> Response {
        let request = self
            .http
            .request("POST", path)
            .header("cookie", &self.cookie)
            .header("accept", "text/html");
        request.form(&[fields, &[("csrf", &self.csrf)]].concat()).send().await.unwrap()
    }

    /// Sends a form that must be accepted.
    pub async fn submit(&self, path: &str, fields: &[(&str, &str)]) {
        let response = self.post(path, fields).await;
        assert_eq!(response.status(), 303, "{}", response.text().await.unwrap());
    }
}
