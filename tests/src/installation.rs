//! A folder with a config and a database.

use std::path::{Path, PathBuf};

use doem::{Annotation, Doem, Timestamp, journal};
use serde_json::Value as Json;
use tempfile::TempDir;
use tokio::process::Command;

use crate::{Ran, Server, binary, run};

pub struct Installation(TempDir);

impl Installation {
    pub fn new(config: &str) -> Self {
        let installation = Self(tempfile::tempdir().unwrap());
        installation.configure(config);
        installation
    }

    pub fn folder(&self) -> &Path {
        self.0.path()
    }

    pub fn database(&self) -> PathBuf {
        self.folder().join("data/qss.db")
    }

    pub fn configure(&self, config: &str) {
        std::fs::write(self.folder().join("qss.toml"), config).unwrap();
    }

    /// `program`, run in the folder, with nothing of the developer's own settings in reach.
    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.folder())
            .env_clear()
            .envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        command
            .env("HOME", self.folder())
            .env("TZ", "UTC")
            .env("QSS_DATA", self.folder().join("data"));
        command.stdin(std::process::Stdio::null()).kill_on_drop(true);
        command
    }

    pub async fn qss(&self, arguments: &[&str]) -> Ran {
        run(self.command(binary("qss")).args(arguments)).await
    }

    /// Polls at this time, and gives the first subscription's line.
    pub async fn once(&self, now: &str) -> Json {
        let ran = self.qss(&["once", "--json", "--now", now]).await;
        ran.lines().into_iter().next().unwrap_or_else(|| panic!("{ran:#?}"))
    }

    /// Makes an account, and gives its token.
    pub async fn add_user(&self, name: &str, admin: bool) -> String {
        let ran = self
            .qss(&[&["user", "add", name][..], if admin { &["--admin"] } else { &[] }].concat())
            .await
            .ok();
        ran.stdout.lines().last().unwrap().to_owned()
    }

    /// Starts `qss serve`, and waits until it listens.
    pub async fn serve(&self) -> Server {
        let mut server =
            Server::spawn(self.command(binary("qss")).args(["serve", "--listen", "127.0.0.1:0"]));
        server.listening().await;
        server
    }

    /// The first column of a query's one row.
    pub fn count(&self, sql: &str) -> i64 {
        rusqlite::Connection::open(self.database())
            .unwrap()
            .query_row(sql, [], |row| row.get(0))
            .unwrap()
    }

    /// A subscription's whole history, read straight from the SQLite file.
    pub fn history(&self, name: &str) -> Doem {
        let db = rusqlite::Connection::open(self.database()).unwrap();
        let rows = |table| {
            format!(
                "FROM {table} WHERE history = (SELECT history FROM subscription WHERE name = ?1)"
            )
        };
        let head: Vec<u8> = db
            .query_row(&format!("SELECT data {}", rows("head")), [name], |row| row.get(0))
            .unwrap();
        let entry = |row: &rusqlite::Row<'_>| {
            let kind = Annotation::ALL
                .into_iter()
                .find(|kind| row.get::<_, String>(1).unwrap() == kind.name())
                .unwrap();
            Ok(journal::Entry {
                time: Timestamp::from_millis(row.get(0)?),
                kind,
                object: row.get::<_, i64>(2)?.cast_unsigned(),
                data: row.get(3)?,
            })
        };
        let mut select = db
            .prepare(&format!(
                "SELECT time, kind, object, data {} ORDER BY time, seq",
                rows("annotation")
            ))
            .unwrap();
        let entries: Vec<_> =
            select.query_map([name], entry).unwrap().map(Result::unwrap).collect();
        journal::load(&zstd::decode_all(&head[..]).unwrap(), &entries, &[]).unwrap()
    }
}
