//! Reads the config file, and points at the line of whatever is wrong in it.

use std::collections::HashSet;
use std::ops::Range;
use std::path::Path;

use doem::Diagnostic;
use indexmap::IndexMap;
use qss_wrappers::SourceSpec;
use schemars::JsonSchema;
use serde::Deserialize;
use toml::de::{DeTable, DeValue};

use crate::settings::LimitsSpec;
use crate::{
    ConfigError, Fault, Server, Settings, Smtp, SourceRef, Subscription, SubscriptionSpec, Trust, environment,
};

/// The config of QSS.
#[derive(Deserialize, JsonSchema, Default)]
#[serde(default, deny_unknown_fields)]
#[schemars(title = "qss.toml")]
struct File {
    /// The zone of clock times, such as `Europe/Berlin`. Default: the machine's.
    timezone: Option<String>,
    server: Server,
    smtp: Option<Smtp>,
    limits: LimitsSpec,
    /// Sources that subscriptions refer to by name.
    source: IndexMap<String, SourceSpec>,
    subscription: Vec<SubscriptionSpec>,
}

/// The JSON Schema of the config file.
pub fn schema() -> serde_json::Value {
    schemars::schema_for!(File).to_value()
}

/// What the caller checks besides: the settings alone, and then each subscription with them.
pub type Check<'a> = dyn Fn(&Settings, Option<&Subscription>) -> Result<(), Fault> + 'a;

/// A config file in which everything has been checked.
#[non_exhaustive]
pub struct Config {
    /// The settings.
    pub settings: Settings,
    /// The subscriptions, each with the named sources that it uses. Environment variables are not yet
    /// replaced in them, so that storing one stores no secret from the environment.
    pub subscriptions: Vec<SubscriptionSpec>,
    /// What is legal but probably a mistake, each with its line.
    pub warnings: Vec<String>,
}

impl Config {
    /// Reads and checks a file.
    pub fn load(path: &Path, check: &Check<'_>) -> Result<Self, ConfigError> {
        let bytes = std::fs::read(path).map_err(|error| {
            let help = if error.kind() == std::io::ErrorKind::NotFound {
                "; `qss init` writes one, and `--config` names another"
            } else {
                ""
            };
            ConfigError(format!("cannot read the config {}: {error}{help}", path.display()))
        })?;
        Self::parse(&decode(&bytes).map_err(|fault| ConfigError(format!("{}: {fault}", path.display())))?, path, check)
    }

    /// Checks the text of a file at this path.
    pub fn parse(text: &str, path: &Path, check: &Check<'_>) -> Result<Self, ConfigError> {
        let render = |diagnostic: Diagnostic| {
            diagnostic.render(&path.display().to_string(), &masked(text, diagnostic.span.start))
        };
        let file: File = toml::from_str(text).map_err(|error| ConfigError(render(explain(text, &error))))?;
        let refuse = |place, fault| ConfigError(render(locate(text, place, &fault)));

        let base_dir =
            std::path::absolute(path).ok().and_then(|path| Some(path.parent()?.to_owned())).unwrap_or_default();
        let settings = (|| {
            let timezone = expanded("timezone", &file.timezone)?;
            let (server, smtp, limits) =
                (expanded("server", &file.server)?, expanded("smtp", &file.smtp)?, expanded("limits", &file.limits)?);
            let settings = Settings::new(timezone.as_ref(), server, smtp, &limits, base_dir)?;
            check(&settings, None).map(|()| settings)
        })();
        let settings = settings.map_err(|fault| refuse(None, fault))?;

        let (mut subscriptions, mut names, mut warnings) = (file.subscription, HashSet::new(), Vec::new());
        for (place, spec) in subscriptions.iter_mut().enumerate() {
            let checked = adopt_sources(spec, &file.source, &settings).and_then(|()| {
                spec.name = expanded("name", &spec.name)?;
                let subscription = Subscription::new(spec, &settings, Trust::Administrator)?;
                if !names.insert(subscription.spec.name.clone()) {
                    return Err(Fault::new("name", format!("two subscriptions are called `{}`", spec.name)));
                }
                check(&settings, Some(&subscription)).map(|()| subscription.warnings())
            });
            // Each place takes a parse of the file to find, so a long list is cut short.
            let found = checked.map_err(|fault| refuse(Some(place), fault))?.into_iter().take(20 - warnings.len());
            warnings.extend(found.map(|fault| render(locate(text, Some(place), &fault))));
        }
        Ok(Self { settings, subscriptions, warnings })
    }
}

fn expanded<T: serde::Serialize + serde::de::DeserializeOwned + Clone>(key: &str, value: &T) -> Result<T, Fault> {
    environment::expand(value).map_err(|fault| Fault { key: [vec![key.to_owned()], fault.key].concat(), ..fault })
}

