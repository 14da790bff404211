//! How a watch is fetched.

use qss_wrappers::Step;
use serde_json::Value as Json;

use super::Watch;
use crate::import::Job;
use crate::import::selector::for_browser;
use crate::import::settings::{is_set, members, number, pairs, text};

/// What a new installation has, and so what nobody chose.
const STOCK_AGENT: &str = "Chrome/87.0.4280.66";
const STOCK_TIMEOUTS: [f64; 2] = [15., 45.];

impl Watch<'_> {
    pub(super) fn request(&self, job: &mut Job) {
        let backend = text(&self.own["fetch_backend"]).filter(|backend| backend != "system");
        let backend = backend
            .or_else(|| text(&self.application()["fetch_backend"]))
            .unwrap_or("html_requests".into());
        self.headers(job, &backend);
        let method = text(&self.own["method"]).unwrap_or("GET".into());
        let body = text(&self.own["body"]);
        // The browser ignores both.
        if backend == "html_requests" && (method != "GET" || body.is_some()) {
            job.carry("the method and body", |_, source| {
                source.method = Some(method);
                source.body = body;
            });
        }
        if let Some(seconds) = number(&self.requests()["timeout"])
            && !STOCK_TIMEOUTS.contains(&seconds)
        {
            job.timeout(seconds);
        }
        if backend != "html_requests" && job.carry("the browser", |_, source| source.render = true)
        {
            steps(job, members(&self.own["browser_steps"]));
        }
        self.proxy(job);
        let source = job.source();
        let is_template = |text: &String| text.contains("{%") || text.contains("{{");
        if source.headers.values().chain(&source.body).chain([&source.url]).any(is_template) {
            job.spec.paused = true;
            job.lose(
                "the Jinja template in its request",
                "it is paused until you put plain text there",
            );
        }
    }

    fn headers(&self, job: &mut Job, backend: &str) {
        if let Some(agent) = text(&self.requests()["default_ua"][backend])
            .filter(|agent| !agent.contains(STOCK_AGENT))
        {
            job.header("User-Agent", &agent);
        }
        // QSS asks for the compressions that it can undo.
        let headers =
            [&self.backup.settings["headers"], &self.own["headers"]].into_iter().flat_map(pairs);
        for (name, value) in
            headers.filter(|(name, _)| !name.eq_ignore_ascii_case("accept-encoding"))
        {
            job.header(&name, &value);
        }
        let is_watch = |folder: &String| self.backup.watches.iter().any(|(id, _)| id == folder);
        let shared = self
            .backup
            .header_files
            .iter()
            .filter(|(folder, _)| !is_watch(folder))
            .map(|(_, text)| text);
        let lines =
            shared.chain(self.backup.header_files.get(self.id)).flat_map(|text| text.lines());
        for (name, value) in
            lines.filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once(':'))
        {
            job.header(name, value.trim());
        }
    }

    fn proxy(&self, job: &mut Job) {
        let Some(key) = text(&self.own["proxy"])
            .or_else(|| text(&self.requests()["proxy"]))
            .filter(|key| key != "no-proxy")
        else {
            return;
        };
        let is_named = |proxy: &&Json| {
            text(&proxy["proxy_name"]).is_some_and(|name| key == format!("ui-0{name}"))
        };
        match members(&self.requests()["extra_proxies"]).iter().find(is_named) {
            Some(proxy) => {
                _ = job.carry("the proxy", |_, source| source.proxy = text(&proxy["proxy_url"]))
            }
            None => {
                job.spec.paused = true;
                job.lose(
                    format_args!("the proxy `{key}`"),
                    "its address is not in the backup; it is paused until you set `source.proxy`",
                );
            }
        }
    }
}

fn steps(job: &mut Job, written: &[Json]) {
    let mut steps: Vec<Step> = Vec::new();
    for step in written.iter().filter(|step| is_set(&step["operation"])) {
        let operation = step["operation"].as_str().unwrap_or_default();
        let css = step["selector"].as_str().and_then(for_browser);
        match (operation, css, steps.last_mut().and_then(|last| last.text.as_mut())) {
            ("Choose one" | "Goto site", ..) => {}
            ("Click element" | "Check checkbox", click @ Some(_), _) => {
                steps.push(Step { click, ..Step::default() })
            }
            ("Enter text in field", type_into @ Some(_), _) => {
                steps.push(Step {
                    type_into,
                    text: Some(text(&step["optional_value"]).unwrap_or_default()),
                    ..Step::default()
                });
            }
            ("Press Enter", _, Some(typed)) => typed.push('\n'),
            _ => job.lose(
                format_args!("the browser step `{operation}`"),
                "a step can `click`, `type` or `wait_for`, by CSS",
            ),
        }
    }
    job.carry("the browser steps", |_, source| source.steps = steps);
}
