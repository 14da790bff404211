//! An HTTP server that stands for sources and for destinations.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{AppendHeaders, IntoResponse};
use serde_json::Value as Json;
use tokio::sync::watch;
use tokio::task::JoinHandle;

#[derive(Clone, Debug)]
pub struct Received {
    pub method: String,
    /// With the query string.
    pub path: String,
    pub headers: HeaderMap,
    pub body: String,
    pub at: Instant,
    /// What it was answered with, or 0 while it is held.
    pub status: u16,
}

impl Received {
    pub fn json(&self) -> Json {
        serde_json::from_str(&self.body).unwrap()
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }
}

#[derive(Clone)]
pub struct Reply {
    pub status: u16,
    pub headers: Vec<(&'static str, String)>,
    pub body: String,
}

impl Reply {
    pub fn new(status: u16, body: impl ToString) -> Self {
        Self { status, headers: Vec::new(), body: body.to_string() }
    }
}

type Handler = Box<dyn FnMut(&Received) -> Reply + Send>;

#[derive(Default)]
struct Shared {
    handlers: Mutex<HashMap<String, Handler>>,
    received: Mutex<Vec<Received>>,
    held: watch::Sender<Vec<String>>,
}

pub struct Site {
    /// Without a slash at the end.
    pub url: String,
    shared: Arc<Shared>,
    task: JoinHandle<()>,
}

impl Site {
    pub async fn start() -> Self {
        let (listener, shared) =
            (tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap(), Arc::<Shared>::default());
        let (url, router) = (
            format!("http://{}", listener.local_addr().unwrap()),
            axum::Router::new().fallback(answer).with_state(shared.clone()),
        );
        Self {
            url,
            shared,
            task: tokio::spawn(async { axum::serve(listener, router).await.unwrap() }),
        }
    }

    /// Answers every path that starts with `path`, unless a longer start has a handler too.
    pub fn on(&self, path: &str, handler: impl FnMut(&Received) -> Reply + Send + 'static) {
        self.shared.handlers.lock().unwrap().insert(path.to_owned(), Box::new(handler));
    }

    pub fn answer(&self, path: &str, status: u16, body: impl ToString) {
        let reply = Reply::new(status, body);
        self.on(path, move |_| reply.clone());
    }

    /// Serves this body, and gives its address.
    pub fn set(&self, path: &str, body: impl ToString) -> String {
        self.answer(path, 200, body);
        format!("{}{path}", self.url)
    }

    /// Makes requests for these paths wait, and lets all others go on.
    pub fn hold(&self, paths: &[&str]) {
        self.shared.held.send_replace(paths.iter().map(|path| (*path).to_owned()).collect());
    }

    /// The requests whose path starts so, in order.
    pub fn received(&self, path: &str) -> Vec<Received> {
        self.shared
            .received
            .lock()
            .unwrap()
            .iter()
            .filter(|request| request.path.starts_with(path))
            .cloned()
            .collect()
    }

    /// The JSON bodies of those that were answered with 200.
    pub fn accepted(&self, path: &str) -> Vec<Json> {
        self.received(path)
            .iter()
            .filter(|request| request.status == 200)
            .map(Received::json)
            .collect()
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn answer(
    State(shared): State<Arc<Shared>>,
    request: Request,
) -> Result<impl IntoResponse, StatusCode> {
    let (parts, body) = request.into_parts();
    let body = axum::body::to_bytes(body, usize::MAX).await.map_err(|_| StatusCode::BAD_REQUEST)?;
    let (method, path, body) = (
        parts.method.to_string(),
        parts.uri.to_string(),
        String::from_utf8_lossy(&body).into_owned(),
    );
    let request =
        Received { method, path, headers: parts.headers, body, at: Instant::now(), status: 0 };
    let place = {
        let mut received = shared.received.lock().unwrap();
        received.push(request.clone());
        received.len() - 1
    };
    _ = shared.held.subscribe().wait_for(|held| !held.contains(&request.path)).await;
    let mut handlers = shared.handlers.lock().unwrap();
    let handler = handlers
        .iter_mut()
        .filter(|(start, _)| request.path.starts_with(*start))
        .max_by_key(|(start, _)| start.len());
    let reply = handler.map_or(Reply::new(404, ""), |(_, handler)| handler(&request));
    shared.received.lock().unwrap()[place].status = reply.status;
    Ok((StatusCode::from_u16(reply.status).unwrap(), AppendHeaders(reply.headers), reply.body))
}
