//! The database, behind coarse operations. All SQL is in here, and the same serves SQLite and
//! PostgreSQL.
//!
//! Methods that are not `async` block, and belong on the blocking pool.

mod accounts;
mod batcher;
mod bulk;
mod claims;
mod commit;
mod histories;
mod maintenance;
mod memos;
mod muted;
mod nodes;
mod notice_ids;
mod notices;
mod outbox;
mod postgresql;
mod schema;
mod search;
mod settings;
mod sharing;
mod sql;
mod sqlite;
mod subscriptions;
#[cfg(test)]
mod tests;
mod writer;

use std::fs::File;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use doem::{Duration, Timestamp};

use crate::runtime::compression::{compress, decompress};
use batcher::Batcher;
use claims::COUNT_CRASH;
pub use commit::{Committed, EncodedCommit};
use nodes::{Portion, TurnRequest};
pub use postgresql::PostgresAddress;
pub use search::SearchHit;
pub use sql::Location;
use sql::{Db, params, values};
pub use subscriptions::SaveError;

use crate::model::{QueueId, ServerId, SubscriptionId};
use crate::runtime::lock;

/// How many connections are kept open for reading. A burst opens more, and closes them again.
const IDLE_READERS: usize = 8;

const WRITE_FAILED: &str = "cannot write to the database";

/// The right of one process to poll a subscription or to drain a queue, for a time.
#[derive(Clone, Copy)]
struct Lease {
    holder: ServerId,
    start: Timestamp,
    end: Timestamp,
}

/// Leases go by the machine's clock, whatever time a poll is said to be at.
fn machine_time() -> Timestamp {
    jiff::Timestamp::now().into()
}

pub struct Store {
    location: Location,
    readers: Mutex<Vec<Db>>,
    writer: Arc<writer::Writer>,
    commits: Batcher<EncodedCommit, Committed>,
    host_turns: Batcher<TurnRequest, Duration>,
    /// Tells the other nodes that there are new notices.
    announcements: Batcher<(), ()>,
    portion: Mutex<Portion>,
    /// Unique to this database, and part of each message's id.
    pub installation: String,
    /// Stands for this process in leases.
    node: ServerId,
    lease: Duration,
    /// A file that each process keeps a shared lock on while it uses an SQLite database.
    lock_file: Option<File>,
}

impl Store {
    /// Opens the database, making or migrating it if need be.
    pub fn open(location: Location, lease: Duration) -> Result<Self> {
        let place = match &location {
            Location::Sqlite(path) => path.display().to_string(),
            Location::Postgres(_) => "in PostgreSQL".to_owned(),
        };
        Self::connect(location, lease).with_context(|| format!("cannot open the database {place}"))
    }

    fn connect(location: Location, lease: Duration) -> Result<Self> {
        location.make_folder()?;
        let mut db = Db::connect(&location)?;
        schema::migrate(&mut db)?;
        let lock_file = if let Location::Sqlite(path) = &location {
            Some(File::create(path.with_extension("lock"))?)
        } else {
            None
        };
        if let Some(lock_file) = &lock_file {
            // If no other process has the file locked, every lease is left from one that died.
            if lock_file.try_lock().is_ok() {
                db.script(&format!(
                    "UPDATE subscription SET lease_until = 0, {COUNT_CRASH} WHERE lease_until > 0; \
                     UPDATE queue SET lease_until = 0 WHERE lease_until > 0"
                ))?;
                lock_file.unlock()?;
            }
            lock_file.lock_shared()?;
        }
        let installation = db.value("SELECT name FROM installation", &[])?;
        let node = ServerId(getrandom::u64()?.cast_signed());
        let writer = Arc::new(writer::Writer::start(&location, db)?);
        Ok(Self {
            commits: Batcher::start(&writer, move |db, polls| commit::commit_all(db, node, polls))?,
            host_turns: Batcher::start(&writer, nodes::book_turns)?,
            announcements: Batcher::start(&writer, notices::announce)?,
            portion: Mutex::new(Portion::WHOLE),
            readers: Mutex::default(),
            installation,
            writer,
            node,
            location,
            lease,
            lock_file,
        })
    }

