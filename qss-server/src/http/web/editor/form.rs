//! A subscription's keys as the editor's fields, and back. Keys without a field of their own are
//! edited as TOML.

use qss_config::{SourceRef, SubscriptionSpec};
use qss_wrappers::SourceSpec;

use super::sentences::Draft;
use crate::app::App;
use crate::http::web::fields::Fields;
use crate::model::Account;
use crate::service::{Access, Result, ServiceError, destinations};

pub fn fields(mut spec: SubscriptionSpec) -> Result<Fields> {
    let mut form = Fields::default();
    form.set("name", std::mem::take(&mut spec.name));
    form.set("schedule", spec.schedule.take().unwrap_or("every hour".into()));
    form.set("timezone", spec.timezone.take().unwrap_or_default());
    form.set("filter", spec.filter.take().unwrap_or_default());
    form.set("tags", std::mem::take(&mut spec.tags).join(", "));
    form.set("ignore", std::mem::take(&mut spec.ignore).join("\n"));
    for url in spec.notify.drain(..) {
        form.add("notify", url);
    }
    spec.baseline.take_if(|is_silent| *is_silent);
    let mut is_source_told = false;
    if let Some(mut table) = own_table(&spec) {
        form.set("url", std::mem::take(&mut table.url));
        form.set("render", if std::mem::take(&mut table.render) { "on" } else { "" });
        if table.within.len() == 1 {
            form.set("within", table.within.0.remove(0));
        }
        is_source_told = table == SourceSpec::default();
        spec.source = SourceRef::Table(table.into());
    }
    let mut rest = toml::Table::try_from(spec).map_err(anyhow::Error::from)?;
    rest.retain(|key, _| key != "name" && !(key == "source" && is_source_told));
    if let Some(toml::Value::Table(source)) = rest.get_mut("source") {
        source.remove("url");
    }
    form.set("rest", rest.to_string());
    Ok(form)
}

/// The source, unless it is a mediator or goes by a name.
fn own_table(spec: &SubscriptionSpec) -> Option<SourceSpec> {
    match &spec.source {
        SourceRef::Text(url) if !spec.sources.contains_key(url) => Some(SourceSpec::at(url)),
        SourceRef::Table(table) => Some((**table).clone()),
        _ => None,
    }
}

/// The keys that say what is read. The name is left out.
pub fn extraction(form: &Fields) -> Result<SubscriptionSpec> {
    let mut spec: SubscriptionSpec = toml::from_str(form.get("rest")).map_err(|error| {
        ServiceError::Invalid(format!("the other keys are wrong: {}", error.message()))
    })?;
    if let Some((mut table, url)) = own_table(&spec).zip(form.filled("url")) {
        table.url = if url.contains("://") { url.to_owned() } else { format!("https://{url}") };
        table.render |= form.has("render");
        table.within.0.extend(form.filled("within").map(str::to_owned));
        let is_plain = table == SourceSpec::at(&table.url);
        spec.source =
            if is_plain { SourceRef::Text(table.url) } else { SourceRef::Table(table.into()) };
    }
    spec.ignore.extend(form.list("ignore", '\n'));
    spec.timezone = form.filled("timezone").map(str::to_owned).or(spec.timezone);
    Ok(spec)
}

pub fn destinations(
    app: &App,
    account: &Account,
    edited: Option<&Access>,
    form: &Fields,
) -> Result<Vec<String>> {
    let mut urls = destinations::unmasked(app, account, edited, &form.all("notify"))?;
    if let Some(typed) = form.filled("destination").map(destinations::typed)
        && !urls.contains(&typed)
    {
        urls.push(typed);
    }
    Ok(urls)
}

pub fn spec(
    app: &App,
    account: &Account,
    edited: Option<&Access>,
    form: &Fields,
) -> Result<SubscriptionSpec> {
    let mut spec = extraction(form)?;
    spec.name = form.get("name").to_owned();
    spec.filter = Draft::of_form(form).filter()?.or(spec.filter);
    spec.schedule = form.filled("schedule").map(str::to_owned).or(spec.schedule);
    spec.baseline.get_or_insert(true);
    spec.tags.extend(form.list("tags", ','));
    spec.notify.extend(destinations(app, account, edited, form)?);
    Ok(spec)
}
