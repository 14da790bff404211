//! Web pages as OEM: by declared records, by the JSON in a script, or automatically.

mod auto;
mod contains;
mod css;
mod cursor;
mod declared;
mod dom;
mod form;
mod indirect;
mod listing;
mod nesting;
mod outline;
mod parse;
mod product;
mod regions;
mod select;
mod shell;
mod shortcut;
mod skim;
mod subject;
mod survey;
mod tokens;
mod walk;
mod xpath;

use doem::{Graph, Layout, Reason, Reasons};
use scraper::{ElementRef, Html};
use url::Url;

use crate::budget::Allowance;
use crate::formats::{Departure, Input, Wrapped, script, size};
use crate::links::Links;
use crate::{Aside, Format, Memory, SourceSpec, SpecError};
pub(crate) use auto::PageModel;
use declared::Records;
pub(crate) use dom::{collapsed, plain_text};
pub(crate) use form::form_with;
pub(crate) use indirect::{Frame, Framed, embed, forwarding, frames, may_forward, may_have_frames};
use outline::ObservedPage;
pub(crate) use outline::Outline;
use parse::parse;
use regions::LongText;
use select::{Finder, Found, Selector};
use skim::Skim;
use survey::Survey;

/// What a source says about its pages.
#[derive(Clone)]
pub(crate) struct Rules {
    records: Vec<Records>,
    within: Vec<Selector>,
    without: Vec<Selector>,
    script: Option<Selector>,
}

impl Rules {
    pub fn new(spec: &SourceSpec) -> Result<Self, SpecError> {
        let selector = |key, text: &String| {
            Selector::new(text).map_err(|message| SpecError::new(key, message))
        };
        if spec.script.is_some() && !spec.records.is_empty() {
            return Err(SpecError::new(
                "script",
                "give `script` or `records`, not both; narrow JSON with a `poll` query",
            ));
        }
        let records = spec.records.iter().map(|(label, records)| {
            Records::new(label, &records.select, &records.fields)
                .map_err(|error| error.under(label).under("records"))
        });
        Ok(Self {
            records: records.collect::<Result<_, _>>()?,
            within: spec
                .within
                .iter()
                .map(|text| selector("within", text))
                .collect::<Result<_, _>>()?,
            without: spec
                .without
                .iter()
                .map(|text| selector("without", text))
                .collect::<Result<_, _>>()?,
            script: spec.script.as_ref().map(|text| selector("script", text)).transpose()?,
        })
    }

    pub fn declares_records(&self) -> bool {
        !self.records.is_empty()
    }

    pub fn reads_script(&self) -> bool {
        self.script.is_some()
    }

    /// Whether the page's lists are to be found, and not picked out by selectors.
    pub fn is_automatic(&self) -> bool {
        !self.declares_records() && !self.reads_script()
    }

    pub fn needs_html(&self) -> bool {
        self.declares_records() || !self.within.is_empty() || !self.without.is_empty()
    }

    fn has_selectors(&self) -> bool {
        self.needs_html() || self.reads_script()
    }

    fn needles(&self) -> Vec<&str> {
        let own = self.within.iter().chain(&self.without).chain(&self.script);
        own.chain(self.records.iter().flat_map(Records::selectors))
            .flat_map(Selector::needles)
            .collect()
    }
}

