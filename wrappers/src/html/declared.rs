//! Records whose place and fields the user has declared.

use doem::{Graph, Label, Layout, NodeId};
use indexmap::IndexMap;
use regex::Regex;
use scraper::ElementRef;

use super::dom;
use super::select::{Finder, Found, Scope, Selector, split_attribute};
use crate::budget::Allowance;
use crate::html::collapsed;
use crate::links::Links;
use crate::{FieldSpec, SpecError};

/// What taking one match counts as. The clock is then read after some dozens, since reading it costs
/// as much as most of them do.
const STEPS_OF_A_MATCH: usize = 128;

#[derive(Clone)]
pub(super) struct Records {
    label: Label,
    /// None for the enclosing record itself.
    select: Option<Selector>,
    take: Take,
}

/// What each match becomes.
#[derive(Clone)]
enum Take {
    Value { attribute: Option<String>, regex: Option<Regex> },
    Fields(Vec<Records>),
}

impl Records {
    pub fn new(
        label: &str,
        select: &str,
        fields: &IndexMap<String, FieldSpec>,
    ) -> Result<Self, SpecError> {
        let invalid = |message| SpecError::new("select", message);
        if fields.is_empty() && !select.trim().is_empty() {
            return Self::value(label, select, None).map_err(invalid);
        }
        let fields = fields
            .iter()
            .map(|(name, field)| Self::field(name, field).map_err(|error| error.under("fields")));
        let select = Some(Selector::new(select).map_err(invalid)?);
        Ok(Self {
            label: label.into(),
            select,
            take: Take::Fields(fields.collect::<Result<_, _>>()?),
        })
    }

    fn field(label: &str, spec: &FieldSpec) -> Result<Self, SpecError> {
        let table = match spec {
            FieldSpec::Select(select) => {
                return Self::value(label, select, None).map_err(|e| SpecError::new(label, e));
            }
            FieldSpec::Table(table) => table,
        };
        let field = match table.regex.as_deref().map(Regex::new).transpose() {
            Err(error) => Err(SpecError::new("regex", error)),
            Ok(regex) if table.fields.is_empty() => Self::value(label, &table.select, regex)
                .map_err(|message| SpecError::new("select", message)),
            Ok(None) => Self::new(label, &table.select, &table.fields),
            Ok(Some(_)) => Err(SpecError::new("regex", "give `regex` or `fields`, not both")),
        };
        field.map_err(|error| error.under(label))
    }

    fn value(label: &str, select: &str, regex: Option<Regex>) -> Result<Self, String> {
        let (select, attribute) = split_attribute(select);
        let select = (!select.is_empty()).then(|| Selector::new(select)).transpose()?;
        let attribute = attribute.map(str::to_ascii_lowercase);
        Ok(Self { label: label.into(), select, take: Take::Value { attribute, regex } })
    }

    pub fn selectors(&self) -> Vec<&Selector> {
        let fields = match &self.take {
            Take::Fields(fields) => fields.as_slice(),
            Take::Value { .. } => &[],
        };
        self.select.iter().chain(fields.iter().flat_map(Self::selectors)).collect()
    }
}

pub(super) struct Reader<'r, 'a> {
    pub finder: &'r Finder<'a>,
    pub links: &'r Links,
    pub graph: &'r mut Graph,
    pub allowance: Allowance,
}

impl<'a> Reader<'_, 'a> {
    /// Hangs each kind of record on the root as a list, and gives their elements unless nothing
    /// matched.
    pub fn read(
        mut self,
        kinds: &[Records],
        scopes: &[ElementRef<'a>],
        root: &mut Layout,
    ) -> Result<Option<Vec<ElementRef<'a>>>, String> {
        let mut elements = None;
        for kind in kinds {
            let found = match &kind.select {
                Some(selector) => self.finder.find_in_page(selector, scopes)?,
                None => scopes.iter().copied().map(Found::Element).collect(),
            };
            if !found.is_empty() {
                elements
                    .get_or_insert_with(Vec::new)
                    .extend(found.iter().filter_map(Found::element));
            }
            root.push_list(kind.label.clone(), self.take(&kind.take, found)?);
        }
        Ok(elements)
    }

    fn take(&mut self, take: &Take, found: Vec<Found<'a>>) -> Result<Vec<NodeId>, String> {
        let mut taken = Vec::new();
        for found in found {
            self.finder.deadline.spend(STEPS_OF_A_MATCH, "`records`")?;
            match take {
                Take::Fields(fields) => {
                    let Some(element) = found.element() else { continue };
                    self.allowance.take(0)?;
                    taken.push(self.record(fields, element)?);
                }
                Take::Value { attribute, regex } => {
                    let Some(text) = text(found, attribute.as_deref(), self.links) else {
                        continue;
                    };
                    let Some(value) = extract(regex.as_ref(), &text) else { continue };
                    self.allowance.take(value.len())?;
                    taken.push(self.graph.atom(value));
                }
            }
        }
        Ok(taken)
    }

    fn record(&mut self, fields: &[Records], record: ElementRef<'a>) -> Result<NodeId, String> {
        let mut layout = Layout::with_capacity(fields.len());
        let scope = Scope::new(record);
        for field in fields {
            let found = match &field.select {
                Some(selector) => self.finder.find(selector, &scope)?,
                None => vec![Found::Element(record)],
            };
            match (&field.take, &self.take(&field.take, found)?[..]) {
                (Take::Value { .. }, []) => {}
                (Take::Value { .. }, [only]) => layout.push(field.label.clone(), *only),
                (_, members) => layout.push_list(field.label.clone(), members.iter().copied()),
            }
        }
        Ok(self.graph.object(layout))
    }
}

/// The pattern's first group that took part in its match, or else the whole match.
fn extract<'t>(regex: Option<&Regex>, text: &'t str) -> Option<&'t str> {
    let Some(regex) = regex else { return Some(text) };
    let groups = regex.captures(text)?;
    groups.iter().skip(1).flatten().next().or(groups.get(0)).map(|group| group.as_str())
}

fn text(found: Found<'_>, attribute: Option<&str>, links: &Links) -> Option<String> {
    match (found, attribute) {
        (Found::Element(element), None) => Some(dom::text(element)),
        (Found::Element(element), Some(name)) => {
            Some(value(name, dom::attribute(element.value(), name)?, links))
        }
        (Found::Attribute { name, text }, _) => Some(value(&name, &text, links)),
        (Found::Text(text), _) => Some(value("", &text, links)).filter(|text| !text.is_empty()),
    }
}

fn value(attribute: &str, text: &str, links: &Links) -> String {
    match attribute {
        "href" | "action" | "data-href" | "data-url" => links.link(text),
        "src" | "data-src" | "poster" => links.image(text),
        _ => collapsed(text),
    }
}
