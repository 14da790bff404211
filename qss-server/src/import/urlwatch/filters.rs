//! A job's chain of filters, each of which works on the text that the one before it made.

use qss_wrappers::Format;
use serde_json::Value as Json;

use crate::import::Job;
use crate::import::selector::Selector;
use crate::import::settings::{members, number, text};

/// They turn a format into text, or change only white space or order. QSS needs none of that.
#[rustfmt::skip]
const NEEDLESS: [&str; 19] = [
    "html2text", "beautify", "absolute_links", "format-json", "jsontoyaml", "format-xml",
    "pretty-xml", "pdf2text", "pypdf", "csv2text", "ical2text", "strip", "striplines", "sort",
    "reverse", "remove-duplicate-lines", "remove_repeated", "sha1sum", "sha256sum",
];

struct Filter {
    kind: String,
    options: Json,
}

impl Filter {
    /// The option that may also be written as the filter's whole value.
    fn main(&self, name: &str) -> Option<String> {
        text(&self.options).or_else(|| text(&self.options[name]))
    }

    fn selector(&self) -> Option<Selector> {
        let attribute =
            |name| Some(Selector::Css(format!("[{name}={}]", doem::quote(&self.main(name)?))));
        match self.kind.as_str() {
            "css" => self.main("selector").map(Selector::Css),
            "xpath" => self.main("path").map(|path| Selector::XPath(self.sliced(path))),
            "element-by-tag" => self.main("tag").map(Selector::Css),
            "element-by-id" => attribute("id"),
            "element-by-class" => attribute("class"),
            "element-by-style" => attribute("style"),
            _ => None,
        }
    }

    /// How many matches to pass over, and how many to take.
    fn window(&self) -> (u32, Option<u32>) {
        let count =
            |name| number(&self.options[name]).map(|count| count as u32).filter(|count| *count > 0);
        (count("skip").unwrap_or(0), count("maxitems"))
    }

    fn sliced(&self, path: String) -> String {
        match self.window() {
            (0, None) => path,
            (skip, None) => format!("({path})[position() > {skip}]"),
            (skip, Some(most)) => {
                format!(
                    "({path})[position() > {skip} and position() <= {}]",
                    skip.saturating_add(most)
                )
            }
        }
    }

    fn pattern(&self) -> Option<String> {
        if self.kind.starts_with("grep") {
            self.main("re")
        } else {
            self.main("text").map(|text| regex::escape(&text)).or_else(|| text(&self.options["re"]))
        }
    }
}

/// A list of names and one-key tables, or in old files `kind:value,kind`.
fn chain(written: &Json) -> Vec<Filter> {
    let of_text = |part: &str| {
        let (kind, value) =
            part.split_once(':').map_or((part, Json::Null), |(kind, value)| (kind, value.into()));
        Filter { kind: kind.trim().into(), options: value }
    };
    let filters = |member: &Json| match member {
        Json::Object(table) => table
            .iter()
            .map(|(kind, options)| Filter { kind: kind.clone(), options: options.clone() })
            .collect(),
        _ => text(member).iter().flat_map(|text| text.split(',')).map(of_text).collect::<Vec<_>>(),
    };
    members(written).iter().flat_map(filters).collect()
}

