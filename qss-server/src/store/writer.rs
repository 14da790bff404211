//! The threads that write. On SQLite one commits all that is waiting together, so many polls share an fsync.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;

use anyhow::{Result, anyhow};
use tokio::sync::oneshot;

use super::sql::{Db, Location};

const POSTGRES_WRITERS: usize = 4;
const SQLITE_BATCH: usize = 256;

/// Runs in a transaction, unless that could not be begun. Gives whether to keep what it did, and what to
/// call once the transaction's fate is known.
type Job = Box<dyn FnOnce(Result<&mut Db, &str>) -> (bool, Reply) + Send>;
type Reply = Box<dyn FnOnce(Option<&str>)>;

pub(super) struct Writer {
    jobs: Option<Sender<Job>>,
    threads: Vec<JoinHandle<()>>,
    is_working: Arc<AtomicBool>,
}

impl Writer {
    pub fn start(location: &Location, first: Db) -> Self {
        let (count, batch) = if first.is_postgres() { (POSTGRES_WRITERS, 1) } else { (1, SQLITE_BATCH) };
        let (jobs, waiting) = channel();
        let (waiting, mut first) = (Arc::new(Mutex::new(waiting)), Some(first));
        let is_working = Arc::new(AtomicBool::new(true));
        let start = |_| {
            let is_working = Arc::clone(&is_working);
            let (location, waiting, db) = (location.clone(), Arc::clone(&waiting), first.take());
            std::thread::spawn(move || serve(&location, db, &waiting, batch, &is_working))
        };
        Self { jobs: Some(jobs), threads: (0..count).map(start).collect(), is_working }
    }

    pub fn is_working(&self) -> bool {
        self.is_working.load(Ordering::Relaxed)
    }

    /// Queues work. The answer comes once it is durable.
    pub fn submit<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Db) -> Result<T> + Send + 'static,
    ) -> oneshot::Receiver<Result<T>> {
        let (answer, answered) = oneshot::channel();
        let job: Job = Box::new(|db| {
            let result = db.map_err(|fault| anyhow!("{fault}")).and_then(work);
            let settle = |result: Result<T>, fault: Option<&str>| {
                result.and_then(|done| fault.map_or(Ok(done), |fault| Err(anyhow!("{fault}"))))
            };
            (result.is_ok(), Box::new(move |fault| _ = answer.send(settle(result, fault))))
        });
        // If the threads are gone, the receiver finds that out.
        _ = self.jobs.as_ref().map(|jobs| jobs.send(job));
        answered
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.jobs = None;
        self.threads.drain(..).for_each(|thread| _ = thread.join());
    }
}

fn serve(
    location: &Location,
    mut connection: Option<Db>,
    waiting: &Mutex<Receiver<Job>>,
    batch: usize,
    is_working: &AtomicBool,
) {
    loop {
        let jobs: Vec<Job> = {
            let waiting = waiting.lock().unwrap_or_else(PoisonError::into_inner);
            let Ok(first) = waiting.recv() else { return };
            std::iter::once(first).chain(waiting.try_iter().take(batch - 1)).collect()
        };
        let begin = |mut db: Db| db.script(if db.is_postgres() { "BEGIN" } else { "BEGIN IMMEDIATE" }).map(|()| db);
        // A connection that the server has closed shows itself here, and is replaced.
        let begun =
            connection.take().and_then(|db| begin(db).ok()).map_or_else(|| Db::connect(location).and_then(begin), Ok);
        let mut transaction = begun.map_err(|error| format!("{error:#}"));
        let replies: Vec<Reply> = jobs.into_iter().map(|job| run(&mut transaction, job)).collect();
        let committed =
            transaction.and_then(|mut db| db.script("COMMIT").map(|()| db).map_err(|error| format!("{error:#}")));
        is_working.store(committed.is_ok(), Ordering::Relaxed);
        replies.into_iter().for_each(|reply| reply(committed.as_ref().err().map(String::as_str)));
        connection = committed.ok();
    }
}

/// Runs one job under a savepoint. If that cannot be undone, as when a full disk has ended the whole
/// transaction, the connection is dropped and every job of the batch fails.
fn run(transaction: &mut Result<Db, String>, job: Job) -> Reply {
    let control = |transaction: &mut Result<Db, String>, sql: &str| {
        if let Ok(Err(error)) = transaction.as_mut().map(|db| db.script(sql)) {
            *transaction = Err(format!("the transaction was lost: {error:#}"));
        }
    };
    control(transaction, "SAVEPOINT job");
    let (keep, reply) = job(transaction.as_mut().map_err(|fault| fault.as_str()));
    control(transaction, if keep { "RELEASE job" } else { "ROLLBACK TO job; RELEASE job" });
    reply
}
