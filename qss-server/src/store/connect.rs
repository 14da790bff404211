//! Opens a connection to each database, with the settings that the store relies on.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use rustls_platform_verifier::ConfigVerifierExt;

/// How long SQLite waits for another process's write to end.
const BUSY_TIMEOUT: Duration = Duration::from_secs(30);
/// Room for the statements that polls and deliveries repeat.
const CACHED_STATEMENTS: usize = 64;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// A server that has lost its power or its network closes no connection, and the system's own
/// limits run to hours.
const LONGEST_SILENCE: Duration = Duration::from_secs(30);

pub(super) fn sqlite(path: &Path) -> Result<rusqlite::Connection> {
    let connection = rusqlite::Connection::open(path)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    // Without this, SQLite plans some statements again for each set of parameters.
    connection.set_db_config(rusqlite::config::DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
    connection.set_prepared_statement_cache_capacity(CACHED_STATEMENTS);
    // FULL, since a message may leave as soon as its commit returns.
    connection.execute_batch(
        "PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 8388608; \
         PRAGMA temp_store = MEMORY",
    )?;
    Ok(connection)
}

pub(super) fn postgres(url: &str) -> Result<postgres::Client> {
    let config = postgres_config(url)?;
    let tls = tokio_postgres_rustls::MakeRustlsConnect::new(
        rustls::ClientConfig::with_platform_verifier()?,
    );

    // The client's time-out is for each host's socket alone, and it would wait for the login for
    // ever.
    let time_limit = connect_timeout(&config) * (config.get_hosts().len() as u32 + 1);
    let (answer, answered) = std::sync::mpsc::channel();
    std::thread::Builder::new().spawn(move || _ = answer.send(config.connect(tls)))?;
    let silence = || format!("the server did not answer within {} seconds", time_limit.as_secs());
    Ok(answered.recv_timeout(time_limit).ok().with_context(silence)??)
}

fn postgres_config(url: &str) -> Result<postgres::Config> {
    // The client knows neither of these modes, but certificates are always verified in full.
    let url = url
        .replace("sslmode=verify-full", "sslmode=require")
        .replace("sslmode=verify-ca", "sslmode=require");
    // The parser's own words can quote a part of the password.
    let mut config: postgres::Config = url
        .parse()
        .ok()
        .context("`server.database` has a wrong port, or an option that is wrong or unknown")?;
    // A node that is paused inside a transaction must not keep its locks.
    let options = format!(
        "{} -c idle_in_transaction_session_timeout=10s",
        config.get_options().unwrap_or_default()
    );
    let timeout = connect_timeout(&config);
    config.options(&options).connect_timeout(timeout);
    // A connection that waits for an answer or a notification sends nothing, so it takes probes to
    // notice.
    let silence = config.get_tcp_user_timeout().copied().unwrap_or(LONGEST_SILENCE);
    let probe = config.get_keepalives_idle().min(silence / 3).max(Duration::from_secs(1));
    config.tcp_user_timeout(silence).keepalives_idle(probe).keepalives_interval(probe);
    Ok(config)
}

fn connect_timeout(config: &postgres::Config) -> Duration {
    config.get_connect_timeout().copied().unwrap_or(CONNECT_TIMEOUT)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_silent_server_is_probed_before_it_is_given_up() {
        let seconds = |options| {
            let config =
                super::postgres_config(&format!("postgres://qss@db.example.org/qss{options}"))
                    .unwrap();
            [config.get_keepalives_idle(), *config.get_tcp_user_timeout().unwrap()]
                .map(|time| time.as_secs())
        };
        assert_eq!(seconds(""), [10, 30]);
        assert_eq!(seconds("?keepalives_idle=4"), [4, 30]);
        assert_eq!(seconds("?tcp_user_timeout=2000"), [1, 2]);
    }
}
