//! The commands that work on a source, one a file.

mod commute;
mod diff;
mod explain;
mod guide;
mod query;

pub use commute::Commute;
pub use diff::Diff;
pub use explain::Explain;
pub use guide::{Guide, print_guide};
pub use query::{Query, warn_about};
