//! Opens a connection to each database, with the settings that the store relies on.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use rustls_platform_verifier::ConfigVerifierExt;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) fn sqlite(path: &Path) -> Result<rusqlite::Connection> {
    let connection = rusqlite::Connection::open(path)?;
    connection.busy_timeout(Duration::from_secs(30))?;
    // Without this, SQLite plans some statements again for each set of parameters.
    connection.set_db_config(rusqlite::config::DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
    connection.set_prepared_statement_cache_capacity(64);
    // FULL, since a message may leave as soon as its commit returns.
    connection
        .execute_batch("PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 8388608; PRAGMA temp_store = MEMORY")?;
    Ok(connection)
}

pub(super) fn postgres(url: &str) -> Result<postgres::Client> {
    // The client knows neither of these modes, but certificates are always verified in full.
    let url = url.replace("sslmode=verify-full", "sslmode=require").replace("sslmode=verify-ca", "sslmode=require");
    // The parser's own words can quote a part of the password.
    let mut config: postgres::Config =
        url.parse().ok().context("`server.database` has a wrong port, or an option that is wrong or unknown")?;
    // A node that is paused inside a transaction must not keep its locks.
    let options = format!("{} -c idle_in_transaction_session_timeout=10s", config.get_options().unwrap_or_default());
    let timeout = config.get_connect_timeout().copied().unwrap_or(CONNECT_TIMEOUT);
    config.options(&options).connect_timeout(timeout);
    let tls = tokio_postgres_rustls::MakeRustlsConnect::new(rustls::ClientConfig::with_platform_verifier()?);

    // The client's time-out is for each host's socket alone, and it would wait for the login for ever.
    let (patience, (answer, answered)) = (timeout * (config.get_hosts().len() as u32 + 1), std::sync::mpsc::channel());
    std::thread::Builder::new().spawn(move || _ = answer.send(config.connect(tls)))?;
    let silence = || format!("the server did not answer within {} seconds", patience.as_secs());
    Ok(answered.recv_timeout(patience).ok().with_context(silence)??)
}
