//! What a source with `render = true` has the browser do.

use cookie_store::CookieStore;
use serde_json::{Value as Json, json};
use tokio::time::{Instant, timeout_at};
use url::Url;

use super::Tab;
use crate::fetch::Request;
use crate::reply::Page;
use crate::{FetchError, SourceSpec, SpecError, Step};

/// A lone surrogate would not survive the trip as JSON.
const READ: &str =
    "[location.href, ('<!doctype html>' + document.documentElement.outerHTML).toWellFormed()]";

#[derive(Clone)]
pub(crate) struct Script(Vec<Action>);

#[derive(Clone)]
enum Action {
    Click(String),
    Type(String, String),
    WaitFor(String),
}

impl Script {
    /// The script of a source that is rendered.
    pub fn new(spec: &SourceSpec) -> Result<Option<Self>, SpecError> {
        let first_set =
            |keys: &[(&'static str, bool)]| keys.iter().find(|(_, set)| *set).map(|(key, _)| *key);
        if !spec.render {
            let needless = first_set(&[
                ("wait_for", spec.wait_for.is_some()),
                ("steps", !spec.steps.is_empty()),
            ]);
            return needless.map_or(Ok(None), |key| {
                Err(SpecError::new(key, format!("`{key}` needs `render = true`")))
            });
        }
        let sends = spec.method.as_ref().is_some_and(|method| !method.eq_ignore_ascii_case("GET"));
        if let Some(key) = first_set(&[
            ("method", sends),
            ("body", spec.body.is_some()),
            ("ca_file", spec.ca_file.is_some()),
        ]) {
            return Err(SpecError::new(
                key,
                format!("the browser cannot use `{key}`; leave it or `render` out"),
            ));
        }
        if spec.proxy.as_ref().is_some_and(|proxy| proxy.contains('@')) {
            return Err(SpecError::new("proxy", "the browser cannot sign in to a proxy"));
        }
        let steps = spec.steps.iter().map(|step| match step.clone() {
            Step { click: Some(css), type_into: None, text: None, wait_for: None } => {
                Ok(Action::Click(css))
            }
            Step { click: None, type_into: Some(css), text: Some(text), wait_for: None } => {
                Ok(Action::Type(css, text))
            }
            Step { click: None, type_into: None, text: None, wait_for: Some(css) } => {
                Ok(Action::WaitFor(css))
            }
            _ => Err(SpecError::new(
                "steps",
                "a step is one of `click`, `type` with `text`, and `wait_for`",
            )),
        });
        steps
            .chain(spec.wait_for.clone().map(Action::WaitFor).map(Ok))
            .collect::<Result<_, _>>()
            .map(Self)
            .map(Some)
    }

    /// Loads `url` with the request's headers and the jar's cookies, acts, and reads the page as it
    /// then is.
    pub async fn run(
        &self,
        mut tab: Tab,
        (request, url): (&Request, &Url),
        jar: &mut CookieStore,
        limit: doem::Duration,
    ) -> Result<Page, FetchError> {
        let deadline = Instant::now() + limit.to_std();
        let late = |_| FetchError::timed_out(limit);
        timeout_at(deadline, load(&mut tab, request, url, jar)).await.map_err(late)??;
        for action in &self.0 {
            let (Action::Click(css) | Action::Type(css, _) | Action::WaitFor(css)) = action;
            let act = async {
                match action {
                    Action::Click(_) => tab.click(css).await,
                    Action::Type(_, text) => tab.type_text(css, text).await,
                    Action::WaitFor(_) => tab.wait_for(css).await,
                }
            };
            let late = |_| format!("timed out after {limit}, waiting for `{css}` in the page");
            timeout_at(deadline, act).await.map_err(late)??;
        }
        timeout_at(deadline, read(&mut tab, jar)).await.map_err(late)?
    }
}

async fn load(
    tab: &mut Tab,
    request: &Request,
    url: &Url,
    jar: &CookieStore,
) -> Result<(), FetchError> {
    let cookie = |cookie: &cookie_store::Cookie<'_>| json!({ "name": cookie.name(), "value": cookie.value(), "url": url.as_str(), "path": &*cookie.path });
    let cookies: Vec<Json> =
        jar.iter_unexpired().filter(|cookie| cookie.domain.matches(url)).map(cookie).collect();
    tab.call("Network.setCookies", json!({ "cookies": cookies })).await?;
    if !request.headers.is_empty() {
        tab.send_headers_of(request).await?;
    }
    tab.goto(url.as_str()).await?;
    refuse_error_page(tab)
}

async fn read(tab: &mut Tab, jar: &mut CookieStore) -> Result<Page, FetchError> {
    refuse_error_page(tab)?;
    let (url, html): (String, String) =
        serde_json::from_value(tab.evaluate(READ).await?).map_err(|e| e.to_string())?;
    let url = Url::parse(&url)
        .ok()
        .filter(crate::links::is_web)
        .ok_or("the page led to one that could not be loaded")?;
    for cookie in
        tab.call("Network.getCookies", json!({})).await?["cookies"].as_array().into_iter().flatten()
    {
        let [name, value, path] =
            ["name", "value", "path"].map(|key| cookie[key].as_str().unwrap_or_default());
        // One that the jar refuses is simply not kept.
        let _ = jar.parse(&format!("{name}={value}; Path={path}"), &url);
    }
    // The mark outranks the source's `encoding`, which the browser has no use for.
    let body = ["\u{feff}", &html].concat().into_bytes();
    Ok(Page { body, content_type: "text/html".into(), url })
}

fn refuse_error_page(tab: &Tab) -> Result<(), FetchError> {
    tab.failure().map_or(Ok(()), |status| Err(FetchError::of_status(status)))
}
