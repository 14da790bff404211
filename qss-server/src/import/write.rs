//! The config as text, and the report of what is missing from it.

use std::collections::HashMap;
use std::fmt::Write;

use anyhow::Result;
use qss_config::SubscriptionSpec;
use toml::{Table, Value};

use super::job::literal;
use super::{Converted, Import};

pub fn config(Import { mut jobs, mut notes }: Import) -> Result<Converted> {
    let servers: Vec<&Table> = jobs.iter().filter_map(|job| job.smtp.as_ref()).collect();
    if servers.iter().any(|server| *server != servers[0]) {
        notes.push(
            "The jobs use several mail servers or senders. QSS has one, so `[smtp]` is the first."
                .into(),
        );
    }
    let mut config: String = notes.iter().map(|note| format!("# {}\n", one_line(note))).collect();
    let mut report: String = notes.iter().map(|note| format!("{}\n", one_line(note))).collect();
    if let Some(smtp) = servers.first() {
        write!(config, "\n[smtp]\n{}", lines("", &literal((*smtp).clone().into())))?;
    }
    let mut names = HashMap::new();
    for job in &mut jobs {
        job.spec.name = unused(&job.spec.name, &mut names);
        let name = one_line(&job.spec.name);
        if let Some(why) = job.refusal.as_deref().map(one_line) {
            writeln!(report, "{name}: not imported: {why}")?;
            writeln!(config, "\n# Not imported: {name}: {why}")?;
            if let Some(original) = &job.original {
                writeln!(config, "#   {}", one_line(original))?;
            }
            continue;
        }
        write!(config, "\n[[subscription]]\n{}", lines("", &job.table()?))?;
        for lost in job.lost.iter().map(|lost| one_line(lost)) {
            writeln!(report, "{name}: not carried: {lost}")?;
            writeln!(config, "# Not carried: {lost}")?;
        }
    }
    let imported = || jobs.iter().filter(|job| job.refusal.is_none());
    let whole = imported().filter(|job| job.lost.is_empty()).count();
    writeln!(report, "Imported {} of {}, {whole} in full.", imported().count(), jobs.len())?;
    Ok(Converted { config: config.trim_start().to_owned(), report })
}

/// Subscriptions whose secrets are masked, as the text of a config.
pub fn config_of(specs: &[SubscriptionSpec]) -> Result<String> {
    let mut config =
        "# Secrets are masked as ***. Write them in full before you use this elsewhere.\n"
            .to_owned();
    for spec in specs {
        write!(config, "\n[[subscription]]\n{}", lines("", &literal(Value::try_from(spec)?)))?;
    }
    Ok(config)
}

/// `taken` has, for each name, the last number that was put after it.
fn unused(name: &str, taken: &mut HashMap<String, u32>) -> String {
    let mut candidate = name.to_owned();
    let mut number = taken.get(name).copied().unwrap_or(1);
    while taken.contains_key(&candidate) {
        number += 1;
        candidate = format!("{name} ({number})");
    }
    taken.extend([(candidate.clone(), 1), (name.to_owned(), number)]);
    candidate
}

/// Dotted keys keep each subscription in one block, to which a line can be added anywhere.
fn lines(key: &str, value: &Value) -> String {
    let Value::Table(members) = value else { return format!("{key} = {value}\n") };
    let line = |(name, value): (&String, &Value)| {
        let is_bare = name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
        let name = if is_bare { name.clone() } else { doem::quote(name) };
        lines(&if key.is_empty() { name } else { format!("{key}.{name}") }, value)
    };
    members.iter().map(line).collect()
}

/// Text that can neither end a comment nor steer a terminal.
fn one_line(text: &str) -> String {
    text.trim()
        .chars()
        .map(|c| if doem::steers_display(c) { c.escape_default().to_string() } else { c.into() })
        .collect()
}
