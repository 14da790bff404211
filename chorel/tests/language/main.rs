//! The language from outside: text in, rows out.

mod cases;
mod commutativity;
mod database;
mod laws;
mod limits;
mod manual;
mod mistakes;
mod random;
mod rules;
