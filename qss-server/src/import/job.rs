//! A subscription in the making. It is valid after every step.

use std::fmt::Display;
use std::sync::LazyLock;

use doem::Duration;
use qss_config::{Config, Settings, SourceRef, Subscription, SubscriptionSpec, Trust};
use qss_wrappers::{SourceSpec, Timeout};
use toml::{Table, Value};

use super::mail::{self, Mail};
use super::{Candidate, DestinationRules};

/// Leaves room for a number that tells two names apart.
const NAME_BYTES: usize = 180;

static DEFAULTS: LazyLock<Settings> = LazyLock::new(|| {
    Config::parse("", "qss.toml".as_ref(), &|_, _| Ok(()))
        .expect("an empty config is valid")
        .settings
});

#[derive(Default)]
pub struct Job {
    /// All but the source.
    pub spec: SubscriptionSpec,
    source: SourceSpec,
    /// The `[smtp]` table that its mail needs.
    pub smtp: Option<Table>,
    /// What could not be carried.
    pub lost: Vec<String>,
    /// Why it cannot be a subscription at all.
    pub refusal: Option<String>,
    /// What a refused job was. It may hold secrets, so only the config shows it.
    pub original: Option<String>,
}

impl Job {
    /// Without a name, a job is called after its address.
    pub fn new(name: Option<String>, url: &str) -> Self {
        let url = url.trim();
        let mut job = Self { source: SourceSpec::at(url), ..Self::default() };
        job.spec.name = name
            .as_deref()
            .and_then(legal_name)
            .or_else(|| name_of(url))
            .unwrap_or("unnamed".into());
        job.refusal = if url.contains("://") {
            check(&job.spec, &job.source).err()
        } else {
            Some("it has no web address".into())
        };
        job.original = job.refusal.as_ref().map(|_| url.to_owned()).filter(|url| !url.is_empty());
        job
    }

    pub fn source(&self) -> &SourceSpec {
        &self.source
    }

    /// Makes the edit if the subscription is valid with it, and otherwise lists `what` as lost.
    pub fn carry(
        &mut self,
        what: impl Display,
        edit: impl FnOnce(&mut SubscriptionSpec, &mut SourceSpec),
    ) -> bool {
        let mut spec = self.spec.clone();
        let mut source = self.source.clone();
        edit(&mut spec, &mut source);
        let verdict = check(&spec, &source);
        match &verdict {
            Ok(()) => {
                self.spec = spec;
                self.source = source;
            }
            Err(why) => self.lose(what, why),
        }
        verdict.is_ok()
    }

    pub fn lose(&mut self, what: impl Display, why: impl Display) {
        self.lost.push(format!("{what}: {why}"));
    }

    /// Replaces any header of that name.
    pub fn header(&mut self, name: &str, value: &str) {
        self.carry(format_args!("the header `{name}`"), |_, source| {
            source.headers.retain(|other, _| !other.eq_ignore_ascii_case(name.trim()));
            source.headers.insert(name.trim().into(), value.into());
        });
    }

    pub fn timeout(&mut self, seconds: f64) {
        let timeout = Timeout(Duration::from_millis((seconds * 1000.0) as i64));
        self.carry("the time-out", |_, source| source.timeout = Some(timeout));
    }

    pub fn tag(&mut self, tag: &str) {
        let tag = tag.trim().to_owned();
        if !tag.is_empty() && !self.spec.tags.contains(&tag) {
            self.spec.tags.push(tag);
        }
    }

    /// Adds a destination that is spelled as for Apprise.
    pub fn notify(&mut self, url: &str, rules: DestinationRules) {
        let carried = match url.trim().split_once("://") {
            Some(("mailto" | "mailtos", _)) => {
                mail::read(url.trim()).and_then(|mail| self.adopt(mail, rules))
            }
            Some(("post", rest)) => Ok(vec![format!("http://{rest}")]),
            Some(("posts", rest)) => Ok(vec![format!("https://{rest}")]),
            _ => Ok(vec![url.trim().to_owned()]),
        };
        let checked = carried.and_then(|urls| {
            let warnings =
                urls.iter().map(|url| (rules.check)(url)).collect::<Result<Vec<_>, _>>()?;
            Ok((urls, warnings.concat()))
        });
        match checked {
            Ok((urls, warnings)) => {
                self.spec.notify.extend(urls);
                for warning in warnings {
                    self.lose(format_args!("part of {}", (rules.mask)(url.trim())), warning);
                }
            }
            Err(why) if url.contains("://") => {
                self.lose(format_args!("the destination {}", (rules.mask)(url.trim())), why)
            }
            Err(why) => self.lose("a destination", why),
        }
    }

