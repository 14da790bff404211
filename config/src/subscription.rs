//! A subscription that has been checked and compiled.

use std::path::PathBuf;

use chorel::{Context, Query};
use doem::{Duration, Formula, Reason, Reasons, Timestamp};
use jiff::tz::TimeZone;
use qss_wrappers::{Reach, Source, SourceSpec};

use crate::fingerprint::{extraction, source_key};
use crate::queries::{self, Filter, select, update};
use crate::settings::{duration, zone};
use crate::{
    Fault, PathPattern, QuietHours, Schedule, Settings, SourceRef, SubscriptionSpec, environment,
};

const DAY: i64 = 86_400;

/// Who wrote a subscription, which decides what it may reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Trust {
    /// It is from the config file or the command line. It may read files, the environment and any
    /// address.
    Administrator,
    /// It came over the API. It may reach public addresses and `allow_private`, and nothing else.
    Account,
}

/// A subscription that is ready to poll.
#[non_exhaustive]
pub struct Subscription {
    /// Its keys, with environment variables replaced.
    pub spec: SubscriptionSpec,
    /// Its sources, by name. There are several for a mediator.
    pub sources: Vec<(String, Source)>,
    /// What its sources and destinations may connect to.
    pub reach: Reach,
    /// When it is polled.
    pub schedule: Schedule,
    /// The zone of its clock times.
    pub zone: TimeZone,
    /// The polling query.
    pub poll: Option<Query>,
    /// The surroundings of the polling query.
    pub source_context: Context,
    /// The surroundings of the filter and of `clean`.
    pub history_context: Context,
    /// The filter query.
    pub filter: Option<Filter>,
    /// The statements of `clean`.
    pub clean: Vec<Query>,
    /// The statements of `expect`.
    pub expect: Option<Query>,
    /// The paths of `ignore`.
    pub ignore: Vec<PathPattern>,
    /// The reasons for which differences are muted.
    pub mute: Reasons,
    /// The protected paths.
    pub security: Vec<(PathPattern, Formula)>,
    /// Whether the first poll tells nobody.
    pub baseline: bool,
    /// In how many polls in a row something must differ.
    pub confirm: u32,
    /// Failed polls in a row before subscribers hear of it.
    pub alert_after: u32,
    /// How long a removed record can come back.
    pub remember: Duration,
    /// How long annotations are kept.
    pub keep: Option<Duration>,
    /// How long the source may stay the same without a warning.
    pub stale_after: Option<Duration>,
    /// When gathered messages are sent.
    pub digest: Option<Schedule>,
    /// When messages are held.
    pub quiet_hours: Option<QuietHours>,
    /// The folder of snapshots that its history starts from.
    pub start_from: Option<PathBuf>,
    /// Equal for subscriptions that can share a fetch.
    pub source_key: u64,
    /// Changes when what it extracts does.
    pub extraction: u64,
    /// The values that it has from the environment.
    secrets: Vec<String>,
}

impl Subscription {
    /// Checks and compiles a subscription.
    pub fn new(
        written: &SubscriptionSpec,
        settings: &Settings,
        trust: Trust,
    ) -> Result<Self, Fault> {
        let secrets =
            if trust == Trust::Administrator { environment::values(written) } else { Vec::new() };
        Self::compile(written, settings, trust, &secrets).map_err(|mut fault| {
            fault.diagnostic.message = environment::hide(&fault.diagnostic.message, &secrets);
            fault
        })
    }

    /// The text with `***` for each value that the subscription has from the environment.
    pub fn hide_secrets(&self, text: &str) -> String {
        environment::hide(text, &self.secrets)
    }

