//! The threads that write. On SQLite one commits all that is waiting together, so many polls share
//! an fsync.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use tokio::sync::oneshot;

use super::sql::{Db, Location, is_deadlock};
use crate::runtime::queue::Queue;
use crate::runtime::workers::guarded;

const POSTGRES_WRITERS: usize = 4;
const DEADLOCKS: usize = 5;
const SQLITE_BATCH: usize = 256;
/// After a commit of several jobs the writer rests this long for each, so that more share the next.
/// A fixed rest would hold up a few tasks that each wait for one commit after another.
const REST: Duration = Duration::from_micros(250);
const LONGEST_REST: Duration = Duration::from_millis(10);

/// Runs in a transaction, unless that could not be begun. Gives whether to keep what it did, and
/// what to call once the transaction's fate is known.
type Job = Box<dyn FnOnce(Result<&mut Db, &str>) -> (bool, Reply) + Send>;
type Reply = Box<dyn FnOnce(Option<&str>)>;

pub(super) struct Writer {
    jobs: Arc<Queue<Job>>,
    threads: Vec<JoinHandle<()>>,
    is_working: Arc<AtomicBool>,
}

impl Writer {
    pub fn start(location: &Location, first: Db) -> Result<Self> {
        let (count, batch) =
            if first.is_postgres() { (POSTGRES_WRITERS, 1) } else { (1, SQLITE_BATCH) };
        let mut writer =
            Self { jobs: Arc::default(), threads: Vec::new(), is_working: Arc::new(true.into()) };
        let mut first = Some(first);
        for _ in 0..count {
            let (jobs, is_working) = (Arc::clone(&writer.jobs), Arc::clone(&writer.is_working));
            let (location, db, thread) =
                (location.clone(), first.take(), std::thread::Builder::new());
            let started = thread
                .name("writer".into())
                .spawn(move || serve(&location, db, &jobs, batch, &is_working));
            writer.threads.push(started.context("cannot start a thread")?);
        }
        Ok(writer)
    }

    pub fn is_working(&self) -> bool {
        self.is_working.load(Ordering::Relaxed)
    }

    /// Queues work, which may be undone and run again. The answer comes once it is durable.
    pub fn submit<T: Send + 'static>(
        &self,
        work: impl Fn(&mut Db) -> Result<T> + Send + 'static,
    ) -> oneshot::Receiver<Result<T>> {
        let (answer, answered) = oneshot::channel();
        let job: Job = Box::new(|db| {
            let result = db
                .map_err(|fault| anyhow!("{fault}"))
                .and_then(|db| guarded(|| past_deadlocks(db, work))?);
            let settle = |result: Result<T>, fault: Option<&str>| {
                result.and_then(|done| fault.map_or(Ok(done), |fault| Err(anyhow!("{fault}"))))
            };
            (result.is_ok(), Box::new(move |fault| _ = answer.send(settle(result, fault))))
        });
        self.jobs.push(job);
        answered
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.jobs.close();
        self.threads.drain(..).for_each(|thread| _ = thread.join());
    }
}

/// An edit of many subscriptions can cross the polls that commit meanwhile. Only PostgreSQL has
/// deadlocks, and there a job has its transaction to itself.
fn past_deadlocks<T>(db: &mut Db, work: impl Fn(&mut Db) -> Result<T>) -> Result<T> {
    for _ in 0..DEADLOCKS {
        match work(db) {
            Err(error) if is_deadlock(&error) => db.script("ROLLBACK; BEGIN")?,
            done => return done,
        }
    }
    work(db)
}

fn serve(
    location: &Location,
    mut connection: Option<Db>,
    waiting: &Queue<Job>,
    batch: usize,
    is_working: &AtomicBool,
) {
    while let jobs = waiting.take(batch)
        && !jobs.is_empty()
    {
        let begin = |mut db: Db| {
            db.control(if db.is_postgres() { "BEGIN" } else { "BEGIN IMMEDIATE" }).map(|()| db)
        };
        // A connection that the server has closed shows itself here, and is replaced.
        let begun = connection
            .take()
            .and_then(|db| begin(db).ok())
            .map_or_else(|| Db::connect(location).and_then(begin), Ok);
        let mut transaction = begun.map_err(|error| format!("{error:#}"));
        let count = jobs.len();
        let run = if count > 1 { run_among_others } else { run_alone };
        let (keep, replies): (Vec<bool>, Vec<Reply>) =
            jobs.into_iter().map(|job| run(&mut transaction, job)).unzip();
        // If all failed the connection is dropped, as it may be at fault: read-only, or to a former
        // primary.
        let ended = transaction.and_then(|mut db| match keep.contains(&true) {
            true => db.control("COMMIT").map(|()| db).map_err(|error| format!("{error:#}")),
            false => Err("every write failed".into()),
        });
        is_working.store(ended.is_ok(), Ordering::Relaxed);
        replies.into_iter().for_each(|reply| reply(ended.as_ref().err().map(String::as_str)));
        connection = ended.ok();
        if (2..batch).contains(&count) {
            std::thread::sleep(LONGEST_REST.min(REST * count as u32));
        }
    }
}

fn run_alone(transaction: &mut Result<Db, String>, job: Job) -> (bool, Reply) {
    job(transaction.as_mut().map_err(|fault| fault.as_str()))
}

/// Runs one job under a savepoint. If that cannot be undone, as when a full disk has ended the
/// whole transaction, the connection is dropped and every job of the batch fails.
fn run_among_others(transaction: &mut Result<Db, String>, job: Job) -> (bool, Reply) {
    let control = |transaction: &mut Result<Db, String>, sql: &str| {
        if let Ok(Err(error)) = transaction.as_mut().map(|db| db.control(sql)) {
            *transaction = Err(format!("the transaction was lost: {error:#}"));
        }
    };
    control(transaction, "SAVEPOINT job");
    let (keep, reply) = run_alone(transaction, job);
    if !keep {
        control(transaction, "ROLLBACK TO job");
    }
    control(transaction, "RELEASE job");
    (keep, reply)
}
