//! A fixed set of threads for work that blocks, shared out by account and by host. Tokio's own pool
//! grows and shrinks, and each thread that it starts costs a fresh heap.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::thread::Thread;

use anyhow::{Context, Result};
use tokio::sync::oneshot;

use crate::runtime::lock;

/// Room for the deepest document that the limits allow. Only what is touched takes memory.
pub const STACK_BYTES: usize = 16 << 20;

pub const PANICKED: &str = "an internal error, which is a bug in QSS; the log has the details";

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(2, usize::from)
}

/// Runs work, and makes an error of a panic in it.
pub fn guarded<T>(work: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).ok().context(PANICKED)
}

/// Whom work is done for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Share {
    pub account: i64,
    pub host: u64,
}

/// How many threads there are, and how many of them one share and one account may hold. Work for no
/// share is the server's own, and may hold any number.
#[derive(Clone, Copy)]
pub struct Threads {
    pub total: usize,
    pub for_a_share: usize,
    pub for_an_account: usize,
}

impl Threads {
    pub fn unshared(total: usize) -> Self {
        Self { total, for_a_share: total, for_an_account: total }
    }
}

type Job = Box<dyn FnOnce() + Send>;

/// The threads end when this is dropped.
pub struct Workers(Arc<Pool>);

struct Pool {
    threads: Threads,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The jobs of each share that has some, in the order in which the shares get their turns.
    waiting: VecDeque<(Option<Share>, VecDeque<Job>)>,
    running: Vec<Option<Share>>,
    /// The threads that sleep. The last to have worked is woken first, since its heap is in the
    /// cache, and the others then need none.
    idle: Vec<Thread>,
    is_closed: bool,
}

impl Workers {
    pub fn start(name: &str, threads: Threads) -> Result<Self> {
        let pool = Pool { threads, state: Mutex::default() };
        let workers = Self(Arc::new(pool));
        for pool in std::iter::repeat_n(Arc::clone(&workers.0), threads.total) {
            let thread = std::thread::Builder::new().name(name.into()).stack_size(STACK_BYTES);
            thread.spawn(move || pool.serve()).context("cannot start a thread")?;
        }
        Ok(workers)
    }

    /// Runs work in its turn, even if whoever asked for it hangs up. A panic there is an error.
    pub async fn run<T: Send + 'static>(
        &self,
        share: Option<Share>,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        let (answer, answered) = oneshot::channel();
        self.0.submit(share, Box::new(move || _ = answer.send(guarded(work))));
        answered.await?
    }

    /// The account of each job that waits for a thread.
    pub fn waiting_accounts(&self) -> Vec<i64> {
        let state = lock(&self.0.state);
        let accounts = state.waiting.iter().filter_map(|(share, jobs)| {
            Some(std::iter::repeat_n(share.as_ref()?.account, jobs.len()))
        });
        accounts.flatten().collect()
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        let mut state = lock(&self.0.state);
        state.is_closed = true;
        state.idle.iter().for_each(Thread::unpark);
    }
}

impl Pool {
    /// A job that may not start yet is left to the thread that it waits for.
    fn submit(&self, share: Option<Share>, job: Job) {
        let mut state = lock(&self.state);
        state.push(share, job);
        let may_start = state.held_by_account(share, self.threads).is_some();
        let sleeper = state.idle.pop_if(|_| may_start);
        drop(state);
        sleeper.iter().for_each(Thread::unpark);
    }

    fn serve(&self) {
        let mut state = lock(&self.state);
        loop {
            if let Some((share, job)) = state.start_next(self.threads) {
                drop(state);
                job();
                state = lock(&self.state);
                state.finish(share);
            } else if state.is_closed {
                return;
            } else {
                let own = std::thread::current();
                state.idle.push(own.clone());
                drop(state);
                std::thread::park();
                state = lock(&self.state);
                // It may have woken by itself.
                state.idle.retain(|thread| thread.id() != own.id());
            }
        }
    }
}

impl State {
    fn push(&mut self, share: Option<Share>, job: Job) {
        match self.waiting.iter_mut().rev().find(|(other, _)| *other == share) {
            Some((_, jobs)) => jobs.push_back(job),
            None => self.waiting.push_back((share, VecDeque::from([job]))),
        }
    }

    /// Takes a job of the account that holds the fewest threads, and sends its share to the back.
    fn start_next(&mut self, threads: Threads) -> Option<(Option<Share>, Job)> {
        let turns = self.waiting.iter().enumerate();
        let (_, place) = turns
            .filter_map(|(place, (share, _))| Some((self.held_by_account(*share, threads)?, place)))
            .min()?;
        let (share, mut jobs) = self.waiting.remove(place)?;
        let job = jobs.pop_front()?;
        if !jobs.is_empty() {
            self.waiting.push_back((share, jobs));
        }
        self.running.push(share);
        Some((share, job))
    }

    /// How many threads the share's account holds, unless the share may have no more.
    fn held_by_account(&self, share: Option<Share>, threads: Threads) -> Option<usize> {
        let Some(share) = share else { return Some(0) };
        let running = || self.running.iter().flatten();
        let by_share = running().filter(|other| **other == share).count();
        let by_account = running().filter(|other| other.account == share.account).count();
        (by_share < threads.for_a_share && by_account < threads.for_an_account)
            .then_some(by_account)
    }

    fn finish(&mut self, share: Option<Share>) {
        if let Some(place) = self.running.iter().position(|other| *other == share) {
            self.running.swap_remove(place);
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn a_panic_fails_its_own_work_alone() {
        let workers = Workers::start("test", Threads::unshared(1)).unwrap();
        assert!(workers.run(None, || panic!("on purpose")).await.is_err());
        assert_eq!(workers.run(None, || 7).await.unwrap(), 7);
    }

    #[tokio::test]
    async fn work_that_hangs_leaves_a_thread_for_another_host_and_one_for_another_account() {
        let threads = Threads { total: 3, for_a_share: 1, for_an_account: 2 };
        let workers = Workers::start("test", threads).unwrap();
        let share = |account, host| Some(Share { account, host });
        let gate = Arc::new(Mutex::new(()));
        let hang = |share| {
            let gate = Arc::clone(&gate);
            assert!(workers.run(share, move || drop(lock(&gate))).now_or_never().is_none());
        };
        #[expect(clippy::await_holding_lock, reason = "it is what makes the jobs hang")]
        async {
            let _closed = lock(&gate);
            (0..5).for_each(|_| hang(share(1, 1)));
            assert_eq!(workers.run(share(1, 2), || 7).await.unwrap(), 7);
            (2..7).for_each(|host| hang(share(1, host)));
            assert_eq!(workers.run(share(2, 1), || 8).await.unwrap(), 8);
        }
        .await;
    }
}