    fn compile(
        written: &SubscriptionSpec,
        settings: &Settings,
        trust: Trust,
        secrets: &[String],
    ) -> Result<Self, Fault> {
        // The name identifies it, so its variables are replaced once only, when the config is read.
        let nameless = SubscriptionSpec { name: String::new(), ..written.clone() };
        let mut spec =
            if trust == Trust::Administrator { environment::expand(&nameless)? } else { nameless };
        spec.name.clone_from(&written.name);
        check_name(&spec.name)?;
        let specs = source_specs(&spec)?;
        let mute = reasons(spec.mute.as_deref())?;
        check_statuses(&spec.accept_status)?;
        let mut sources = specs
            .iter()
            .map(|named| source(named, &spec, settings, trust, mute))
            .collect::<Result<Vec<_>, _>>()?;
        if spec.source != written.source || spec.sources != written.sources {
            sources = hiding_variables(sources, written, secrets);
        }
        if trust == Trust::Account && spec.start_from.is_some() {
            return Err(Fault::new("start_from", "only the config file may name files"));
        }
        let zone = zone(spec.timezone.as_ref(), || settings.zone.clone())?;

        let mut source_context = Context::with_roots(["source"]);
        source_context.zone = zone.clone();
        source_context.limits = settings.query_limits;
        source_context.stopwatch = Some(std::time::Instant::now);
        source_context.notation = sources
            .iter()
            .map(|(_, source)| source.notation())
            .find(|notation| *notation != Default::default())
            .unwrap_or_default();
        let mut history_context = source_context.clone();
        let names = sources.iter().map(|(name, _)| name.clone());
        if let SourceRef::Mediator(_) = spec.source {
            &mut source_context.members
        } else {
            &mut source_context.roots
        }
        .extend(names);
        let poll =
            spec.poll.as_ref().map(|text| select("poll", text, &source_context)).transpose()?;
        history_context.roots = ["this", &spec.name, "source"]
            .into_iter()
            .chain(poll.as_ref().and_then(Query::defined_name))
            .map(Into::into)
            .collect();

        let schedule = |key, text: &str| {
            Schedule::parse(text).map_err(|fault| Fault::within(key, text, fault))
        };
        let at_least_one = |key, count: Option<u32>, default| {
            Some(count.unwrap_or(default))
                .filter(|count| *count > 0)
                .ok_or_else(|| Fault::new(key, "this must be at least 1"))
        };
        let protected = |(path, formula): (&String, &String)| {
            let within = |fault| Fault {
                key: vec!["security".into(), path.clone()],
                ..Fault::within("", formula, fault)
            };
            Ok((
                PathPattern::parse(path).map_err(|fault| Fault::new("security", fault))?,
                Formula::parse(formula).map_err(within)?,
            ))
        };
        let ignored = |(place, path): (usize, &String)| {
            PathPattern::parse(path).map_err(|fault| Fault::new(&format!("ignore.{place}"), fault))
        };
        let for_ever = spec
            .keep
            .as_ref()
            .is_some_and(|keep| keep.replace(' ', "").eq_ignore_ascii_case("forever"));
        let filter = |text: &String| {
            let filter = Filter::new(text, spec.repeat, &history_context)?;
            queries::check_destinations(&filter, text, &spec.notify).map(|()| filter)
        };
        let filter = spec.filter.as_ref().map(filter).transpose()?;
        let subscription = Self {
            reach: if trust == Trust::Account {
                Reach::Public { allow: settings.allow_private.clone() }
            } else {
                Reach::Anywhere
            },
            schedule: schedule("schedule", spec.schedule.as_deref().unwrap_or("every hour"))?,
            baseline: spec
                .baseline
                .unwrap_or(filter.as_ref().is_none_or(|filter| filter.query.has_rules())),
            filter,
            expect: spec
                .expect
                .as_ref()
                .map(|text| queries::expectation(text, &history_context))
                .transpose()?,
            clean: spec
                .clean
                .iter()
                .enumerate()
                .map(|(place, text)| update(place, text, &history_context))
                .collect::<Result<_, _>>()?,
            ignore: spec.ignore.iter().enumerate().map(ignored).collect::<Result<_, _>>()?,
            security: spec.security.iter().map(protected).collect::<Result<_, Fault>>()?,
            confirm: at_least_one("confirm", spec.confirm, 1)?,
            alert_after: at_least_one("alert_after", spec.alert_after, 3)?,
            remember: duration("remember", spec.remember.as_ref())?
                .unwrap_or(Duration::from_seconds(90 * DAY)),
            keep: duration("keep", spec.keep.as_ref().filter(|_| !for_ever))?,
            stale_after: duration("stale_after", spec.stale_after.as_ref())?,
            digest: spec.digest.as_ref().map(|text| schedule("digest", text)).transpose()?,
            quiet_hours: spec
                .quiet_hours
                .as_ref()
                .map(|text| {
                    QuietHours::parse(text)
                        .map_err(|fault| Fault::within("quiet_hours", text, fault))
                })
                .transpose()?,
            start_from: spec.start_from.as_ref().map(|folder| settings.base_dir.join(folder)),
            source_key: source_key(&spec, &specs, trust, &zone),
            extraction: extraction(&spec, &specs, mute),
            mute,
            secrets: secrets.to_vec(),
            sources,
            zone,
            poll,
            source_context,
            history_context,
            spec,
        };
        match &subscription.digest {
            Some(digest) if !digest.is_timed() => {
                Err(Fault::new("digest", "a digest needs a time, such as `every day at 8am`"))
            }
            _ => Ok(subscription),
        }
    }

