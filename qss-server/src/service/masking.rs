//! A subscription is shown with `***` for its secrets. One that comes back with those in place
//! keeps them.

use std::sync::LazyLock;

use qss_config::{SourceRef, SubscriptionSpec};
use qss_wrappers::redact_url;
use regex::{Captures, Regex};
use serde_json::Value as Json;

use super::{Result, ServiceError};
use crate::model::destination;

pub const MASK: &str = "***";

static TO_ADDRESS: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"(?i)(\bto\s*["'])(\w+://(?:[^"'\\\n]|\\.)+)"#).expect("the pattern is valid")
});

pub fn masked(spec: &SubscriptionSpec) -> SubscriptionSpec {
    let mut spec = spec.clone();
    match &mut spec.source {
        SourceRef::Text(url) => *url = redact_url(url),
        SourceRef::Table(table) => **table = table.redacted(),
        SourceRef::Mediator(_) => {}
    }
    for table in spec.sources.values_mut() {
        *table = table.redacted();
    }
    for url in &mut spec.notify {
        *url = destination::masked(url);
    }
    spec.filter = spec.filter.as_deref().map(masked_rules);
    spec.webhook_secret = spec.webhook_secret.map(|_| MASK.into());
    spec
}

/// A filter, or a message that quotes it, with the address after each `to` masked.
pub fn masked_rules(text: &str) -> String {
    let mask = |found: &Captures<'_>| format!("{}{}", &found[1], destination::masked(&found[2]));
    TO_ADDRESS.replace_all(text, mask).into_owned()
}

/// Whether a key that can hold a secret has the mask in its place.
pub fn has_mask(spec: &SubscriptionSpec) -> Result<bool> {
    let secrets = (&spec.source, &spec.sources, &spec.webhook_secret);
    Ok(serde_json::to_string(&secrets).map_err(anyhow::Error::from)?.contains(MASK))
}

pub fn restored(
    mut edited: SubscriptionSpec,
    stored: &SubscriptionSpec,
) -> Result<SubscriptionSpec> {
    for url in edited.notify.iter_mut().filter(|url| url.contains(MASK)) {
        let known = stored.notify.iter().find(|known| destination::masked(known) == *url);
        url.clone_from(known.ok_or_else(|| {
            ServiceError::Invalid(format!("notify: `{url}` is masked; write it in full"))
        })?);
    }
    let json = |spec: &SubscriptionSpec| serde_json::to_value(spec).map_err(anyhow::Error::from);
    let mut merged = json(&edited)?;
    restore(&mut merged, &json(&masked(stored))?, &json(stored)?)?;
    Ok(serde_json::from_value(merged).map_err(anyhow::Error::from)?)
}

fn restore(edited: &mut Json, shown: &Json, stored: &Json) -> Result<()> {
    match edited {
        _ if edited == shown => *edited = stored.clone(),
        // A source that was an address alone has become a table.
        Json::Object(members) if shown.is_string() => {
            members.get_mut("url").map_or(Ok(()), |url| restore(url, shown, stored))?
        }
        Json::Object(members) => {
            for (key, member) in members.iter_mut() {
                restore(member, &shown[key], &stored[key])?;
            }
        }
        Json::Array(members) => {
            for (place, member) in members.iter_mut().enumerate() {
                restore(member, &shown[place], &stored[place])?;
            }
        }
        Json::String(text) if text.contains(MASK) && shown != stored => {
            return Err(ServiceError::Invalid(format!(
                "`{text}` was edited with its secret masked; write it in full"
            )));
        }
        _ => {}
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rules_destination_is_masked_and_never_restored_elsewhere() {
        let mut stored = SubscriptionSpec::new("a", SourceRef::Text("a.json".into()));
        stored.notify = vec!["https://example.org/SECRET?a=1".into()];
        stored.filter = Some("on this.<add>a tell 1 to 'https://example.org/SECRET'".into());
        let mut shown = masked(&stored);
        assert!(!serde_json::to_string(&shown).unwrap().contains("SECRET"));
        assert_eq!(restored(shown.clone(), &stored).unwrap().filter, stored.filter);
        shown.filter = Some(format!("select '{}'", shown.notify[0]));
        assert!(restored(shown, &stored).is_err());
    }
}
