//! Accepts connections, and closes those on which a request is left unfinished.

use std::time::Duration;

use axum::Router;
use axum::body::{Body, BodyDataStream, Bytes};
use axum::extract::{ConnectInfo, Request, State};
use axum::http::StatusCode;
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::serve::Listener;
use futures_util::{Stream, StreamExt, stream};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

/// How long a client has for a request's head, and then again for its body.
pub const PATIENCE: Duration = Duration::from_secs(20);
pub const REQUEST_BYTES: usize = 256 << 10;
/// A backup of another watcher has its snapshots in it too.
pub const UPLOAD_BYTES: usize = 64 << 20;
/// Enough for that much at 2 Mbit/s.
const UPLOAD_TIME: Duration = Duration::from_secs(300);

/// Answers requests until `stopping` is cancelled and those in progress have ended.
pub async fn serve(
    router: Router,
    mut listener: TcpListener,
    patience: Duration,
    stopping: CancellationToken,
) {
    let router = router.layer(from_fn_with_state(patience, receive_body));
    let connections = TaskTracker::new();
    // Unlike the listener's own `accept`, this one waits out a lack of file descriptors.
    while let Some((socket, peer)) =
        stopping.run_until_cancelled(Listener::accept(&mut listener)).await
    {
        let router = TowerToHyperService::new(router.clone());
        let service =
            hyper::service::service_fn(move |mut request: Request<hyper::body::Incoming>| {
                request.extensions_mut().insert(ConnectInfo(peer));
                hyper::service::Service::call(&router, request)
            });
        let connection = hyper::server::conn::http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(patience)
            .serve_connection(TokioIo::new(socket), service);
        let stopping = stopping.clone();
        connections.spawn(async move {
            let mut connection = std::pin::pin!(connection);
            if stopping.run_until_cancelled(connection.as_mut()).await.is_none() {
                connection.as_mut().graceful_shutdown();
                _ = connection.await;
            }
        });
    }
    drop(listener);
    connections.close();
    connections.wait().await;
}

/// Reads an ordinary body whole before a handler sees it. The rest of a larger one is left for the
/// handler to refuse or, once it knows who is asking, to read.
async fn receive_body(State(patience): State<Duration>, request: Request, next: Next) -> Response {
    let (parts, body) = request.into_parts();
    let mut chunks = body.into_data_stream();
    let mut bytes = Vec::new();
    let read = async {
        while bytes.len() <= REQUEST_BYTES
            && let Some(chunk) = chunks.next().await
        {
            bytes.extend_from_slice(&chunk?);
        }
        Ok::<(), axum::Error>(())
    };
    match tokio::time::timeout(patience, read).await {
        Ok(Ok(())) if bytes.len() > REQUEST_BYTES => {
            let whole = stream::iter([Ok(Bytes::from(bytes))]).chain(within_upload_time(chunks));
            next.run(Request::from_parts(parts, Body::from_stream(whole))).await
        }
        Ok(Ok(())) => next.run(Request::from_parts(parts, Body::from(bytes))).await,
        Ok(Err(_)) => (StatusCode::BAD_REQUEST, "the request is cut short\n").into_response(),
        Err(_) => (StatusCode::REQUEST_TIMEOUT, "the request was not finished\n").into_response(),
    }
}

fn within_upload_time(chunks: BodyDataStream) -> impl Stream<Item = Result<Bytes, axum::Error>> {
    let deadline = tokio::time::Instant::now() + UPLOAD_TIME;
    stream::unfold(chunks, move |mut chunks| async move {
        let chunk = match tokio::time::timeout_at(deadline, chunks.next()).await {
            Ok(chunk) => chunk?,
            Err(late) => Err(axum::Error::new(late)),
        };
        Some((chunk, chunks))
    })
}

/// Why a file that was refused with this status did not arrive.
pub fn upload_failed(status: StatusCode) -> String {
    if status != StatusCode::PAYLOAD_TOO_LARGE {
        return "the file did not arrive whole".into();
    }
    format!("a file may have {} MiB; `qss import` reads a larger one", UPLOAD_BYTES >> 20)
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    use super::*;

    #[tokio::test]
    async fn an_unfinished_request_loses_its_connection() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let patience = Duration::from_millis(50);
        tokio::spawn(serve(
            Router::new().fallback(async || ()),
            listener,
            patience,
            CancellationToken::new(),
        ));
        let answer_to = async |request: &str| {
            let mut socket = tokio::net::TcpStream::connect(address).await.unwrap();
            socket.write_all(request.as_bytes()).await.unwrap();
            let mut answer = String::new();
            socket.read_to_string(&mut answer).await.unwrap();
            answer
        };
        assert_eq!(answer_to("GET / HTTP/1.1\r\nHost: a\r\n").await, "");
        let answer = answer_to("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nhalf").await;
        assert!(answer.starts_with("HTTP/1.1 408"), "{answer}");
    }
}