    /// The first polling time after `time`. Plain intervals are spread out, yet those of one source
    /// fall together.
    pub fn next_poll(&self, time: Timestamp) -> Option<Timestamp> {
        self.schedule.next(time, &self.zone, self.source_key)
    }

    /// The place in `notify` of the destination that a rule's `to` names.
    pub fn destination(&self, to: &str) -> Option<usize> {
        queries::destination(to, &self.spec.notify)
    }

    /// What is legal but probably a mistake.
    pub fn warnings(&self) -> Vec<Fault> {
        let poll = self.poll.as_ref().zip(self.spec.poll.as_ref());
        let filter = self.filter.as_ref().map(|f| &f.query).zip(self.spec.filter.as_ref());
        let of_query = |key, (query, text): (&Query, &String)| {
            query
                .warnings()
                .iter()
                .map(|warning| Fault::within(key, text, warning.clone()))
                .collect::<Vec<_>>()
        };
        let mut warnings = [
            poll.map(|poll| of_query("poll", poll)),
            filter.map(|filter| of_query("filter", filter)),
        ]
        .into_iter()
        .flatten()
        .flatten()
        .collect::<Vec<_>>();
        let doubts = self.expect.iter().flat_map(|query| query.warnings());
        warnings.extend(doubts.map(|doubt| Fault::new("expect", doubt.to_string())));
        if self.schedule.has_ambiguous_days() {
            let message = "this fires on each day that fits either its day or its weekday";
            warnings.push(Fault::new("schedule", message).with_help(
                "some crons want both where one starts with `*`; write `*` for one, or list the days",
            ));
        }
        if self.keep.is_some_and(|keep| self.look_back() > Some(keep)) {
            let fault = Fault::new("keep", "the filter looks further back than changes are kept");
            warnings.push(fault.with_help(
                "to the filter, what is folded away never happened; keep changes for longer",
            ));
        }
        for (place, later) in self.clean.iter().enumerate() {
            if let Some(earlier) =
                self.clean[..place].iter().position(|earlier| earlier.shares_labels_with(later))
            {
                let message = format!(
                    "`clean` statements {} and {} may give another result in the other order",
                    earlier + 1,
                    place + 1
                );
                warnings.push(
                    Fault::new(&format!("clean.{place}"), message)
                        .with_help("one writes a label that the other uses; they run as written"),
                );
            }
        }
        warnings
    }

    /// How long before the polling times the filter's horizon lies, if it has one.
    fn look_back(&self) -> Option<Duration> {
        // Any time would do that is later than the dates in filters.
        let query = &self.filter.as_ref()?.query;
        let time = Timestamp::from_seconds(100 * 365 * DAY);
        let mut context = self.history_context.clone();
        context.polls = vec![time; query.polls_needed().max(1)];
        Some(query.horizon(&context))
            .filter(|horizon| horizon.is_finite())
            .map(|horizon| time - horizon)
    }
}

