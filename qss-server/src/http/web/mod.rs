//! The web pages. They are rendered here and go through [`service`](crate::service), as the API
//! does.
//!
//! One small script keeps them up to date and fills in parts of the editor.

mod accounts;
mod assets;
mod bulk;
mod editor;
mod fields;
mod home;
mod layout;
mod lists;
mod login;
mod mail_links;
mod mends;
mod parts;
mod path;
mod session;
mod settings;
mod subscription;

use axum::http::Method;

pub use layout::present;
pub use session::admit;

use super::events;
use super::route::Guard::{AdminSession, Link, Open, Session};
use super::route::Route;

pub fn routes() -> Vec<Route> {
    use {
        Method as M,
        editor::{drafts, edit, new},
        subscription as s,
    };
    vec![
        Route::new(M::GET, "/assets/qss.css", Open, assets::style),
        Route::new(M::GET, "/assets/qss.js", Open, assets::script),
        Route::new(M::GET, "/assets/icon.svg", Open, assets::icon),
        Route::new(M::GET, "/login", Open, login::offer),
        Route::new(M::POST, "/login", Open, login::log_in),
        Route::new(M::POST, "/logout", Session, login::log_out),
        Route::new(M::GET, "/setup/{token}", Link, login::offer_setup),
        Route::new(M::POST, "/setup/{token}", Link, login::set_up),
        Route::new(M::GET, "/welcome/{token}", Link, login::offer_welcome),
        Route::new(M::POST, "/welcome/{token}", Link, login::welcome),
        Route::new(M::GET, "/demo/{token}", Link, login::enter_demo),
        Route::new(M::GET, "/unsubscribe/{key}", Link, mail_links::offer_to_unsubscribe),
        Route::new(M::POST, "/unsubscribe/{key}", Link, mail_links::unsubscribe),
        Route::new(M::GET, "/confirm/{key}", Link, mail_links::offer_to_confirm),
        Route::new(M::POST, "/confirm/{key}", Link, mail_links::confirm),
        Route::new(M::GET, "/", Session, home::show),
        Route::new(M::POST, "/read", Session, home::mark_all_read),
        Route::new(M::POST, "/bulk", Session, bulk::apply),
        Route::new(M::GET, "/import", Session, bulk::offer_import),
        Route::new(M::POST, "/import", Session, bulk::import).takes_file(),
        Route::new(M::GET, "/export", Session, bulk::export),
        Route::new(M::GET, "/events", Session, events::stream),
        Route::new(M::GET, "/new", Session, new::blank),
        Route::new(M::POST, "/new", Session, new::create),
        Route::new(M::POST, "/draft/filter", Session, drafts::filter),
        Route::new(M::POST, "/draft/schedule", Session, drafts::schedule),
        Route::new(M::POST, "/draft/test", Session, drafts::test),
        Route::new(M::POST, "/draft/copy", Session, drafts::copy),
        Route::new(M::GET, "/subscriptions/{name}/edit", Session, edit::open),
        Route::new(M::POST, "/subscriptions/{name}/edit", Session, edit::replace),
        Route::new(M::POST, "/subscriptions/{name}/draft/filter", Session, drafts::rehearse),
        Route::new(M::POST, "/subscriptions/{name}/draft/test", Session, drafts::test_edited),
        Route::new(M::GET, "/subscriptions/{name}", Session, s::timeline::show),
        Route::new(M::GET, "/subscriptions/{name}/records", Session, s::snapshot::show),
        Route::new(M::GET, "/subscriptions/{name}/compare", Session, s::snapshot::compare),
        Route::new(M::GET, "/subscriptions/{name}/record", Session, s::record::show),
        Route::new(M::GET, "/subscriptions/{name}/page", Session, s::page::show),
        Route::new(M::GET, "/subscriptions/{name}/copy", Session, s::page::copy),
        Route::new(M::GET, "/subscriptions/{name}/query", Session, s::console::show),
        Route::new(M::GET, "/subscriptions/{name}/download", Session, s::console::download),
        Route::new(M::GET, "/subscriptions/{name}/activity", Session, s::activity::show),
        Route::new(M::POST, "/subscriptions/{name}/poll", Session, s::actions::poll),
        Route::new(M::POST, "/subscriptions/{name}/accept", Session, s::actions::accept),
        Route::new(M::POST, "/subscriptions/{name}/pause", Session, s::actions::pause::<true>),
        Route::new(M::POST, "/subscriptions/{name}/resume", Session, s::actions::pause::<false>),
        Route::new(M::POST, "/subscriptions/{name}/ignore", Session, s::mending::ignore),
        Route::new(M::POST, "/subscriptions/{name}/quiet", Session, s::mending::quiet),
        Route::new(M::POST, "/subscriptions/{name}/rename", Session, s::mending::rename),
        Route::new(M::POST, "/subscriptions/{name}/undo", Session, s::mending::undo),
        Route::new(M::POST, "/subscriptions/{name}/unmute", Session, s::actions::unmute),
        Route::new(M::POST, "/subscriptions/{name}/retry", Session, s::actions::retry),
        Route::new(M::POST, "/subscriptions/{name}/delete", Session, s::actions::delete),
        Route::new(M::GET, "/settings", Session, settings::show),
        Route::new(M::POST, "/settings/password", Session, settings::change_password),
        Route::new(M::POST, "/settings/tokens", Session, settings::add_token),
        Route::new(M::POST, "/settings/tokens/revoke", Session, settings::revoke_token),
        Route::new(M::POST, "/settings/destinations", Session, settings::add_destination),
        Route::new(M::POST, "/settings/destinations/test", Session, settings::test_destination),
        Route::new(M::POST, "/settings/destinations/forget", Session, settings::forget_destination),
        Route::new(M::POST, "/settings/defaults", Session, settings::defaults::save),
        Route::new(M::POST, "/settings/mail", AdminSession, settings::mail::save),
        Route::new(M::POST, "/settings/mail/remove", AdminSession, settings::mail::remove),
        Route::new(M::GET, "/accounts", AdminSession, accounts::show),
        Route::new(M::POST, "/accounts", AdminSession, accounts::create),
        Route::new(M::POST, "/accounts/link", AdminSession, accounts::link),
        Route::new(M::POST, "/accounts/delete", AdminSession, accounts::delete),
    ]
}
