//! A fixed set of threads for work that blocks. Tokio's own pool grows and shrinks, and each thread
//! that it starts costs a fresh heap.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use anyhow::{Context, Result};
use tokio::sync::oneshot;

use crate::runtime::queue::Queue;

/// Room for the deepest document that the limits allow. Only what is touched takes memory.
pub const STACK_BYTES: usize = 16 << 20;

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(2, usize::from)
}

/// Runs work, and makes an error of a panic in it.
pub fn guarded<T>(work: impl FnOnce() -> T) -> Result<T> {
    let done = catch_unwind(AssertUnwindSafe(work));
    done.ok().context("an internal error, which is a bug in QSS; the log has the details")
}

type Job = Box<dyn FnOnce() + Send>;

/// The threads end when this is dropped.
pub struct Workers(Arc<Queue<Job>>);

impl Workers {
    pub fn start(name: &str, count: usize) -> Result<Self> {
        let workers = Self(Arc::default());
        for jobs in std::iter::repeat_n(Arc::clone(&workers.0), count) {
            let serve = move || {
                while let Some(job) = jobs.take(1).pop() {
                    job();
                }
            };
            let thread = std::thread::Builder::new().name(name.into()).stack_size(STACK_BYTES);
            thread.spawn(serve).context("cannot start a thread")?;
        }
        Ok(workers)
    }

    /// Runs work in its turn, even if whoever asked for it hangs up. A panic there is an error.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        let (answer, answered) = oneshot::channel();
        self.0.push(Box::new(move || _ = answer.send(guarded(work))));
        answered.await?
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.0.close();
    }
}

#[cfg(test)]
mod tests {
    #[tokio::test]
    async fn a_panic_fails_its_own_work_alone() {
        let workers = super::Workers::start("test", 1).unwrap();
        assert!(workers.run(|| panic!("on purpose")).await.is_err());
        assert_eq!(workers.run(|| 7).await.unwrap(), 7);
    }
}