fn reasons(names: Option<&[String]>) -> Result<Reasons, Fault> {
    let Some(names) = names else { return Ok(Reasons::ALL) };
    let reason = |(place, name): (usize, &String)| {
        Reason::named(&name.trim().to_ascii_lowercase()).ok_or_else(|| {
            let known: Vec<&str> = Reasons::ALL.iter().map(Reason::name).collect();
            Fault::new(&format!("mute.{place}"), format!("`{name}` is no reason for muting"))
                .with_help(format!("the reasons are {}", known.join(", ")))
        })
    };
    names.iter().enumerate().map(reason).collect()
}

fn check_statuses(statuses: &[u16]) -> Result<(), Fault> {
    let Some(place) = statuses.iter().position(|status| !(200..600).contains(status)) else {
        return Ok(());
    };
    Err(Fault::new(&format!("accept_status.{place}"), "an HTTP status is from 200 to 599"))
}

fn check_name(name: &str) -> Result<(), Fault> {
    match name {
        _ if name.trim().is_empty() => Err(Fault::new("name", "a subscription needs a `name`")),
        "." | ".." => Err(Fault::new("name", "a name cannot be only dots")),
        _ if name.len() > 200
            || name != name.trim()
            || name.contains(|c: char| c.is_control() || c == '/') =>
        {
            Err(Fault::new(
                "name",
                "a name has at most 200 bytes, no `/`, no control characters and no space at either end",
            ))
        }
        _ => Ok(()),
    }
}

/// Each source's name, the key under which it is written, and its table.
pub(crate) type Named = (String, Vec<String>, SourceSpec);

fn source_specs(spec: &SubscriptionSpec) -> Result<Vec<Named>, Fault> {
    let named = |name: &String| match spec.sources.get(name) {
        Some(table) => Ok((name.clone(), vec!["sources".into(), name.clone()], table.clone())),
        None => Err(Fault::new("source", format!("there is no source called `{name}`"))),
    };
    let in_place = |table| Ok(vec![("source".into(), vec!["source".into()], table)]);
    match &spec.source {
        SourceRef::Text(text) if text.trim().is_empty() => {
            Err(Fault::new("source", "a subscription needs a `source`"))
        }
        SourceRef::Text(name) if spec.sources.contains_key(name) => Ok(vec![named(name)?]),
        SourceRef::Text(url) => in_place(SourceSpec::at(url.trim())),
        SourceRef::Table(table) => in_place((**table).clone()),
        SourceRef::Mediator(names) if (1..=32).contains(&names.len()) => {
            names.iter().map(named).collect()
        }
        SourceRef::Mediator(_) => Err(Fault::new("source", "a mediator has from 1 to 32 sources")),
    }
}

/// Makes each source show its address with the variables in it, and not their values.
fn hiding_variables(
    sources: Vec<(String, Source)>,
    written: &SubscriptionSpec,
    secrets: &[String],
) -> Vec<(String, Source)> {
    let specs = source_specs(written).unwrap_or_default();
    let hide = |(place, (name, source)): (usize, (String, Source))| {
        let address = specs.get(place).map_or("***", |(.., spec)| &spec.url);
        (name, source.with_hidden_values(address, secrets))
    };
    sources.into_iter().enumerate().map(hide).collect()
}

fn source(
    (name, key, table): &Named,
    spec: &SubscriptionSpec,
    settings: &Settings,
    trust: Trust,
    mute: Reasons,
) -> Result<(String, Source), Fault> {
    let fault = |inner: &[String], message| Fault {
        key: [&key[..], inner].concat(),
        ..Fault::new("", message)
    };
    // Checked first, so that no file is so much as opened for an account.
    let is_web = |url: &str| {
        ["http://", "https://"]
            .iter()
            .any(|scheme| url.trim().to_ascii_lowercase().starts_with(scheme))
    };
    if trust == Trust::Account && (!is_web(&table.url) || table.ca_file.is_some()) {
        return Err(fault(
            &[],
            "a source must start with `http://` or `https://`; only the config file may name files"
                .into(),
        ));
    }
    let source =
        Source::new(table, &settings.base_dir).map_err(|error| fault(&error.key, error.message))?;
    let source = source.with_mute(mute).with_accepted_statuses(&spec.accept_status);
    Ok((name.clone(), if spec.insecure { source.insecure() } else { source }))
}
