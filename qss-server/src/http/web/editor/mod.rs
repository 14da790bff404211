//! The form that makes a subscription from an address, or edits one.

pub mod drafts;
pub mod edit;
mod form;
mod found;
pub mod new;
mod sentences;

use askama::Template;

use super::fields::Fields;
use super::parts::Problem;
use super::session::PageRequest;
use super::subscription::SubscriptionPage;
use crate::app::App;
use crate::service::{Access, Result, defaults, destinations, editing};
use found::Found;
use sentences::Matters;
pub use sentences::{Sentence, recognise, write};

#[derive(Template)]
#[template(path = "editor/form.html")]
struct Editor<'a> {
    visit: &'a PageRequest,
    form: &'a Fields,
    /// The subscription that is being edited.
    subject: Option<&'a SubscriptionPage<'a>>,
    /// What the source holds, if it has just been read.
    found: Option<Found>,
    matters: Matters,
    is_page: bool,
    destinations: Vec<String>,
    /// What a blank schedule stands for.
    usual_schedule: String,
    problem: Option<Problem>,
}

impl Editor<'_> {
    fn is_locked(&self) -> bool {
        self.subject.is_some_and(|subject| !subject.is_editable())
    }

    /// What the addresses of its drafts start with.
    fn base(&self) -> &str {
        self.subject.map_or("", |subject| &subject.href)
    }

    fn is_sent_to(&self, destination: &str) -> bool {
        self.form.all("notify").contains(&destination) || self.is_locked()
    }
}

/// The destinations to offer: the account's own, and any others that the subscription has.
fn offered(app: &App, visit: &PageRequest, in_use: &[String]) -> Result<Vec<String>> {
    let mut offered = destinations::list(app, &visit.account)?;
    offered.retain(|url| !in_use.contains(url));
    Ok([in_use, &offered].concat())
}

fn save(app: &App, visit: &PageRequest, edited: Option<Access>) -> Result<Access> {
    let account = &visit.account;
    let spec = form::spec(app, account, edited.as_ref(), &visit.fields)?;
    let access = match edited {
        Some(access) => editing::replace(app, access, spec)?,
        None => {
            // The account's filter and destinations come filled in. Left so, they give way to those
            // of a tag. Taken out, they must stay out.
            let usual = defaults::for_all(app, account)?;
            let mut keys = defaults::keys_of(&spec)?;
            keys.insert("filter".into(), spec.filter.clone().into());
            keys.insert("notify".into(), spec.notify.clone().into());
            if spec.filter == usual.filter {
                keys.remove("filter");
            }
            if visit.fields.all("notify") == usual.notify && spec.notify.len() == usual.notify.len()
            {
                keys.remove("notify");
            }
            editing::subscribe(app, account, keys)?
        }
    };
    // It is offered next time, if there is room for it.
    if let Some(typed) = visit.fields.filled("destination") {
        _ = destinations::save(app, account, &destinations::typed(typed));
    }
    Ok(access)
}
