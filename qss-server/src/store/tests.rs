//! The same tests for both databases.
