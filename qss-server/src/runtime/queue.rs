//! Work for threads that sleep until there is some. A channel would cost more: its receiver spins
//! before it sleeps, and when threads share it behind a mutex, each job wakes two of them.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, PoisonError};

use crate::runtime::lock;

pub struct Queue<T> {
    state: Mutex<State<T>>,
    changed: Condvar,
}

struct State<T> {
    jobs: VecDeque<T>,
    is_open: bool,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self {
            state: Mutex::new(State { jobs: VecDeque::new(), is_open: true }),
            changed: Condvar::new(),
        }
    }
}

impl<T> Queue<T> {
    pub fn push(&self, job: T) {
        lock(&self.state).jobs.push_back(job);
        self.changed.notify_one();
    }

    /// Waits for a job, and gives the oldest up to `most`. Gives none once the queue is closed and
    /// empty.
    pub fn take(&self, most: usize) -> Vec<T> {
        let waited = self
            .changed
            .wait_while(lock(&self.state), |state| state.is_open && state.jobs.is_empty());
        let jobs = &mut waited.unwrap_or_else(PoisonError::into_inner).jobs;
        jobs.drain(..most.min(jobs.len())).collect()
    }

    pub fn close(&self) {
        lock(&self.state).is_open = false;
        self.changed.notify_all();
    }
}
