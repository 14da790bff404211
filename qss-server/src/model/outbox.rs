//! Messages on their way to a destination.

use doem::Timestamp;
use qss_config::SubscriptionSpec;

use super::destination::masked;
use super::{AccountId, DestinationId, MessageId, Notice, NoticeId, QueueId};

/// Where one copy of a notice is to go, and when.
#[derive(Clone)]
pub struct OutboxEntry {
    pub target: DestinationId,
    /// The destination for people to read, without its secrets.
    pub destination: String,
    pub queue: QueueId,
    /// A digest or quiet hours hold it until then.
    pub due: Timestamp,
}

impl OutboxEntry {
    /// An entry for each of a subscription's destinations. One that is written twice gets one.
    pub fn for_each_destination(
        owner: AccountId,
        spec: &SubscriptionSpec,
        due: Timestamp,
    ) -> Vec<Self> {
        let mut entries: Vec<Self> = Vec::new();
        for written in &spec.notify {
            let queue = QueueId::of(owner, written);
            if entries.iter().all(|entry| entry.queue != queue) {
                entries.push(Self {
                    target: DestinationId::of(written),
                    destination: masked(written),
                    queue,
                    due,
                });
            }
        }
        entries
    }
}

/// The next message of a queue: one notice, or several that a digest gathered.
pub struct PendingMessage {
    /// The outbox's row for each notice.
    pub ids: Vec<MessageId>,
    pub target: DestinationId,
    pub destination: String,
    pub attempts: u64,
    pub due: Timestamp,
    pub notices: Vec<Notice>,
    /// Whether the destination has asked for no more.
    pub unsubscribed: bool,
}

/// How a notice has fared at one destination.
#[derive(serde::Serialize)]
pub struct Delivery {
    #[serde(skip)]
    pub notice: NoticeId,
    pub destination: String,
    /// `pending`, `sent`, `failed` or `cancelled`.
    pub state: String,
    pub attempts: u64,
    pub error: Option<String>,
}

/// What came of one attempt to send a message.
#[derive(Clone, Debug)]
pub enum DeliveryResult {
    Sent,
    /// It stays first in its queue.
    Deferred(String),
    /// It steps aside until someone retries it.
    Failed(String),
    Cancelled,
}
