//! JSON in and out.
//!
//! An array's members each hang on the array's name, or on `item` where it has none.

mod read;
mod write;
