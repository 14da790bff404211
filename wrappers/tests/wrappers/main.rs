//! The crate from outside, against real files and servers on loopback.

mod bad_input;
mod bad_replies;
mod browser;
mod fetching;
mod formats;
mod mangled;
mod manual;
mod pages;
mod products;
mod readings;
mod set_aside;
mod site;
mod watch;
