//! Gathers the writes of one kind that many polls make, so that they share a transaction and its
//! statements.

use std::sync::Arc;
use std::thread::JoinHandle;

use anyhow::{Context, Result};
use tokio::sync::oneshot;

use super::sql::Db;
use super::writer::{MOST_TOGETHER, Writer};
use crate::runtime::queue::Queue;

/// An item to write, and where its answer goes.
type Request<Item, Answer> = (Item, oneshot::Sender<Result<Answer>>);

pub(super) struct Batcher<Item, Answer> {
    requests: Arc<Queue<Request<Item, Answer>>>,
    thread: Option<JoinHandle<()>>,
}

impl<Item: Send + Sync + 'static, Answer: Send + 'static> Batcher<Item, Answer> {
    /// `write_all` gives an answer for each of its items, in their order.
    pub fn start(
        writer: &Arc<Writer>,
        write_all: impl Fn(&mut Db, &[Item]) -> Result<Vec<Answer>> + Copy + Send + 'static,
    ) -> Result<Self> {
        let requests = Arc::<Queue<_>>::default();
        let waiting = Arc::clone(&requests);
        let writer = Arc::clone(writer);
        let serve = move || {
            while let batch = waiting.take(MOST_TOGETHER)
                && !batch.is_empty()
            {
                let count = batch.len();
                write_batch(&writer, batch, write_all);
                writer.rest.after(count);
            }
        };
        let thread = std::thread::Builder::new().name("batcher".into()).spawn(serve);
        Ok(Self { requests, thread: Some(thread.context("cannot start a thread")?) })
    }

    /// Queues an item. The answer comes once it is durable.
    pub fn submit(&self, item: Item) -> oneshot::Receiver<Result<Answer>> {
        let (answer, answered) = oneshot::channel();
        self.requests.push((item, answer));
        answered
    }
}

impl<Item, Answer> Drop for Batcher<Item, Answer> {
    fn drop(&mut self) {
        self.requests.close();
        if let Some(thread) = self.thread.take() {
            _ = thread.join();
        }
    }
}

/// If the batch fails, or has to wait for a lock, each item is written by itself. Then only those
/// at fault fail or wait, and each that waits holds one of the writers.
fn write_batch<Item: Send + Sync + 'static, Answer: Send + 'static>(
    writer: &Writer,
    batch: Vec<Request<Item, Answer>>,
    write_all: impl Fn(&mut Db, &[Item]) -> Result<Vec<Answer>> + Copy + Send + 'static,
) {
    let (items, senders): (Vec<_>, Vec<_>) = batch.into_iter().unzip();
    let items = Arc::new(items);
    let all = Arc::clone(&items);
    let together = writer.submit(move |db| {
        db.limit_waiting_for_locks()?;
        write_all(db, &all)
    });
    match together.blocking_recv().unwrap_or_else(|closed| Err(closed.into())) {
        Ok(answers) => {
            for (sender, answer) in senders.into_iter().zip(answers) {
                _ = sender.send(Ok(answer));
            }
        }
        Err(error) => {
            tracing::debug!("{} writes are tried again one by one: {error:#}", items.len());
            for (place, sender) in senders.into_iter().enumerate() {
                let items = Arc::clone(&items);
                writer.submit_for(sender, move |db| {
                    write_all(db, &items[place..=place])?.pop().context("a write gave no answer")
                });
            }
        }
    }
}
