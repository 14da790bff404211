//! Text to OEM, one module for each format.

mod archive;
mod calendar;
pub(crate) mod child;
mod csv;
mod decode;
mod docx;
mod feed;
pub(crate) mod file;
pub(crate) mod json;
mod pdf;
pub(crate) mod script;
pub(crate) mod size;
mod sniff;
mod table;
mod text;
pub(crate) mod untidy;
mod workbook;
mod xml;
mod xml_tree;
mod yaml;

use std::fmt;

use doem::Graph;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use url::Url;

use crate::sketch::Sketch;
use crate::{Aside, Limits, Memory, ReadOptions, Source, html};
use child::Extractor;
pub(crate) use decode::decode;
pub(crate) use sniff::sniff;

/// A way of writing data that can be read as OEM.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// A web page.
    Html,
    /// JSON, also as JSONP or behind a guard prefix.
    Json,
    /// JSON Lines.
    Jsonl,
    /// XML.
    Xml,
    /// RSS, Atom or JSON Feed.
    Feed,
    /// Values separated by commas, semicolons, tabs or bars.
    #[serde(alias = "tsv")]
    Csv,
    /// YAML.
    Yaml,
    /// Lines of text.
    Text,
    /// The text of a PDF.
    Pdf,
    /// OEM text.
    Oem,
    /// A spreadsheet program's file: xlsx, xls or ods.
    #[serde(alias = "xlsx", alias = "xls", alias = "ods")]
    Workbook,
    /// The text of a Word file.
    Docx,
    /// iCalendar.
    #[serde(alias = "ics", alias = "ical", alias = "icalendar")]
    Calendar,
    /// Any file, by its size and its hash.
    File,
}

impl Format {
    pub(crate) fn of_extension(extension: &str) -> Option<Self> {
        Some(match extension.to_ascii_lowercase().as_str() {
            "html" | "htm" | "xhtml" => Self::Html,
            "json" | "geojson" => Self::Json,
            "jsonl" | "ndjson" | "jsonlines" => Self::Jsonl,
            "xml" => Self::Xml,
            "rss" | "atom" => Self::Feed,
            "csv" | "tsv" | "tab-separated-values" => Self::Csv,
            "yaml" | "yml" => Self::Yaml,
            "txt" | "md" | "markdown" | "log" => Self::Text,
            "pdf" => Self::Pdf,
            "oem" => Self::Oem,
            _ => return None,
        })
    }

    pub(crate) fn of_content_type(content_type: &str) -> Option<Self> {
        let subtype = content_type.split(';').next()?.split_once('/')?.1.trim();
        subtype.trim_start_matches("x-").split('+').find_map(Self::of_extension)
    }

    /// JSON Lines with one line is also JSON, so a source may seem to go from one to the other.
    pub(crate) fn is_akin_to(self, other: Self) -> bool {
        self == other || (self, other) == (Self::Json, Self::Jsonl)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Html => "HTML",
            Self::Json => "JSON",
            Self::Jsonl => "JSON Lines",
            Self::Xml => "XML",
            Self::Feed => "a feed",
            Self::Csv => "CSV",
            Self::Yaml => "YAML",
            Self::Text => "text",
            Self::Pdf => "PDF",
            Self::Oem => "OEM text",
            Self::Workbook => "a workbook",
            Self::Docx => "a Word file",
            Self::Calendar => "a calendar",
            Self::File => "a binary file",
        })
    }
}

/// One decoded page, and all that a wrapper may consult.
pub(crate) struct Input<'a> {
    pub text: &'a str,
    pub url: &'a Url,
    pub source: &'a Source,
    pub memory: &'a Memory,
    pub options: &'a ReadOptions,
}

/// What a wrapper makes of one page.
pub(crate) struct Wrapped {
    pub graph: Graph,
    pub memory: Memory,
    pub aside: Aside,
    pub explanation: Option<String>,
    /// A hash of all that a page says, read or not.
    pub text_digest: Option<u64>,
    pub departure: Option<Departure>,
    pub root_name: Option<String>,
    /// Set if the page was not read, since it would give what it gave last time.
    pub is_unchanged: bool,
}

/// Why a well-formed reply is not taken for the source.
pub(crate) struct Departure {
    /// What goes on from "the reply".
    pub how: String,
    /// What it starts with.
    pub words: String,
    pub shape: u64,
    pub looks_like_error: bool,
}

impl Wrapped {
    pub fn of(graph: Graph) -> Self {
        Self {
            graph,
            memory: Memory::default(),
            aside: Aside::default(),
            explanation: None,
            text_digest: None,
            departure: None,
            root_name: None,
            is_unchanged: false,
        }
    }
}

impl Input<'_> {
    pub fn wrapped(&self, graph: Graph) -> Wrapped {
        self.sketched(Sketch::of_data(graph.view()), graph)
    }

    fn sketched(&self, sketch: Sketch, graph: Graph) -> Wrapped {
        let departure = sketch.departs_from(&self.memory.sketch).then(|| self.departure(&sketch));
        Wrapped { memory: Memory { sketch, ..Memory::default() }, departure, ..Wrapped::of(graph) }
    }

    /// The departure of data with this sketch.
    pub fn departure(&self, sketch: &Sketch) -> Departure {
        /// More than a message would quote.
        const START: usize = 1000;
        let is_markup = self.text.trim_start().starts_with('<');
        let words = if is_markup {
            html::plain_text(self.text, self.options.limits.markup_depth)
        } else {
            head(self.text, START).to_owned()
        };
        Departure {
            how: "has lost its records and the members around them".into(),
            words,
            shape: sketch.shape(),
            looks_like_error: sketch.alarming,
        }
    }
}

/// The format of a body that is no text.
pub(crate) fn binary_format(body: &[u8]) -> Result<Option<Format>, String> {
    if pdf::is_pdf(body) {
        return Ok(Some(Format::Pdf));
    }
    Ok(archive::format(body)?.or_else(|| file::is_binary(body).then_some(Format::File)))
}

/// The text in a body of such a format, if it is one that holds text.
pub(crate) fn extract(
    format: Format,
    body: &[u8],
    limits: &Limits,
) -> Option<Result<String, String>> {
    match format {
        Format::Pdf => Some(child::extract(Extractor::Pdf, body, limits)),
        Format::Workbook => Some(child::extract(Extractor::Workbook, body, limits)),
        Format::Docx => Some(docx::text(body, limits)),
        _ => None,
    }
}

pub(crate) fn wrap(format: Format, input: &Input<'_>) -> Result<Wrapped, String> {
    size::check(format, input.text, &input.options.limits)?;
    match format {
        Format::Html => html::wrap(input),
        Format::Json => json::wrap(input),
        Format::Jsonl => json::wrap_lines(input),
        Format::Xml => xml::wrap(input),
        Format::Feed => feed::wrap(input),
        Format::Csv => csv::wrap(input),
        Format::Yaml => yaml::wrap(input),
        Format::Text | Format::Pdf | Format::Docx | Format::File => text::wrap(input),
        Format::Workbook => workbook::wrap(input),
        Format::Calendar => calendar::wrap(input),
        Format::Oem => {
            let (name, graph) = Graph::from_oem_text(input.text, &input.options.zone)
                .map_err(|fault| fault.render("OEM text", input.text))?;
            Ok(Wrapped { root_name: Some(name), ..input.wrapped(graph) })
        }
    }
}

/// The first `length` bytes or a little fewer, so as not to split a character.
fn head(text: &str, length: usize) -> &str {
    &text[..text.floor_char_boundary(length)]
}
