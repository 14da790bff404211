//! Web pages as OEM: by declared records, by the JSON in a script, or automatically.

mod auto;
mod contains;
mod declared;
mod dom;
mod nesting;
mod outline;
mod parse;
mod product;
mod select;
mod shortcut;
mod subject;
mod tokens;
mod xpath;

use doem::{Graph, Layout};
use scraper::{ElementRef, Html};
use url::Url;

use crate::formats::{Input, Wrapped, json};
use crate::links::Links;
use crate::{Memory, SourceSpec, SpecError};
pub(crate) use auto::Learnt;
use declared::Records;
pub(crate) use dom::plain_text;
use outline::Outline;
use parse::parse;
use select::{Finder, Found, Selector};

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

    pub fn needs_html(&self) -> bool {
        self.declares_records() || !self.within.is_empty() || !self.without.is_empty()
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
    let mut html = parse(input.text, input.options.limits.markup_depth)?;
    contains::mark(&mut html, &rules.needles());
    let links = Links::new(input.url, dom::base(&html));
    let scopes = narrow(&mut html, rules)?;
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
        return Ok(
            input.wrapped(json::parse(json::embedded(&text), input.options.limits.json_depth)?)
        );
    }
    let (mut graph, mut root, mut memory) =
        (Graph::default(), Layout::default(), Memory::default());
    let (first_record, redesigned) = if rules.declares_records() {
        (declared::read(&rules.records, &scopes, &finder, &links, (&mut graph, &mut root))?, false)
    } else {
        // The title and the product describe the whole page, which `within` says is not of
        // interest.
        if rules.within.is_empty() {
            describe(&html, input, (&mut graph, &mut root));
        }
        let content = auto::read(
            html.root_element(),
            &scopes,
            &input.memory.page,
            &links,
            (&mut graph, &mut root),
        );
        memory.page = content.learnt;
        (content.first_record, content.redesigned)
    };
    graph.set_layout(graph.root(), root);
    let (sketch, departs) = Outline::new(&html, first_record).compare(&input.memory.sketch);
    Ok(Wrapped {
        graph,
        memory: Memory { sketch, ..memory },
        departs: departs || redesigned,
        root_name: None,
    })
}

fn describe(html: &Html, input: &Input<'_>, (graph, root): (&mut Graph, &mut Layout)) {
    if let Some(title) = dom::title(html) {
        root.push("title".into(), graph.atom(title));
    }
    let products = product::read(html, input.source.notation(), graph);
    if !products.is_empty() {
        root.push_list("product".into(), products);
    }
}

/// Cuts out what `without` matches, and gives the outermost elements that `within` matches.
fn narrow(html: &mut Html, rules: &Rules) -> Result<Vec<ego_tree::NodeId>, String> {
    let mirror = xpath::Storage::default();
    let (finder, page) = (Finder::new(html, &mirror), [html.root_element()]);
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
    let (within, mut without) = (matches(&rules.within)?, matches(&rules.without)?);
    let root = page[0].id();
    without.remove(&root);
    let scopes = match (rules.within.is_empty(), within.is_empty()) {
        (true, _) => vec![root],
        (false, true) => {
            return Err(
                "`within` matches nothing in the page; it may be an error page or a redesign"
                    .into(),
            );
        }
        (false, false) => page[0]
            .descendants()
            .filter(|node| within.contains(&node.id()) && !without.contains(&node.id()))
            .filter(|node| !node.ancestors().any(|outer| within.contains(&outer.id())))
            .map(|node| node.id())
            .collect(),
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
    let mut html = parse(text, max_depth)?;
    contains::mark(&mut html, &selector.needles().collect::<Vec<_>>());
    let mirror = xpath::Storage::default();
    let found = Finder::new(&html, &mirror).find_in_page(&selector, &[html.root_element()])?;
    let href = found.iter().find_map(|found| match found {
        Found::Text(href) | Found::Attribute { text: href, .. } => Some(href.as_str()),
        Found::Element(element) => element
            .descendent_elements()
            .find_map(|link| dom::attribute(link.value(), attribute.unwrap_or("href"))),
    });
    let base = dom::base(&html).and_then(|base| url.join(base).ok());
    // The last page often keeps its button and points it nowhere.
    let href = href.map(str::trim).filter(|href| !href.is_empty() && !href.starts_with('#'));
    Ok(href
        .and_then(|href| base.as_ref().unwrap_or(url).join(href).ok())
        .filter(crate::links::is_web))
}

pub(crate) fn check_next(next: &str) -> Result<(), String> {
    Selector::new(select::split_attribute(next).0).map(drop)
}
