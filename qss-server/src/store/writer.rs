//! The threads that write. On SQLite one commits all the jobs that are waiting together, so that
//! they share an fsync. On PostgreSQL each job is a transaction.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use tokio::sync::oneshot;

use super::sql::{Db, Location, is_deadlock, is_lock_timeout};
use crate::runtime::queue::Queue;
use crate::runtime::workers::guarded;

/// PostgreSQL takes several writers at once, each with a connection of its own.
pub(super) const POSTGRES_WRITERS: usize = 4;
/// How often a job is run again after a deadlock before its error stands.
const DEADLOCK_RETRIES: usize = 5;
/// The most writes that share one transaction.
pub(super) const MOST_TOGETHER: usize = 256;

/// How long the next commit waits after one of several writes, so that more share it. A fixed rest
/// would hold up a few tasks that each wait for one commit after another.
#[derive(Clone, Copy)]
pub(super) struct Rest {
    for_each_write: Duration,
    longest: Duration,
}

impl Rest {
    /// About what a write costs, and at most a few fsyncs.
    const SQLITE: Self =
        Self { for_each_write: Duration::from_micros(250), longest: Duration::from_millis(10) };
    /// A batch's statements cost as much as ten polls' rows do, so it pays to wait for more.
    const POSTGRES: Self =
        Self { for_each_write: Duration::from_millis(1), longest: Duration::from_millis(40) };

    /// Sleeps, unless the last commit had only one write, or had no room for more.
    pub fn after(self, writes: usize) {
        if (2..MOST_TOGETHER).contains(&writes) {
            std::thread::sleep(self.longest.min(self.for_each_write * writes as u32));
        }
    }
}

/// Work that is given a transaction, or the reason why none could be begun.
type Job = Box<dyn FnOnce(Result<&mut Db, &str>) -> JobOutcome + Send>;

struct JobOutcome {
    /// Whether to keep what the job wrote.
    keep: bool,
    /// Whether it failed only for not waiting for a lock, which is no fault of the database.
    gave_way: bool,
    /// Called when the transaction has ended, with the error if it was not committed.
    reply: Reply,
}

type Reply = Box<dyn FnOnce(Option<&str>)>;

pub(super) struct Writer {
    jobs: Arc<Queue<Job>>,
    threads: Vec<JoinHandle<()>>,
    is_working: Arc<AtomicBool>,
    /// A batcher rests by this too. On PostgreSQL only it does, as each job there is committed alone.
    pub rest: Rest,
}

impl Writer {
    pub fn start(location: &Location, first: Db) -> Result<Self> {
        let count = if first.is_postgres() { POSTGRES_WRITERS } else { 1 };
        let batch = if first.is_postgres() { 1 } else { MOST_TOGETHER };
        let rest = if first.is_postgres() { Rest::POSTGRES } else { Rest::SQLITE };
        let mut writer = Self {
            jobs: Arc::default(),
            threads: Vec::new(),
            is_working: Arc::new(true.into()),
            rest,
        };
        let mut first = Some(first);
        for _ in 0..count {
            let jobs = Arc::clone(&writer.jobs);
            let is_working = Arc::clone(&writer.is_working);
            let location = location.clone();
            let db = first.take();
            let thread = std::thread::Builder::new();
            let started = thread
                .name("writer".into())
                .spawn(move || serve(&location, db, &jobs, batch, rest, &is_working));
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
        self.submit_for(answer, work);
        answered
    }

    /// The same, for someone who is waiting already.
    pub fn submit_for<T: Send + 'static>(
        &self,
        answer: oneshot::Sender<Result<T>>,
        work: impl Fn(&mut Db) -> Result<T> + Send + 'static,
    ) {
        let job: Job = Box::new(|db| {
            let result = db
                .map_err(|fault| anyhow!("{fault}"))
                .and_then(|db| guarded(|| retry_deadlocks(db, work))?);
            let settle = |result: Result<T>, fault: Option<&str>| {
                result.and_then(|done| fault.map_or(Ok(done), |fault| Err(anyhow!("{fault}"))))
            };
            JobOutcome {
                keep: result.is_ok(),
                gave_way: result.as_ref().is_err_and(is_lock_timeout),
                reply: Box::new(move |fault| _ = answer.send(settle(result, fault))),
            }
        });
        self.jobs.push(job);
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.jobs.close();
        for thread in self.threads.drain(..) {
            _ = thread.join();
        }
    }
}

/// An edit of many subscriptions can deadlock with the polls that commit meanwhile. That happens
/// only on PostgreSQL, where a job has its transaction to itself and so may roll it back.
fn retry_deadlocks<T>(db: &mut Db, work: impl Fn(&mut Db) -> Result<T>) -> Result<T> {
    for _ in 0..DEADLOCK_RETRIES {
        match work(db) {
            Err(error) if is_deadlock(&error) => {
                db.control("ROLLBACK")?;
                db.begin_writing()?;
            }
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
    rest: Rest,
    is_working: &AtomicBool,
) {
    while let jobs = waiting.take(batch)
        && !jobs.is_empty()
    {
        let begin = |mut db: Db| db.begin_writing().map(|()| db);
        // A connection that the server has closed shows itself here, and is replaced.
        let begun = connection
            .take()
            .and_then(|db| begin(db).ok())
            .map_or_else(|| Db::connect(location).and_then(begin), Ok);
        let mut transaction = begun.map_err(|error| format!("{error:#}"));
        let count = jobs.len();
        let run = if count > 1 { run_among_others } else { run_alone };
        let outcomes: Vec<_> = jobs.into_iter().map(|job| run(&mut transaction, job)).collect();
        let any_kept = outcomes.iter().any(|outcome| outcome.keep);
        let all_gave_way = outcomes.iter().all(|outcome| outcome.gave_way);
        // If all failed the connection is dropped, as it may be at fault: read-only, or to a former
        // primary.
        let ended = transaction.and_then(|mut db| {
            if !any_kept && !all_gave_way {
                return Err("every write failed".into());
            }
            let end = if any_kept { "COMMIT" } else { "ROLLBACK" };
            db.control(end).map(|()| db).map_err(|error| format!("{error:#}"))
        });
        is_working.store(ended.is_ok(), Ordering::Relaxed);
        for outcome in outcomes {
            (outcome.reply)(ended.as_ref().err().map(String::as_str));
        }
        connection = ended.ok();
        rest.after(count);
    }
}

fn run_alone(transaction: &mut Result<Db, String>, job: Job) -> JobOutcome {
    job(transaction.as_mut().map_err(|fault| fault.as_str()))
}

/// Runs one job under a savepoint. If that cannot be undone, as when a full disk has ended the
/// whole transaction, the connection is dropped and every job of the batch fails.
fn run_among_others(transaction: &mut Result<Db, String>, job: Job) -> JobOutcome {
    let control = |transaction: &mut Result<Db, String>, sql: &str| {
        if let Ok(Err(error)) = transaction.as_mut().map(|db| db.control(sql)) {
            *transaction = Err(format!("the transaction was lost: {error:#}"));
        }
    };
    control(transaction, "SAVEPOINT job");
    let outcome = run_alone(transaction, job);
    if !outcome.keep {
        control(transaction, "ROLLBACK TO job");
    }
    control(transaction, "RELEASE job");
    outcome
}
