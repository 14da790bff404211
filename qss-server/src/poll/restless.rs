//! Fields that change at nearly every poll, and so may be noise.

use std::collections::BTreeSet;

use serde_json::Value as Json;

use super::Progress;

/// A field that changes this many times more often than not gets its `ignore` line offered.
const RESTLESS: u32 = 5;

/// Keeps count of the fields that change, and offers the `ignore` line for one that nearly always does.
pub(super) fn offer_ignore(progress: &mut Progress, rows: &[Json]) -> Option<String> {
    let paths = |row: &'_ Json| {
        let fields = row["fields"]
            .as_object()
            .filter(|_| row["record"].is_object())
            .into_iter()
            .flat_map(|fields| fields.keys());
        let record = row["path"].as_str().unwrap_or_default();
        fields
            .map(|field| if record.is_empty() { field.clone() } else { format!("{record}.{field}") })
            .collect::<Vec<_>>()
    };
    let changed: BTreeSet<String> = rows.iter().flat_map(paths).filter(|path| path.len() < 100).take(1000).collect();
    // A field at the threshold has been offered, and stays there so that it is offered once.
    progress
        .restless
        .iter_mut()
        .filter(|(path, count)| **count < RESTLESS && !changed.contains(*path))
        .for_each(|(_, count)| *count -= 1);
    progress.restless.retain(|_, count| *count > 0);
    let mut offered = Vec::new();
    for path in changed {
        if progress.restless.len() < 16 || progress.restless.contains_key(&path) {
            let count = progress.restless.entry(path.clone()).or_default();
            offered.extend((*count == RESTLESS - 1).then(|| Json::from(path).to_string()));
            *count = RESTLESS.min(*count + 1);
        }
    }
    let list = offered.join(", ");
    (!offered.is_empty()).then(|| {
        format!("{list} changed at nearly every poll. If that is noise, add to the subscription: ignore = [{list}]")
    })
}
