//! A fixed set of threads for work that blocks. Tokio's own pool grows and shrinks, and each thread that it
//! starts costs a fresh heap.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use tokio::sync::oneshot;

use crate::app::lock;

/// Room for the deepest document that the limits allow. Only what is touched takes memory.
pub const STACK_BYTES: usize = 16 << 20;

type Job = Box<dyn FnOnce() + Send>;

/// The threads end when this is dropped.
pub struct Workers(Sender<Job>);

impl Workers {
    pub fn start(count: usize) -> Result<Self> {
        let (jobs, waiting) = channel::<Job>();
        let waiting = Arc::new(Mutex::new(waiting));
        for waiting in std::iter::repeat_n(waiting, count) {
            let next = move || lock(&waiting).recv().ok();
            let serve = move || std::iter::from_fn(next).for_each(|job| _ = catch_unwind(AssertUnwindSafe(job)));
            std::thread::Builder::new().stack_size(STACK_BYTES).spawn(serve).context("cannot start a thread")?;
        }
        Ok(Self(jobs))
    }

    /// Runs work in its turn, even if whoever asked for it hangs up. A panic there is an error.
    pub async fn run<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        let (answer, answered) = oneshot::channel();
        _ = self.0.send(Box::new(move || _ = answer.send(work())));
        answered.await.ok().context("an internal error, which is a bug in QSS; the log has the details")
    }
}

#[cfg(test)]
mod tests {
    #[tokio::test]
    async fn a_panic_fails_its_own_work_alone() {
        let workers = super::Workers::start(1).unwrap();
        assert!(workers.run(|| panic!("on purpose")).await.is_err());
        assert_eq!(workers.run(|| 7).await.unwrap(), 7);
    }
}
