//! Hashes of a subscription's keys. Databases hold them, so their values must never change.

use doem::{Hashes, Reasons};
use jiff::tz::TimeZone;
use qss_wrappers::SourceSpec;
use xxhash_rust::xxh3::xxh3_64;

use crate::subscription::Named;
use crate::{SubscriptionSpec, Trust};

/// A hash of all that decides which snapshot a reply gives. It is stored, so a key that is left at
/// its default must not change it.
pub(crate) fn extraction(spec: &SubscriptionSpec, sources: &[Named], mute: Reasons) -> u64 {
    let queries = digest(&(&spec.poll, &spec.clean, &spec.ignore, &spec.keys));
    let queries = spec.expect.iter().map(digest).fold(queries, Hashes::mix);
    let key = sources.iter().fold(queries, |key, (.., source)| Hashes::mix(key, source.identity()));
    if mute == Reasons::ALL { key } else { Hashes::mix(key, digest(&Vec::from_iter(mute.iter()))) }
}

/// A hash of all that decides which replies a fetch gives. It is stored too.
pub(crate) fn source_key(
    spec: &SubscriptionSpec,
    sources: &[Named],
    trust: Trust,
    zone: &TimeZone,
) -> u64 {
    let tables: Vec<&SourceSpec> = sources.iter().map(|(.., table)| table).collect();
    let written = serde_json::to_string(&(tables, trust == Trust::Account)).unwrap_or_default();
    let key = xxh3_64(written.as_bytes());
    let zone = written.contains("${now").then(|| zone.iana_name());
    if zone.is_none() && !spec.insecure && spec.accept_status.is_empty() {
        return key;
    }
    Hashes::mix(key, digest(&(zone, spec.insecure, &spec.accept_status)))
}

fn digest(value: &impl serde::Serialize) -> u64 {
    xxh3_64(&serde_json::to_vec(value).unwrap_or_default())
}
