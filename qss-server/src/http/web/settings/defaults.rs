//! The forms for what an account's new subscriptions start with.

use axum::response::Response;
use serde_json::json;

use super::submit;
use crate::app::App;
use crate::http::web::session::{PageRequest, go_to};
use crate::service::defaults::{self, Keys};
use crate::service::{Result, ServiceError, destinations};

pub struct DefaultsForm {
    /// `None` for the whole account, and empty for a tag that is yet to be named.
    pub tag: Option<String>,
    pub schedule: String,
    /// The destinations to choose from, each with whether it is chosen.
    pub destinations: Vec<(String, bool)>,
    /// The names of keys that only the API can set.
    pub other_keys: String,
}

/// One for the account, one for each tag that has defaults, and one for another tag.
pub fn forms(app: &App, visit: &PageRequest) -> Result<Vec<DefaultsForm>> {
    let saved = destinations::list(app, &visit.account)?;
    let form = |tag: Option<String>, keys: &Keys| {
        let spec = defaults::spec_of(keys.clone())?;
        let unchosen = saved.iter().filter(|url| !spec.notify.contains(url));
        let chosen = spec.notify.iter().map(|url| (url.clone(), true));
        let others = keys.keys().map(String::as_str);
        let others: Vec<_> = others.filter(|key| !["schedule", "notify"].contains(key)).collect();
        Ok(DefaultsForm {
            tag,
            destinations: chosen.chain(unchosen.map(|url| (url.clone(), false))).collect(),
            schedule: spec.schedule.unwrap_or_default(),
            other_keys: others.join(", "),
        })
    };
    let all = defaults::show(app, &visit.account)?;
    let of_tags = all.tags.iter().map(|(tag, keys)| form(Some(tag.clone()), keys));
    let another = form(Some(String::new()), &Keys::new());
    [form(None, &all.account)].into_iter().chain(of_tags).chain([another]).collect()
}

pub async fn save(visit: PageRequest) -> Result<Response> {
    submit(visit, |app, PageRequest { account, fields, .. }| {
        let mut all = defaults::show(app, account)?;
        let keys = match fields.filled("tag") {
            Some(tag) => all.tags.entry(tag.to_owned()).or_default(),
            None if fields.all("tag").is_empty() => &mut all.account,
            None => return Err(ServiceError::Invalid("name the tag".into())),
        };
        let notify = destinations::unmasked(app, account, None, &fields.all("notify"))?;
        keys.retain(|key, _| key != "schedule" && key != "notify" && !fields.has("remove"));
        if !fields.has("remove") {
            keys.extend(fields.filled("schedule").map(|text| ("schedule".into(), json!(text))));
            keys.extend((!notify.is_empty()).then(|| ("notify".into(), json!(notify))));
        }
        defaults::replace(app, account, all)?;
        Ok(go_to("/settings?done=saved"))
    })
    .await
}
