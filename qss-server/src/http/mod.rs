//! The HTTP server. [`router`] joins the routes of [`api`] and [`web`], which know nothing of each
//! other and stand on the other files here. All of them reach the store through `service` alone.

mod api;
mod auth;
mod connections;
mod error;
mod events;
mod mount;
mod route;
mod router;
#[cfg(test)]
mod tests;
mod web;

pub use router::serve;
