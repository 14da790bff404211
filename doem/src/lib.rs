//! Semistructured data and its history.
//!
//! A [`Graph`] is a database in the Object Exchange Model (OEM): atomic objects hold a [`Value`],
//! complex ones hold labelled [`Arc`]s, and sharing and cycles are legal. A [`ChangeSet`] of the
//! four basic operations turns one snapshot into the next. A [`Doem`] (Delta OEM) keeps every such
//! change as an annotation on the graph, so that a [`View`] can read it as of any time.
//!
//! ```
//! use doem::{ChangeSet, Doem, Graph, Op, Timestamp};
//!
//! let graph = Graph::from_json(r#"{"name": "Janta", "price": 10}"#)?;
//! let price = graph.view().child(graph.root(), "price").unwrap();
//!
//! let mut history = Doem::new(graph);
//! let noon = Timestamp::from_seconds(43_200);
//! history.apply(noon, &ChangeSet::from(vec![Op::UpdNode(price, Some(20.into()))]))?;
//!
//! assert_eq!(history.now().json(history.root())["price"], 20);
//! assert_eq!(history.at(noon.just_before()).json(history.root())["price"], 10);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The crate does no I/O and reads no clock. The model is that of Chawathe, Abiteboul and Widom,
//! *Representing and Querying Changes in Semistructured Data* (1998).

mod amount;
mod annotated;
mod change;
mod diagnostic;
pub mod encoding;
mod formula;
mod graph;
mod hash;
mod history;
mod index;
pub mod journal;
mod json;
mod label;
mod muting;
mod showing;
mod text;
mod time;
mod value;
mod view;

pub use amount::Notation;
pub use annotated::{ArcChange, Doem, Update};
pub use change::{ChangeSet, InvalidChange, Op};
pub use diagnostic::{Diagnostic, nearest};
pub use formula::Formula;
pub use graph::{Arc, Graph, Layout, NodeId};
pub use hash::Hashes;
pub use history::History;
pub use index::{Annotation, Trail};
pub use label::{Label, Labels, Property, PropertyValue};
pub use muting::{Muted, Reason, Reasons};
pub use showing::{shortened, steers_display};
pub use text::{quote, quote_label, unquote};
pub use time::{Duration, Period, Timestamp};
pub use value::Value;
pub use view::View;
