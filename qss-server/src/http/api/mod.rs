//! The JSON API, and the other routes that programs use.

mod accounts;
mod bulk;
mod extract;
mod histories;
mod links;
mod openapi;
mod operations;
mod subscriptions;

use axum::http::Method;
use qss_config::SubscriptionSpec;
use serde_json::Value;

use super::events;
use super::route::Guard::{AdminToken, Link, Open, Token};
use super::route::Route;
use crate::model;
use crate::model::{Account, Outcome, Search};
use crate::notify::TestResult;
use crate::service::Description;
use crate::service::bulk::{BulkResult, Matching};
use crate::service::defaults::Defaults;
use crate::service::reading::{LoggedMuted, LoggedPoll, Rows, TimedRows};
use crate::service::transfer::ImportResult;

pub fn routes() -> Vec<Route> {
    use {Method as M, accounts as a, histories as h, subscriptions as s};
    vec![
        Route::new(M::GET, "/healthz", Open, operations::health)
            .about("Whether the server and its database work")
            .gives_text("text/plain"),
        Route::new(M::GET, "/metrics", AdminToken, operations::metrics)
            .about("Prometheus metrics")
            .gives_text("application/openmetrics-text"),
        Route::new(M::GET, "/api/v1/openapi.json", Open, openapi::document)
            .about("This document")
            .gives::<Value>(200),
        Route::new(M::GET, "/api/v1/subscriptions", Token, s::list)
            .about("List your subscriptions; `X-Total-Count` says how many match")
            .asks::<Search>()
            .gives::<Vec<Description>>(200),
        Route::new(M::POST, "/api/v1/subscriptions", Token, s::create)
            .about("Subscribe; keys that are left out come from your defaults")
            .takes::<SubscriptionSpec>()
            .gives::<Description>(201),
        Route::new(M::POST, "/api/v1/preview", Token, s::preview)
            .about("See what a first poll would find, saving nothing")
            .takes::<SubscriptionSpec>()
            .gives::<s::Previewed>(200),
        Route::new(M::GET, "/api/v1/subscriptions/{name}", Token, s::show)
            .about("Show a subscription")
            .gives::<Description>(200),
        Route::new(M::PUT, "/api/v1/subscriptions/{name}", Token, s::replace)
            .about("Replace its keys; masked secrets keep their values")
            .takes::<SubscriptionSpec>()
            .gives::<Description>(200),
        Route::new(M::DELETE, "/api/v1/subscriptions/{name}", Token, s::delete)
            .about("Delete it, and its history"),
        Route::new(M::POST, "/api/v1/subscriptions/{name}/pause", Token, s::pause::<true>)
            .about("Suspend its scheduled polls")
            .gives::<Description>(200),
        Route::new(M::POST, "/api/v1/subscriptions/{name}/resume", Token, s::pause::<false>)
            .about("Resume its scheduled polls")
            .gives::<Description>(200),
        Route::new(M::POST, "/api/v1/subscriptions/{name}/poll", Token, s::poll)
            .about("Poll it now")
            .gives::<Outcome>(200),
        Route::new(M::POST, "/api/v1/subscriptions/{name}/accept", Token, s::accept)
            .about("Poll it now, and accept the reply that its last poll refused; 409 if none")
            .gives::<Outcome>(200),
        Route::new(M::POST, "/api/v1/subscriptions/{name}/test", Token, s::test)
            .about("Send a test to each destination")
            .gives::<Vec<TestResult>>(200),
        Route::new(M::POST, "/api/v1/subscriptions/{name}/retry", Token, s::retry)
            .about("Try its failed and waiting messages again")
            .gives::<s::Retried>(200),
        Route::new(M::POST, "/api/v1/subscriptions/{name}/query", Token, h::query)
            .about("Run a Chorel query over its history")
            .takes::<h::Question>()
            .gives::<Rows>(200),
        Route::new(M::POST, "/api/v1/subscriptions/{name}/rehearse", Token, h::rehearse)
            .about("See when a filter would have fired")
            .takes::<h::ReplayRequest>()
            .gives::<Vec<TimedRows>>(200),
        Route::new(M::GET, "/api/v1/subscriptions/{name}/snapshot", Token, h::snapshot)
            .about("The snapshot now, or at a time")
            .asks::<h::When>()
            .asks::<h::Form>()
            .gives::<Value>(200),
        Route::new(M::GET, "/api/v1/subscriptions/{name}/changes", Token, h::changes)
            .about("The latest change reports, newest first")
            .asks::<h::Before>()
            .asks::<h::Limit>()
            .gives::<Vec<TimedRows>>(200),
        Route::new(M::GET, "/api/v1/subscriptions/{name}/export", Token, h::export)
            .about(
                "The whole history: its original snapshot and each change, \
                 or its encoding as OEM text",
            )
            .asks::<h::Form>()
            .gives::<Value>(200),
        Route::new(M::GET, "/api/v1/subscriptions/{name}/polls", Token, h::polls)
            .about("The latest polls, newest first")
            .gives::<Vec<LoggedPoll>>(200),
        Route::new(M::GET, "/api/v1/subscriptions/{name}/muted", Token, h::muted)
            .about("The latest differences that were seen and not recorded, newest first")
            .gives::<Vec<LoggedMuted>>(200),
        Route::new(M::GET, "/api/v1/subscriptions/{name}/messages", Token, h::messages)
            .about("The latest messages, newest first, with their `deliveries`")
            .asks::<h::Limit>()
            .gives::<Vec<Value>>(200),
        Route::new(M::POST, "/api/v1/bulk", Token, bulk::apply)
            .about("Pause, resume, poll, tag, reschedule, redirect or delete many")
            .takes::<bulk::BulkRequest>()
            .gives::<BulkResult>(200),
        Route::new(M::POST, "/api/v1/import", Token, bulk::import)
            .about("Subscribe to all in a list of addresses, another watcher's file or an export")
            .asks::<bulk::ImportOptions>()
            .takes_file()
            .gives::<ImportResult>(200),
        Route::new(M::GET, "/api/v1/export", Token, bulk::export)
            .about("Your own subscriptions as a config file, with their secrets masked")
            .asks::<Matching>()
            .gives_text("application/toml"),
        Route::new(M::GET, "/api/v1/defaults", Token, bulk::show_defaults)
            .about("The keys that your new subscriptions start with")
            .gives::<Defaults>(200),
        Route::new(M::PUT, "/api/v1/defaults", Token, bulk::replace_defaults)
            .about("Replace those; masked secrets keep their values")
            .takes::<Defaults>()
            .gives::<Defaults>(200),
        Route::new(M::GET, "/api/v1/events", Token, events::stream)
            .about("Your messages as server-sent events; `Last-Event-ID` catches up")
            .gives_text("text/event-stream"),
        Route::new(M::POST, "/api/v1/login", Open, a::log_in)
            .about("Trade a name and a password for a token")
            .takes::<a::Login>()
            .gives::<a::Issued>(201),
        Route::new(M::GET, "/api/v1/account", Token, a::me)
            .about("Your account")
            .gives::<Account>(200),
        Route::new(M::GET, "/api/v1/tokens", Token, a::tokens)
            .about("List your tokens")
            .gives::<Vec<model::Token>>(200),
        Route::new(M::POST, "/api/v1/tokens", Token, a::add_token)
            .about("Make a token")
            .takes::<a::Named>()
            .gives::<a::Issued>(201),
        Route::new(M::DELETE, "/api/v1/tokens/{id}", Token, a::revoke).about("Revoke a token"),
        Route::new(M::GET, "/api/v1/accounts", AdminToken, a::list)
            .about("List all accounts")
            .gives::<Vec<Account>>(200),
        Route::new(M::POST, "/api/v1/accounts", AdminToken, a::create)
            .about("Make an account, and its first token")
            .takes::<a::NewAccount>()
            .gives::<a::Issued>(201),
        Route::new(M::DELETE, "/api/v1/accounts/{account}", AdminToken, a::delete)
            .about("Delete an account and all that it owns"),
        Route::new(M::POST, "/trigger/{key}", Link, links::trigger)
            .about("Have an `on trigger` subscription polled"),
        Route::new(M::GET, "/feed/{key}", Link, links::feed)
            .about("A private Atom feed")
            .gives_text("application/atom+xml"),
    ]
}
