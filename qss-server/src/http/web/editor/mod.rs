//! The form that makes a subscription from an address, or edits one.

pub mod drafts;
pub mod edit;
mod form;
pub mod new;
mod sentences;

use askama::Template;

use super::fields::Fields;
use super::lists::{Field, List};
use super::parts::{Grid, Problem, counted, grouped};
use super::session::PageRequest;
use super::subscription::SubscriptionPage;
use crate::app::App;
use crate::service::{Access, Result, destinations, editing};
pub use sentences::in_words;
use sentences::{About, Blank, SENTENCES, Sentence};

const PREVIEWED: usize = 6;

#[derive(Template)]
#[template(path = "editor/form.html")]
struct Editor<'a> {
    visit: &'a PageRequest,
    form: &'a Fields,
    /// The subscription that is being edited.
    subject: Option<&'a SubscriptionPage<'a>>,
    lists: &'a [List],
    /// The first records of the chosen list, if the source has just been read.
    found: Option<Grid>,
    is_page: bool,
    destinations: Vec<String>,
    problem: Option<Problem>,
}

impl Editor<'_> {
    fn list(&self) -> Option<&List> {
        List::chosen(self.lists, self.form.get("list"))
    }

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

    fn value(&self, sentence: &Sentence) -> &str {
        self.form.get(&format!("{}.value", sentence.key))
    }

    /// The fields that a sentence can be about, each with whether it is.
    fn choices<'l>(&self, sentence: &Sentence, list: &'l List) -> Vec<(&'l Field, bool)> {
        let fields = sentence.fields(list);
        let key = self.form.get(&format!("{}.field", sentence.key));
        let chosen = fields
            .iter()
            .copied()
            .find(|field| field.path.key() == key)
            .or(sentence.likeliest(list));
        fields
            .into_iter()
            .map(|field| (field, chosen.is_some_and(|chosen| chosen.path == field.path)))
            .collect()
    }
}

/// The destinations to offer: the account's own, and any others that the subscription has.
fn offered(app: &App, visit: &PageRequest, in_use: &[String]) -> Result<Vec<String>> {
    let mut offered = destinations::list(app, &visit.account)?;
    offered.retain(|url| !in_use.contains(url));
    Ok([in_use, &offered].concat())
}

fn save(app: &App, visit: &PageRequest, edited: Option<Access>) -> Result<Access> {
    let spec = form::spec(app, &visit.account, edited.as_ref(), &visit.fields)?;
    let access = match edited {
        Some(access) => editing::replace(app, access, spec)?,
        None => editing::create(app, &visit.account, &spec)?,
    };
    // It is offered next time, if there is room for it.
    if let Some(typed) = visit.fields.filled("destination") {
        _ = destinations::save(app, &visit.account, &destinations::typed(typed));
    }
    Ok(access)
}
