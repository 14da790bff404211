//! Reads and checks the config file.

use std::collections::HashSet;
use std::path::Path;

use doem::Diagnostic;
use indexmap::IndexMap;
use qss_wrappers::SourceSpec;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::defaults::Written;
use crate::place::{explain, locate, masked};
use crate::settings::LimitsSpec;
use crate::{
    ConfigError, Fault, Server, Settings, Smtp, SourceRef, Subscription, SubscriptionSpec, Trust,
    environment, outline, parallel,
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
    /// Keys for every subscription that does not set them itself.
    defaults: SubscriptionSpec,
    /// The same for the subscriptions with a tag. These override `defaults`.
    tag: IndexMap<String, SubscriptionSpec>,
    subscription: Vec<SubscriptionSpec>,
}

/// The JSON Schema of the config file.
pub fn schema() -> serde_json::Value {
    schemars::schema_for!(File).to_value()
}

/// What the caller checks besides: the settings alone, and then each subscription with them.
pub type Check<'a> = dyn Fn(&Settings, Option<&Subscription>) -> Result<(), Fault> + Sync + 'a;

/// What the caller keeps of a subscription, given its keys as they were written and what they
/// compile to.
pub type Keep<'a, T> = dyn Fn(SubscriptionSpec, &Subscription) -> T + Sync + 'a;

/// A config file in which everything has been checked.
#[non_exhaustive]
pub struct Config<T = SubscriptionSpec> {
    /// The settings.
    pub settings: Settings,
    /// The subscriptions, each with the named sources that it uses. Environment variables are not
    /// yet replaced in them, so that storing one stores no secret from the environment.
    pub subscriptions: Vec<T>,
    /// What is legal but probably a mistake, each with its line.
    pub warnings: Vec<String>,
}

impl Config {
    /// Reads and checks a file.
    pub fn load(path: &Path, check: &Check<'_>) -> Result<Self, ConfigError> {
        Self::load_keeping(path, check, &|spec, _| spec)
    }

    /// Checks the text of a file at this path.
    pub fn parse(text: &str, path: &Path, check: &Check<'_>) -> Result<Self, ConfigError> {
        Self::parse_keeping(text, path, check, &|spec, _| spec)
    }
}

impl<T: Send> Config<T> {
    /// The same as [`Config::load`], with only what `keep` makes of each subscription held in
    /// memory.
    pub fn load_keeping(
        path: &Path,
        check: &Check<'_>,
        keep: &Keep<'_, T>,
    ) -> Result<Self, ConfigError> {
        let bytes = std::fs::read(path).map_err(|error| {
            let help = if error.kind() == std::io::ErrorKind::NotFound {
                "; `qss init` writes one, and `--config` names another"
            } else {
                ""
            };
            ConfigError(format!("cannot read the config {}: {error}{help}", path.display()))
        })?;
        let text =
            decode(bytes).map_err(|fault| ConfigError(format!("{}: {fault}", path.display())))?;
        Self::parse_keeping(&text, path, check, keep)
    }

    /// The same as [`Config::parse`], with only what `keep` makes of each subscription held in
    /// memory.
    pub fn parse_keeping(
        text: &str,
        path: &Path,
        check: &Check<'_>,
        keep: &Keep<'_, T>,
    ) -> Result<Self, ConfigError> {
        let reader = Reader { text, path, check, keep };
        // Only the whole file says what is really wrong, if anything is.
        reader.read_in_parts().map_or_else(|| reader.read_whole(), Ok)
    }
}

/// Each warning takes a parse of the file to place, so a long list is cut short.
const MAX_WARNINGS: usize = 20;

struct Reader<'a, T> {
    text: &'a str,
    path: &'a Path,
    check: &'a Check<'a>,
    keep: &'a Keep<'a, T>,
}

