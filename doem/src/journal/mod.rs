//! The stored form of a history: a compact head, and append-only entries that can undo it.
//!
//! The head is the current snapshot. Each entry is one change, with what it destroyed. [`load`]
//! works backwards from the head, so it needs only the entries since the earliest time of interest,
//! and dropping old entries folds them into the original snapshot.
//!
//! ```
//! use doem::{journal, Doem, Graph, Timestamp};
//!
//! let time = Timestamp::from_seconds(60);
//! let history = Doem::created_at(Graph::from_json(r#"{"price": 10}"#)?, time);
//! let (head, entries) = (journal::head(&history), [journal::first_entry(&history, time)]);
//!
//! let again = journal::load(&head, &entries, &[])?;
//! assert_eq!(again.times(), [time]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod codec;
mod load;
mod record;
mod wire;

pub use load::load;
pub use record::{beginning, entries, first_entry, head};

use crate::{Annotation, NodeId, Timestamp};

/// One change. A new or removed subtree is a single entry.
#[derive(Clone, Debug)]
pub struct Entry {
    /// When it happened.
    pub time: Timestamp,
    /// What happened. `Cre` covers a whole new subtree and the arc to it.
    pub kind: Annotation,
    /// The [serial](crate::Doem::serial) of the object concerned.
    pub object: u64,
    /// All else that [`load`] needs, in a format that later releases keep reading.
    pub data: Vec<u8>,
}

/// An [`Entry`] with what people and indexes want to know of it.
#[derive(Clone, Debug)]
pub struct Described {
    /// The entry.
    pub entry: Entry,
    /// The object concerned.
    pub node: NodeId,
    /// The arc that leads to it, unless it is the root.
    pub arc: Option<(NodeId, crate::Arc)>,
}

/// The stored bytes are not a history.
#[derive(Debug, thiserror::Error)]
#[error("the stored history is damaged: {0}")]
pub struct Damaged(String);

impl From<postcard::Error> for Damaged {
    fn from(error: postcard::Error) -> Self {
        Self(error.to_string())
    }
}
