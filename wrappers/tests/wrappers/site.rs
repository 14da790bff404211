//! An HTTP server that sends exactly the bytes it is told to, and keeps what it was sent.

use std::sync::{Arc, Mutex};

use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;

type Handler = dyn Fn(&Request) -> Vec<u8> + Send + Sync;

#[derive(Clone, Debug, Default)]
pub struct Request {
    pub method: String,
    pub path: String,
    pub body: String,
    headers: Vec<(String, String)>,
}

impl Request {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers
            .iter()
            .find(|(key, _)| key.eq_ignore_ascii_case(name))
            .map(|(_, value)| value.as_str())
    }
}

pub struct Site {
    pub url: String,
    pub port: u16,
    requests: Arc<Mutex<Vec<Request>>>,
}

impl Site {
    pub async fn new(handler: impl Fn(&Request) -> Vec<u8> + Send + Sync + 'static) -> Self {
        Self::at("127.0.0.1", None, handler).await
    }

    pub async fn at(
        ip: &str,
        tls: Option<TlsAcceptor>,
        handler: impl Fn(&Request) -> Vec<u8> + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind((ip, 0)).await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let url = format!("{}://{ip}:{port}", if tls.is_some() { "https" } else { "http" });
        let site = Self { url, port, requests: Arc::default() };
        let requests = site.requests.clone();
        let handler: Arc<Handler> = Arc::new(move |request| {
            requests.lock().unwrap().push(request.clone());
            handler(request)
        });
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let (tls, handler) = (tls.clone(), handler.clone());
                tokio::spawn(async move {
                    match tls {
                        Some(tls) => serve(tls.accept(stream).await?, &*handler).await,
                        None => serve(stream, &*handler).await,
                    }
                });
            }
        });
        site
    }

    pub fn requests(&self) -> Vec<Request> {
        self.requests.lock().unwrap().clone()
    }
}

async fn serve(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    handler: &Handler,
) -> std::io::Result<()> {
    let (mut stream, mut head) = (BufReader::new(stream), String::new());
    while stream.read_line(&mut head).await? > 2 {}
    let [method, path, _] = head.splitn(3, ' ').collect::<Vec<_>>()[..] else { return Ok(()) };
    let headers = head
        .lines()
        .filter_map(|line| line.split_once(": "))
        .map(|(k, v)| (k.into(), v.into()))
        .collect();
    let mut request =
        Request { method: method.into(), path: path.into(), headers, body: String::new() };
    let length = request.header("content-length").map_or(0, |length| length.parse().unwrap());
    (&mut stream).take(length).read_to_string(&mut request.body).await?;
    let reply = handler(&request);
    stream.write_all(&reply).await?;
    if reply == ENDLESS {
        stream.read_u8().await?;
    }
    stream.shutdown().await
}

/// The start of a reply, after which the connection stays open and silent.
pub const ENDLESS: &[u8] = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\n[\r\n";

pub fn reply(status: u16, headers: &[&str], body: impl AsRef<[u8]>) -> Vec<u8> {
    let (body, headers) =
        (body.as_ref(), headers.iter().flat_map(|header| [header, "\r\n"]).collect::<String>());
    let head = format!(
        "HTTP/1.1 {status} X\r\nConnection: close\r\nContent-Length: {}\r\n{headers}\r\n",
        body.len()
    );
    [head.as_bytes(), body].concat()
}

pub fn ok(body: impl AsRef<[u8]>) -> Vec<u8> {
    reply(200, &[], body)
}

pub fn redirect(status: u16, to: &str) -> Vec<u8> {
    reply(status, &[&format!("Location: {to}")], "")
}