impl<T: Send> Reader<'_, T> {
    fn render(&self, diagnostic: Diagnostic) -> String {
        diagnostic
            .render(&self.path.display().to_string(), &masked(self.text, diagnostic.span.start))
    }

    fn show(&self, subscription: Option<usize>, fault: &Fault) -> String {
        self.render(locate(self.text, subscription, fault))
    }

    fn read_in_parts(&self) -> Option<Config<T>> {
        let (rest, tables) = outline::split(self.text);
        let file =
            toml::from_str::<File>(&rest).ok().filter(|file| file.subscription.is_empty())?;
        let written: Written = toml::from_str(&rest).ok()?;
        let spec = |place: usize| {
            let table = &self.text[tables[place].clone()];
            let own = toml::from_str::<File>(table).ok()?.subscription.pop();
            if !written.has_defaults() {
                return own;
            }
            written.complete(toml::from_str::<Written>(table).ok()?.subscription.last()?)
        };
        self.read(file, &written, tables.len(), &spec).ok()
    }

    fn read_whole(&self) -> Result<Config<T>, ConfigError> {
        let refuse = |error| ConfigError(self.render(explain(self.text, &error)));
        let mut file: File = toml::from_str(self.text).map_err(refuse)?;
        let written: Written = toml::from_str(self.text).map_err(refuse)?;
        let specs = std::mem::take(&mut file.subscription);
        let spec = |place: usize| match written.has_defaults() {
            true => written.complete(&written.subscription[place]),
            false => Some(specs[place].clone()),
        };
        self.read(file, &written, specs.len(), &spec)
    }

    /// `spec` gives each of the `count` subscriptions, unless it does not parse.
    fn read(
        &self,
        file: File,
        written: &Written,
        count: usize,
        spec: &(dyn Fn(usize) -> Option<SubscriptionSpec> + Sync),
    ) -> Result<Config<T>, ConfigError> {
        let settings = written
            .check()
            .and_then(|()| self.settings(&file))
            .map_err(|fault| ConfigError(self.show(None, &fault)))?;
        let compile = |place| {
            self.subscription(
                spec(place).ok_or_else(|| Fault::new("", "this is no subscription"))?,
                &file,
                &settings,
            )
        };
        let mut subscriptions = Vec::with_capacity(count);
        let mut names = HashSet::new();
        let mut warnings = Vec::new();
        for (place, compiled) in parallel::map(count, compile).enumerate() {
            let refuse = |fault| {
                let own = written.subscription.get(place);
                ConfigError(match own.and_then(|own| written.trace(own, &fault)) {
                    Some(inherited) => self.show(None, &inherited),
                    None => self.show(Some(place), &fault),
                })
            };
            let (name, kept, doubts) = compiled.map_err(refuse)?;
            if let Some(name) = names.replace(name) {
                return Err(refuse(Fault::new(
                    "name",
                    format!("two subscriptions are called `{name}`"),
                )));
            }
            subscriptions.push(kept);
            warnings.extend(
                doubts
                    .iter()
                    .take(MAX_WARNINGS - warnings.len())
                    .map(|fault| self.show(Some(place), fault)),
            );
        }
        Ok(Config { settings, subscriptions, warnings })
    }

    fn settings(&self, file: &File) -> Result<Settings, Fault> {
        let base_dir = std::path::absolute(self.path)
            .ok()
            .and_then(|path| Some(path.parent()?.to_owned()))
            .unwrap_or_default();
        let timezone = expanded("timezone", &file.timezone)?;
        let server = expanded("server", &file.server)?;
        let smtp = expanded("smtp", &file.smtp)?;
        let limits = expanded("limits", &file.limits)?;
        let settings = Settings::new(timezone.as_ref(), server, smtp, &limits, base_dir)?;
        (self.check)(&settings, None).map(|()| settings)
    }

    /// Gives its name, what is kept of it, and its warnings.
    fn subscription(
        &self,
        mut spec: SubscriptionSpec,
        file: &File,
        settings: &Settings,
    ) -> Result<(String, T, Vec<Fault>), Fault> {
        adopt_sources(&mut spec, &file.source, settings)?;
        spec.name = expanded("name", &spec.name)?;
        let subscription = Subscription::new(&spec, settings, Trust::Administrator)?;
        (self.check)(settings, Some(&subscription))?;
        Ok((spec.name.clone(), (self.keep)(spec, &subscription), subscription.warnings()))
    }
}

fn expanded<T: serde::Serialize + serde::de::DeserializeOwned + Clone>(
    key: &str,
    value: &T,
) -> Result<T, Fault> {
    environment::expand(value)
        .map_err(|fault| Fault { key: [vec![key.to_owned()], fault.key].concat(), ..fault })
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
        let could_be_an_address = name.contains(['/', '\\', '.', '$'])
            || name.is_empty()
            || settings.base_dir.join(name).exists();
        match tables.get(name) {
            _ if spec.sources.contains_key(name) => {}
            Some(table) => _ = spec.sources.insert(name.clone(), table.clone()),
            None if could_be_an_address => {}
            None => {
                let unknown =
                    Diagnostic::new(format!("there is no source called `{name}`"), 0..name.len());
                let unknown =
                    unknown.with_help("give a URL, a path or the name of a `[source.NAME]` table");
                return Err(Fault::within(
                    "source",
                    name,
                    unknown.suggesting(name, tables.keys().map(String::as_str)),
                ));
            }
        }
    }
    Ok(())
}

/// Editors save UTF-8 with or without a byte-order mark, and on Windows also UTF-16.
fn decode(bytes: Vec<u8>) -> Result<String, String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
            .map_err(|_| "it is not valid UTF-16".to_owned())
    };
    let text = match &bytes[..] {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(&bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).map_err(|error| {
            let line = error.as_bytes()[..error.utf8_error().valid_up_to()]
                .split(|byte| *byte == b'\n')
                .count();
            format!("line {line} is not UTF-8; save the file as UTF-8")
        })?,
    };
    Ok(text
        .trim_start_matches('\u{feff}')
        .trim_end_matches(['\u{1a}', '\0'])
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}