pub(crate) fn wrap(input: &Input<'_>) -> Result<Wrapped, String> {
    let rules = &input.source.rules;
    // A selector can pick what the skim leaves out, and a further page can change by itself.
    let can_skim = !rules.has_selectors() && input.source.next.is_none();
    let skim = can_skim.then(|| Skim::of(input.text, input.url)).flatten();
    if skim.as_ref().is_some_and(|skim| Some(skim.hash) == input.memory.skim) {
        return Ok(Wrapped { is_unchanged: true, ..Wrapped::of(Graph::default()) });
    }
    let mut html = parse(input.text, input.options.limits.markup_depth)?;
    let skim = skim.filter(|skim| skim.is_borne_out_by(&html)).map(|skim| skim.hash);
    contains::mark(&mut html, &rules.needles());
    let links = Links::new(input.url, dom::base(&html));
    let scopes = narrow(&mut html, rules)?;
    if rules.is_automatic() && !input.memory.page.reads_links_in_pre() {
        listing::make_tables(&mut html);
    }
    let scopes: Vec<_> =
        scopes.into_iter().filter_map(|id| ElementRef::wrap(html.tree.get(id)?)).collect();
    let mirror = xpath::Storage::default();
    let finder = Finder::new(&html, &mirror);

    if let Some(script) = &rules.script {
        let found = finder.find_in_page(script, &scopes)?;
        let text: String = match found.first().ok_or("`script` matches nothing in the page")? {
            Found::Element(script) => script.text().collect(),
            Found::Text(text) | Found::Attribute { text, .. } => text.clone(),
        };
        size::check(Format::Json, &text, &input.options.limits)?;
        return Ok(input.wrapped(script::parse(&text, input.options.limits.json_depth)?));
    }
    let survey = Survey::new(&html);
    let long_text = LongText::find(&survey, input.memory.text_depth);
    let frame = regions::find(&survey, &[html.root_element()], &long_text, Reasons::ALL);
    let title = dom::title(&html);
    let mut observed = ObservedPage::new(title.as_deref(), &survey, &frame);

    let mut graph = Graph::default();
    let mut root = Layout::default();
    let mut memory = Memory { text_depth: Some(long_text.depth), skim, ..Memory::default() };
    let mut aside = Aside::default();
    let mut explanation = None;
    let picked = if rules.declares_records() {
        let allowance = Allowance::for_page(input.text.len());
        let reader =
            declared::Reader { finder: &finder, links: &links, graph: &mut graph, allowance };
        reader.read(&rules.records, &scopes, &mut root)?
    } else {
        // The title and the product describe the whole page, which `within` says is not of
        // interest.
        let is_product =
            rules.within.is_empty() && describe(&html, title, input, &mut graph, &mut root);
        let is_whole = rules.within.is_empty() && input.source.mute == Reasons::ALL;
        let regions = if is_whole {
            frame
        } else {
            regions::find(&survey, &scopes, &long_text, input.source.mute)
        };
        aside = Aside(regions::contents(&survey, &regions, &links));
        aside.0.extend(regions::swallowed(&survey));
        let unread = regions.iter().filter(|region| !region.is_read);
        let set_aside = unread.map(|region| survey.parts[region.part].element.id()).collect();
        let content = auto::Content {
            html: html.root_element(),
            scopes: &scopes,
            set_aside,
            links: &links,
            mutes_suggestions: input.source.mute.contains(Reason::Suggestion) && is_product,
            explains: input.source.explains,
        };
        let reading = auto::read(&content, &input.memory.page, &mut graph, &mut root);
        memory.page = reading.model;
        aside.0.extend(reading.suggestions);
        explanation = reading.explanation;
        let picked = if rules.within.is_empty() { Vec::new() } else { scopes.clone() };
        (!scopes.is_empty()).then_some(picked)
    };
    graph.set_layout(graph.root(), root);

    let before = &input.memory.outline;
    // A page that has had content and loses it is a change, or else a bad reply.
    if !before.has_content()
        && input.source.is_fetched_plainly()
        && !has_records(&graph, rules)
        && let Some(complaint) =
            shell::complaint(&html, observed.outline.letters(), rules.is_automatic())
    {
        return Err(complaint);
    }
    if scopes.is_empty() && !before.is_known() {
        return Err("`within` matches nothing in the page".into());
    }
    let departure = departure(&observed, before, picked.is_some());
    observed.pick(&picked.unwrap_or_default());
    memory.outline = observed.outline;
    Ok(Wrapped {
        graph,
        memory,
        aside,
        explanation,
        text_digest: Some(survey.digest()),
        departure,
        root_name: None,
        is_unchanged: false,
    })
}

fn has_records(graph: &Graph, rules: &Rules) -> bool {
    let is_record = |name| rules.declares_records() || matches!(name, "item" | "product");
    graph.view().arcs(graph.root()).any(|arc| is_record(arc.label.name()))
}

/// Why the reply is not to be taken for the page, if it is not. Selectors that match nothing are no
/// fault in themselves: what they picked may have gone.
fn departure(observed: &ObservedPage, before: &Outline, has_match: bool) -> Option<Departure> {
    let how = if observed.replaces(before) {
        "has lost the page's content and its frame"
    } else if !has_match && observed.still_shows_picked(before) {
        "still shows what `within` or `records` picked, but their selectors no longer match it"
    } else {
        return None;
    };
    Some(Departure {
        how: how.into(),
        words: observed.words.clone(),
        shape: observed.shape(),
        looks_like_error: observed.is_alarming(),
    })
}

