//! A PostgreSQL server of a test's own, which it can restart without disturbing another.

use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::Ran;

pub struct Cluster {
    pub url: String,
    folder: TempDir,
}

impl Cluster {
    pub fn start() -> Self {
        let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let cluster = Self {
            url: format!("postgres://qss@127.0.0.1:{port}/postgres"),
            folder: tempfile::tempdir().unwrap(),
        };
        if is_root() {
            assert!(
                Command::new("chown")
                    .arg("postgres")
                    .arg(cluster.folder.path())
                    .status()
                    .unwrap()
                    .success()
            );
        }
        cluster
            .tool("initdb", &["--username=qss", "--auth=trust", "--no-sync", "--encoding=UTF8"])
            .ok();
        let options =
            format!("-c port={port} -c listen_addresses=127.0.0.1 -c unix_socket_directories=");
        cluster.tool("pg_ctl", &["start", "--log=log", "--options", &options]).ok();
        cluster
    }

    /// Ends it as a crash would, and starts it again.
    pub fn restart(&self) {
        self.tool("pg_ctl", &["restart", "--log=log", "--mode=immediate"]).ok();
    }

    /// The first column of a query's one row.
    pub fn count(&self, sql: &str) -> i64 {
        let query = || {
            postgres::Client::connect(&self.url, postgres::NoTls)
                .unwrap()
                .query_one(sql, &[])
                .unwrap()
                .get(0)
        };
        // The client has a runtime of its own, which cannot run inside the test's.
        std::thread::scope(|scope| scope.spawn(query).join().unwrap())
    }

    fn tool(&self, name: &str, arguments: &[&str]) -> Ran {
        // Debian keeps these off `PATH`.
        let versions = std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
        let program = versions
            .map(|version| version.path().join("bin").join(name))
            .filter(|path| path.exists())
            .max()
            .unwrap_or(PathBuf::from(name));
        // PostgreSQL refuses to run as root.
        let mut command = Command::new(if is_root() { "runuser" } else { "env" });
        command
            .args(if is_root() { &["-u", "postgres", "--"][..] } else { &[] })
            .arg(program)
            .args(["-D", "data"])
            .args(arguments);
        command.current_dir(self.folder.path()).output().unwrap().into()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.tool("pg_ctl", &["stop", "--mode=immediate"]);
    }
}

fn is_root() -> bool {
    Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n")
}