    fn adopt(&mut self, mail: Mail, rules: DestinationRules) -> Result<Vec<String>, String> {
        let config =
            Table::from_iter([("smtp".to_owned(), literal(mail.smtp.clone().into()))]).to_string();
        Config::parse(&config, "qss.toml".as_ref(), &|settings, _| {
            (rules.check_mail_server)(settings)
        })
        .map_err(|_| "its mail server or sender is not valid")?;
        self.smtp.get_or_insert(mail.smtp);
        Ok(mail.recipients.iter().map(|address| format!("mailto:{address}")).collect())
    }

    pub fn into_candidate(self) -> Candidate {
        Candidate {
            spec: whole(&self.spec, &self.source),
            is_whole: false,
            lost: self.lost,
            refusal: self.refusal,
        }
    }

    /// Its keys, as the config must have them.
    pub fn table(&self) -> Result<Value, toml::ser::Error> {
        table(&self.spec, &self.source)
    }
}

fn table(spec: &SubscriptionSpec, source: &SourceSpec) -> Result<Value, toml::ser::Error> {
    Value::try_from(whole(spec, source)).map(literal)
}

fn whole(spec: &SubscriptionSpec, source: &SourceSpec) -> SubscriptionSpec {
    let mut spec = spec.clone();
    spec.source = if *source == SourceSpec::at(&source.url) {
        SourceRef::Text(source.url.clone())
    } else {
        SourceRef::Table(source.clone().into())
    };
    spec
}

/// The same text, kept from reading the environment.
pub fn literal(value: Value) -> Value {
    map_texts(value, &|text| text.replace("${", "$${"))
}

pub fn map_texts(value: Value, map: &dyn Fn(&str) -> String) -> Value {
    let inner = |value| map_texts(value, map);
    match value {
        Value::String(text) => map(&text).into(),
        Value::Array(members) => Value::Array(members.into_iter().map(inner).collect()),
        Value::Table(members) => {
            Value::Table(members.into_iter().map(|(key, value)| (key, inner(value))).collect())
        }
        other => other,
    }
}

fn check(spec: &SubscriptionSpec, source: &SourceSpec) -> Result<(), String> {
    let written = table(spec, source).map_err(|error| error.to_string())?;
    let mut written: SubscriptionSpec = written.try_into().map_err(|error| error.to_string())?;
    written.name.clone_from(&spec.name);
    let checked = Subscription::new(&written, &DEFAULTS, Trust::Administrator);
    // A regular expression's error draws a picture, and ends with the cause.
    checked.map(drop).map_err(|fault| {
        fault.diagnostic.message.lines().last().unwrap_or_default().replace("error: ", "")
    })
}

fn legal_name(name: &str) -> Option<String> {
    let words: Vec<&str> = name
        .split(|c: char| c.is_whitespace() || c.is_control())
        .filter(|w| !w.is_empty())
        .collect();
    let name = words.join(" ").replace('/', "-");
    let name = name[..name.floor_char_boundary(NAME_BYTES)].trim_end();
    name.contains(|c| c != '.').then(|| name.to_owned())
}

/// The host and the path, since the rest of an address may be secret.
fn name_of(url: &str) -> Option<String> {
    let url = url::Url::parse(url).ok()?;
    let host = url.host_str().unwrap_or_default().trim_start_matches("www.");
    let path = percent_encoding::percent_decode_str(url.path()).decode_utf8_lossy();
    legal_name(format!("{host}{path}").trim_matches('/'))
}