    pub fn is_shared_by_nodes(&self) -> bool {
        matches!(self.location, Location::Postgres(_))
    }

    /// Whether the last transaction could be committed.
    pub fn is_writable(&self) -> bool {
        self.writer.is_working()
    }

    pub fn lease(&self) -> Duration {
        self.lease
    }

    /// A lease for this process that starts now.
    fn new_lease(&self) -> Lease {
        let start = machine_time();
        Lease { holder: self.node, start, end: start + self.lease }
    }

    /// Runs `work` on one consistent state of the database.
    fn read<T>(&self, work: impl FnOnce(&mut Db) -> Result<T>) -> Result<T> {
        let begin = |mut db: Db| db.begin_reading().map(|()| db);
        let readers = || lock(&self.readers);
        let idle = readers().pop();
        let mut db = idle
            .and_then(|db| begin(db).ok())
            .map_or_else(|| Db::connect(&self.location).and_then(begin), Ok)
            .context("cannot read the database")?;
        let result = work(&mut db).context("cannot read the database");
        if db.control("ROLLBACK").is_ok() && readers().len() < IDLE_READERS {
            readers().push(db);
        }
        result
    }

    /// Runs `work` in a transaction, and returns once that is durable.
    async fn transact<T: Send + 'static>(
        &self,
        work: impl Fn(&mut Db) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.writer.submit(work).await?.context(WRITE_FAILED)
    }

    /// The same as [`Self::transact`], blocking.
    fn write<T: Send + 'static>(
        &self,
        work: impl Fn(&mut Db) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.writer.submit(work).blocking_recv()?.context(WRITE_FAILED)
    }

    /// Extends this node's leases on these subscriptions and queues.
    pub async fn renew(
        &self,
        subscriptions: Vec<SubscriptionId>,
        queues: Vec<QueueId>,
    ) -> Result<()> {
        let lease = self.new_lease();
        self.transact(move |db| {
            renew(db, "subscription", subscriptions.iter().map(|id| id.0), lease)?;
            renew(db, "queue", queues.iter().map(|id| id.0), lease)
        })
        .await
    }

    /// Gives up all of this node's leases, and its portion of the polls.
    pub async fn release_all(&self) -> Result<()> {
        let node = self.node;
        self.transact(move |db| {
            // A poll that a shutdown cuts short has killed nothing.
            let acquit = "UPDATE subscription SET crashes = 0 WHERE lease = ?1 AND lease_until > 0";
            db.execute(acquit, params![node])?;
            for table in ["subscription", "queue"] {
                let sql = format!(
                    "UPDATE {table} SET lease_until = 0 WHERE lease = ?1 AND lease_until > 0"
                );
                db.execute(&sql, params![node])?;
            }
            nodes::leave(db, node)
        })
        .await
    }
}

fn renew(db: &mut Db, table: &str, ids: impl Iterator<Item = i64>, lease: Lease) -> Result<()> {
    let sql = format!(
        "WITH given (id, holder, lease_until) AS (VALUES (?1, ?2, ?3)), \
         held AS (SELECT t.id, given.lease_until FROM given JOIN {table} t ON t.id = given.id \
         WHERE t.lease = given.holder AND t.lease_until > 0 {}) \
         UPDATE {table} SET lease_until = held.lease_until FROM held WHERE {table}.id = held.id",
        db.lock_in_order()
    );
    db.execute_for_each(&sql, ids.map(|id| values![id, lease.holder, lease.end]))
}

impl Drop for Store {
    fn drop(&mut self) {
        // A PostgreSQL client runs a runtime of its own, which cannot end inside another.
        let readers = std::mem::take(&mut *lock(&self.readers));
        _ = std::thread::spawn(move || drop(readers)).join();
    }
}