/// Copies into a subscription the `[source]` tables that it names.
fn adopt_sources(
    spec: &mut SubscriptionSpec,
    tables: &IndexMap<String, SourceSpec>,
    settings: &Settings,
) -> Result<(), Fault> {
    let names = match &spec.source {
        SourceRef::Text(name) => std::slice::from_ref(name),
        SourceRef::Mediator(names) => names,
        SourceRef::Table(_) => &[],
    };
    for name in names {
        let could_be_an_address =
            name.contains(['/', '\\', '.', '$']) || name.is_empty() || settings.base_dir.join(name).exists();
        match tables.get(name) {
            _ if spec.sources.contains_key(name) => {}
            Some(table) => _ = spec.sources.insert(name.clone(), table.clone()),
            None if could_be_an_address => {}
            None => {
                let unknown = Diagnostic::new(format!("there is no source called `{name}`"), 0..name.len());
                let unknown = unknown.with_help("give a URL, a path or the name of a `[source.NAME]` table");
                return Err(Fault::within("source", name, unknown.suggesting(name, tables.keys().map(String::as_str))));
            }
        }
    }
    Ok(())
}

/// Editors save UTF-8 with or without a byte-order mark, and on Windows also UTF-16.
fn decode(bytes: &[u8]) -> Result<String, String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
            .map_err(|_| "it is not valid UTF-16".to_owned())
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.to_vec()).map_err(|error| {
            let line = bytes[..error.utf8_error().valid_up_to()].split(|byte| *byte == b'\n').count();
            format!("line {line} is not UTF-8; save the file as UTF-8")
        })?,
    };
    Ok(text.trim_start_matches('\u{feff}').trim_end_matches(['\u{1a}', '\0']).replace("\r\n", "\n").replace('\r', "\n"))
}

/// The text with any secrets on the line of an error blotted out, byte for byte.
fn masked(text: &str, at: usize) -> String {
    let at = text.floor_char_boundary(at);
    let start = text[..at].rfind('\n').map_or(0, |newline| newline + 1);
    let line = text[start..].lines().next().unwrap_or_default();
    let lower = line.to_ascii_lowercase();
    let word = ["password", "secret", "bearer", "token", "authorization", "api_key", "apikey"]
        .iter()
        .filter_map(|word| lower.find(word))
        .min();
    let value = word.and_then(|word| Some(word + line[word..].find('=')? + 1));
    let credentials = lower.match_indices("://").map(|(scheme, _)| scheme + 3).find(|rest| {
        lower[*rest..].split(['/', '"']).next().is_some_and(|host| host.contains('@'))
            || !lower[..*rest].ends_with("http://") && !lower[..*rest].ends_with("https://")
    });
    let Some(from) = value.into_iter().chain(credentials).min() else { return text.to_owned() };
    let blot = |c: char| if c.is_ascii_alphanumeric() { '*' } else { c };
    [&text[..start + from], &line[from..].chars().map(blot).collect::<String>(), &text[start + line.len()..]].concat()
}

fn explain(text: &str, error: &toml::de::Error) -> Diagnostic {
    let (message, span) = (error.message(), error.span().unwrap_or(0..0));
    let line = text[text.floor_char_boundary(span.start)..].lines().next().unwrap_or_default();
    let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
    match &quoted[..] {
        [word, known @ ..] if message.starts_with("unknown ") => {
            let what = if message.starts_with("unknown field") { "key" } else { "value" };
            let unknown = Diagnostic::new(format!("unknown {what} `{word}`"), span)
                .with_help(format!("the {what}s here are {}", known.join(", ")));
            unknown.suggesting(word, known.iter().copied())
        }
        _ if line.contains(['“', '”', '‘', '’']) => {
            Diagnostic::new(message, span).with_help("use plain quotes, not typographic ones")
        }
        _ if line.starts_with(['\u{a0}', '\u{200b}']) => {
            Diagnostic::new("there is an invisible character here", span).with_help("type this line again")
        }
        _ if line.starts_with("[subscription]") => {
            Diagnostic::new(message, span).with_help("write `[[subscription]]`, with two brackets")
        }
        _ if message.contains("escape") => {
            Diagnostic::new(message, span).with_help("in 'single quotes' a backslash is plain")
        }
        _ => Diagnostic::new(message, span),
    }
}

/// Moves a fault's place from its value to the file.
fn locate(text: &str, subscription: Option<usize>, fault: &Fault) -> Diagnostic {
    let Ok(document) = DeTable::parse(text) else { return (*fault.diagnostic).clone() };
    let root = toml::Spanned::new(0..0, DeValue::Table(document.into_inner()));
    let follow = |path: &[String]| -> (usize, Range<usize>) {
        let mut value = &root;
        for (depth, part) in path.iter().enumerate() {
            let inner = value.get_ref().get(part.as_str()).or_else(|| value.get_ref().get(part.parse::<usize>().ok()?));
            let Some(inner) = inner else { return (depth, value.span()) };
            value = inner;
        }
        (path.len(), value.span())
    };
    let prefix = subscription.map(|place| vec!["subscription".to_owned(), place.to_string()]).unwrap_or_default();
    let (depth, mut span) = follow(&[&prefix[..], &fault.key].concat());
    if fault.key.first().is_some_and(|key| key == "sources") && depth < prefix.len() + 2 {
        span = follow(&[&["source".to_owned()], &fault.key[1..]].concat()).1;
    }
    // A place inside the value carries over only if the value is written without escapes.
    if let Some(offset) = fault.text.as_ref().and_then(|value| text[span.clone()].find(value)) {
        span = span.start + offset + fault.diagnostic.span.start..span.start + offset + fault.diagnostic.span.end;
    }
    Diagnostic { span, ..(*fault.diagnostic).clone() }
}
