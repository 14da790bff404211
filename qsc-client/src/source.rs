//! Getting one snapshot from a file, a web address or standard input.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result, bail};
use doem::Notation;
use jiff::tz::TimeZone;
use qss_wrappers::{
    FetchState, Fetcher, Format, Limits, Memory, Reach, ReadError, ReadOptions, Reading,
};
use qss_wrappers::{Reply, Source, SourceSpec};

use crate::remote::History;
use crate::{Mistake, terminal};

#[derive(clap::Args, Default, PartialEq)]
#[command(next_help_heading = "Reading a source")]
pub struct SourceOptions {
    /// The fields that identify a record, such as product=sku or shop=name,address.city
    #[arg(long = "key", value_name = "LABEL=FIELDS", value_parser = key)]
    keys: Vec<(String, Vec<String>)>,
    /// html, json, jsonl, xml, feed, csv, yaml, text, pdf, oem, workbook, docx, calendar or file
    /// [default: from the content]
    #[arg(long, value_name = "FORMAT", value_parser = format)]
    read_as: Option<Format>,
    /// The character encoding, such as windows-1251
    #[arg(long)]
    encoding: Option<String>,
    /// The locale, such as de, which settles whether 1.299 is over a thousand
    #[arg(long)]
    locale: Option<String>,
    /// Read only this part of a page
    #[arg(long, value_name = "SELECTOR")]
    within: Option<String>,
    /// Send this header, written 'Name: value'
    #[arg(long = "header", short = 'H', value_name = "HEADER")]
    headers: Vec<String>,
    /// Load the page in headless Chromium
    #[arg(long)]
    render: bool,
}

fn key(text: &str) -> Result<(String, Vec<String>), &'static str> {
    let (label, fields) = text.split_once('=').unwrap_or_default();
    let fields: Vec<String> = fields.split(',').map(|field| field.trim().to_owned()).collect();
    let is_whole = !label.is_empty() && !fields.contains(&String::new());
    is_whole
        .then(|| (label.trim().to_owned(), fields))
        .ok_or("write a label and its fields, like product=sku")
}

fn format(name: &str) -> serde_json::Result<Format> {
    serde_json::from_value(name.into())
}

pub fn is_url(place: &str) -> bool {
    place.contains("://")
}

impl SourceOptions {
    pub fn notation(&self) -> Notation {
        self.locale.as_deref().map(Notation::of_locale).unwrap_or_default()
    }

    pub fn matching(&self) -> oemdiff::Options {
        let mut options = oemdiff::Options::default();
        options.keys = self.keys.iter().cloned().collect();
        options.zone = TimeZone::system();
        options
    }

    /// The history on the server, if the place is `@NAME`.
    pub fn remote(&self, place: &str) -> Result<Option<History>> {
        if place.starts_with('@') && *self != Self::default() {
            bail!(Mistake(
                "the server has read this source already, so options for reading do not apply"
                    .into()
            ));
        }
        History::named_by(place)
    }

    fn source(&self, place: &str) -> Result<Source, Mistake> {
        // A header may be a secret, so a wrong one is not echoed.
        let header = |text: &String| {
            text.split_once(':').map(|(name, value)| (name.into(), value.trim().into()))
        };
        let headers = self.headers.iter().map(header).collect::<Option<_>>();
        let spec = SourceSpec {
            format: self.read_as,
            encoding: self.encoding.clone(),
            locale: self.locale.clone(),
            within: self.within.iter().cloned().collect::<Vec<_>>().into(),
            headers: headers.ok_or_else(|| Mistake("write a header as 'Name: value'".into()))?,
            render: self.render,
            ..SourceSpec::at(place)
        };
        Source::new(&spec, Path::new("")).map_err(|fault| Mistake(fault.to_string()))
    }

    pub fn fetch(&self, place: &str) -> Result<Fetched> {
        let source = self.source(if place == "-" { "standard input" } else { place })?;
        let bytes = match place {
            _ if is_url(place) => return Ok(Fetched { reply: download(&source)?, source }),
            "-" => read_bounded(io::stdin()),
            path => File::open(path).and_then(read_bounded),
        };
        let bytes = bytes.with_context(|| match place.starts_with("www.") {
            true => format!("cannot read {place} (a web address starts with https://)"),
            false => format!("cannot read {}", source.address()),
        })?;
        Ok(Fetched { source, reply: Reply::from_bytes(bytes, place) })
    }
}

/// Reads one byte past the limit at most, which is enough for the reader to refuse it.
fn read_bounded(input: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.take(Limits::default().body_bytes as u64 + 1).read_to_end(&mut bytes).map(|_| bytes)
}

fn download(source: &Source) -> Result<Reply> {
    let _progress = terminal::progress(&format!("Fetching {}", source.address()), None);
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let fetcher = Fetcher::new(Limits::default(), None);
        let reply = fetcher.fetch(source, &Reach::Anywhere, &mut FetchState::default()).await;
        fetcher.shutdown().await;
        reply?.with_context(|| {
            format!("{} answered \"not modified\" and sent nothing", source.address())
        })
    })
}

pub struct Fetched {
    source: Source,
    reply: Reply,
}

impl Fetched {
    pub fn read(&self, memory: &Memory) -> Result<Reading, ReadError> {
        self.source.read(
            &self.reply,
            memory,
            &ReadOptions { zone: TimeZone::system(), ..ReadOptions::default() },
        )
    }

    /// Why the page's lists were chosen.
    pub fn explanation(self) -> Result<String> {
        let address = self.source.address();
        let explaining = Self { source: self.source.with_explanation(), ..self };
        let explanation = explaining.read(&Memory::default())?.explanation;
        explanation
            .with_context(|| format!("{address} is not a web page, so no list was chosen in it"))
    }

    /// The text of the page and, if it came from the web, its address.
    pub fn html(&self) -> Result<(String, Option<String>)> {
        let not_html =
            || format!("{} is not an HTML page; use --format text or json", self.source.address());
        let (text, url) = self.reply.html(&self.source).with_context(not_html)?;
        Ok((text, self.source.host().map(|_| url.into())))
    }
}
