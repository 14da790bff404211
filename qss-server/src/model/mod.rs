//! The values that the other layers hand to each other. Nothing here does I/O.

mod account;
pub mod destination;
mod fingerprint;
mod health;
mod history;
mod ids;
mod ignore_path;
mod in_flight;
pub mod links;
mod notice;
pub mod offer;
mod outbox;
mod poll;
pub mod replies;
mod samples;
mod search;
mod state;
mod subscription;

pub use account::{Account, Token, TokenKind};
pub use fingerprint::{address_fingerprint, host_key, queries_fingerprint};
pub use health::{FailureStreak, Health};
pub use history::{AnnotationRow, HistoryChange, HistoryRow, Journal, Page, Trim};
pub use ids::{
    AccountId, DestinationId, HistoryId, MessageId, NoticeId, QueueId, ServerId, SubscriptionId,
    TokenId,
};
pub use ignore_path::ignore_path;
pub use in_flight::{InFlight, Room};
pub use notice::{MAX_ROWS, MAX_STORIES, Notice, NoticeKind, ROWS_IN_A_LIST, Row, Told, summary};
pub use outbox::{Delivery, DeliveryResult, OutboxEntry, PendingMessage};
pub use poll::{CLOCK_TOLERANCE, Claim, Outcome, PollCommit, PollRow, PollStatus, is_zero};
pub use samples::{Sample, Samples};
pub use search::{Only, Search};
pub use state::{HistoryState, KeptReply, NoiseStreak, SubscriptionState};
pub use subscription::{Crashes, PreparedSubscription, SubscriptionRow};