pub fn carry(job: &mut Job, written: &[Json]) {
    let chain: Vec<Filter> = written.iter().flat_map(chain).collect();
    let has = |kinds: &[&str]| chain.iter().any(|filter| kinds.contains(&filter.kind.as_str()));
    let selects = chain.iter().any(|filter| filter.selector().is_some());
    let is_xml = has(&["format-xml", "pretty-xml"])
        || chain.iter().any(|filter| filter.options["method"] == "xml");
    let format = if has(&["jq", "format-json", "jsontoyaml"]) {
        Some(Format::Json)
    } else if is_xml {
        Some(Format::Xml)
    } else if has(&["pdf2text", "pypdf"]) {
        Some(Format::Text)
    } else {
        job.likely_format()
            .filter(|format| *format == Format::Xml || !selects && !has(&["html2text"]))
    };
    // After a filter that is not carried, the others speak of a text that QSS never sees.
    let is_opaque =
        |filter: &Filter| ["shellpipe", "execute", "ocr"].contains(&filter.kind.as_str());
    let (known, unknown) = chain.split_at(chain.iter().position(is_opaque).unwrap_or(chain.len()));

    select(job, known, format);
    if selects && format.is_none() && !has(&["html2text"]) && job.source().records.is_empty() {
        job.lose(
            "comparing markup",
            "QSS compares text and the links of records; `records` can take any attribute",
        );
    }
    for filter in known.iter().filter(|filter| filter.selector().is_none()) {
        match (filter.kind.as_str(), filter.pattern()) {
            ("grepi" | "delete_lines_containing", Some(pattern)) => {
                job.ignore_lines(&pattern, format == Some(Format::Json))
            }
            ("grep" | "keep_lines_containing", Some(pattern)) => {
                job.keep_lines(&pattern, format == Some(Format::Text))
            }
            ("re.sub", _) if let Some(pattern) = filter.main("pattern") => {
                job.substitute(
                    &pattern,
                    &filter.options["repl"]
                        .as_str()
                        .map(Into::into)
                        .or(text(&filter.options["repl"]))
                        .unwrap_or_default(),
                );
            }
            ("jq", _) if filter.main("query").is_some() => {}
            (kind, _) if NEEDLESS.contains(&kind) => {}
            (kind, _) => job.lose(format_args!("the filter `{kind}`"), "QSS has nothing like it"),
        }
    }
    for filter in unknown.iter().filter(|filter| !NEEDLESS.contains(&filter.kind.as_str())) {
        let why = match filter.kind.as_str() {
            "ocr" => "QSS reads no images",
            "shellpipe" | "execute" => "QSS runs no commands",
            _ => "it reads the output of a filter that is not carried",
        };
        job.lose(format_args!("the filter `{}`", filter.kind), why);
    }
}

fn select(job: &mut Job, chain: &[Filter], format: Option<Format>) {
    let mut whole: Option<Selector> = None;
    for (filter, selector) in chain.iter().filter_map(|filter| Some((filter, filter.selector()?))) {
        if matches!(selector, Selector::Css(_)) && filter.window() != (0, None) {
            job.lose("`skip` and `maxitems`", "every match of a CSS selector is watched");
        }
        match text(&filter.options["exclude"]) {
            Some(_) if format.is_some() => {
                job.lose("`exclude`", "outside HTML, `ignore` leaves fields out")
            }
            Some(path) if filter.kind == "xpath" => job.exclude(&Selector::XPath(path)),
            Some(css) => job.exclude(&Selector::Css(css)),
            None => {}
        }
        whole = Some(match (whole, selector) {
            (None, selector) => selector,
            // The second filter sees the elements that the first one matched, and not only what is
            // inside them.
            (Some(Selector::Css(outer)), Selector::Css(inner)) => {
                Selector::Css(format!(":is({outer}) :is({inner}), :is({outer}):is({inner})"))
            }
            (Some(outer), inner) => {
                job.lose(
                    format_args!("selecting `{}`", inner.text()),
                    "only CSS can follow another selector",
                );
                outer
            }
        });
    }
    let queries: Vec<String> = chain
        .iter()
        .filter(|filter| filter.kind == "jq")
        .filter_map(|jq| jq.main("query"))
        .collect();
    match (whole, format) {
        (None, _) => {}
        (Some(selector), Some(Format::Xml)) => job.select_xml(&[selector]),
        (Some(selector), Some(Format::Json)) => {
            let script = selector.spelled().unwrap_or_default();
            if !job.carry(format_args!("reading the JSON in `{}`", selector.text()), |_, source| {
                source.script = Some(script)
            }) {
                for query in &queries {
                    job.lose(format_args!("selecting `{query}`"), "it needs that JSON");
                }
                return;
            }
        }
        (Some(selector), _) => _ = job.select_html(&[selector]),
    }
    if !queries.is_empty() {
        job.select_json(&[queries.join(" | ")]);
    }
}