/// Adds the page's title and its products, and answers whether it is mainly about one.
fn describe(
    html: &Html,
    title: Option<String>,
    input: &Input<'_>,
    graph: &mut Graph,
    root: &mut Layout,
) -> bool {
    if let Some(title) = title {
        root.push("title".into(), graph.atom(title));
    }
    let products = product::read(html, input.source.notation(), graph);
    if !products.nodes.is_empty() {
        root.push_list("product".into(), products.nodes);
    }
    products.is_about_one
}

/// Cuts out what `without` matches, and gives the outermost elements that `within` matches.
fn narrow(html: &mut Html, rules: &Rules) -> Result<Vec<ego_tree::NodeId>, String> {
    let mirror = xpath::Storage::default();
    let finder = Finder::new(html, &mirror);
    let page = [html.root_element()];
    let matches = |selectors: &[Selector]| {
        let mut ids = foldhash::HashSet::default();
        for selector in selectors {
            ids.extend(
                finder
                    .find_in_page(selector, &page)?
                    .iter()
                    .filter_map(Found::element)
                    .map(|found| found.id()),
            );
        }
        Ok::<_, String>(ids)
    };
    let within = matches(&rules.within)?;
    let mut without = matches(&rules.without)?;
    let root = page[0].id();
    without.remove(&root);
    let scopes = if rules.within.is_empty() {
        vec![root]
    } else {
        page[0]
            .descendants()
            .filter(|node| within.contains(&node.id()) && !without.contains(&node.id()))
            .filter(|node| !node.ancestors().any(|outer| within.contains(&outer.id())))
            .map(|node| node.id())
            .collect()
    };
    without
        .into_iter()
        .for_each(|id| html.tree.get_mut(id).into_iter().for_each(|mut node| node.detach()));
    Ok(scopes)
}

/// The address that `next` points at in a page, if it has one.
pub(crate) fn next_page(
    text: &str,
    url: &Url,
    next: &str,
    max_depth: usize,
) -> Result<Option<Url>, String> {
    let (selector, attribute) = select::split_attribute(next);
    let selector = Selector::new(selector)?;
    let html = parse_for(&selector, text, max_depth)?;
    let mirror = xpath::Storage::default();
    let found = Finder::new(&html, &mirror).find_in_page(&selector, &[html.root_element()])?;
    let href = found.iter().find_map(|found| match found {
        Found::Text(href) | Found::Attribute { text: href, .. } => Some(href.as_str()),
        Found::Element(element) => element
            .descendent_elements()
            .find_map(|link| dom::attribute(link.value(), attribute.unwrap_or("href"))),
    });
    let base = indirect::base(&html, url);
    // The last page often keeps its button and points it nowhere.
    let href = href.map(str::trim).filter(|href| !href.is_empty() && !href.starts_with('#'));
    Ok(href.and_then(|href| base.join(href).ok()).filter(crate::links::is_web))
}

/// The text of what a field's selector first matches in a page.
pub(crate) fn first_value(
    text: &str,
    field: &str,
    max_depth: usize,
) -> Result<Option<String>, String> {
    let (selector, attribute) = select::split_attribute(field);
    let selector = Selector::new(selector)?;
    let html = parse_for(&selector, text, max_depth)?;
    let mirror = xpath::Storage::default();
    let found = Finder::new(&html, &mirror).find_in_page(&selector, &[html.root_element()])?;
    Ok(found.iter().find_map(|found| match (found, attribute) {
        (Found::Text(text) | Found::Attribute { text, .. }, _) => Some(text.clone()),
        (Found::Element(element), Some(name)) => element.attr(name).map(str::to_owned),
        (Found::Element(element), None) => Some(dom::text(*element)),
    }))
}

fn parse_for(selector: &Selector, text: &str, max_depth: usize) -> Result<Html, String> {
    let mut html = parse(text, max_depth)?;
    contains::mark(&mut html, &selector.needles().collect::<Vec<_>>());
    Ok(html)
}

pub(crate) fn check_next(next: &str) -> Result<(), String> {
    Selector::new(select::split_attribute(next).0).map(drop)
}
