//! From a reply to a graph.

use std::borrow::Cow;
use std::io::Read;

use doem::{Graph, Hashes, Label, NodeId, Property, PropertyValue, Value};
use jiff::tz::TimeZone;
use regex::RegexSet;

use crate::formats::{self, Departure, Input, Wrapped, decode, file, sniff, untidy};
use crate::reply::Page;
use crate::{Aside, Format, Limits, Memory, Reply, Source, merge, secrets};

/// What reading needs to know besides the source.
#[derive(Clone, Debug)]
pub struct ReadOptions {
    /// The limits on size and nesting.
    pub limits: Limits,
    /// The zone of times that name none.
    pub zone: TimeZone,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self { limits: Limits::default(), zone: TimeZone::UTC }
    }
}

/// A reply as OEM.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reading {
    /// The snapshot.
    pub graph: Graph,
    /// What to pass to the next reading.
    pub memory: Memory,
    /// The format that it was read as.
    pub format: Format,
    /// The name that OEM text gives its root.
    pub root_name: Option<String>,
    /// What a page shows that is not in the snapshot.
    pub aside: Aside,
    /// Why a page's lists were chosen, if [`Source::with_explanation`] asked for that.
    pub explanation: Option<String>,
    /// Whether it is a web page that was read with no `records` or `script`.
    pub is_automatic: bool,
    /// A hash of all that the reply says, even where that is not read. A page's scripts and markup
    /// do not count.
    pub digest: u64,
}

/// Why a reply gave no snapshot.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct ReadError {
    message: String,
    unlike: Option<Unlike>,
}

/// A well-formed reply that has lost its records and looks unlike the remembered one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unlike {
    /// Equal for replies of the same new shape, so that one can be accepted and no other.
    pub shape: u64,
    /// Whether it reads like an error or a bot check.
    pub looks_like_error: bool,
}

impl ReadError {
    /// Set if the reply could be read, and was refused only for being unlike the last. To accept
    /// it, read it again with [`Memory::trusting`].
    pub fn unlike(&self) -> Option<Unlike> {
        self.unlike
    }

    fn departed(departure: &Departure, source: &Source) -> Self {
        /// Enough for a heading and a sentence.
        const QUOTED_CHARS: usize = 200;
        let mut words = departure.words.clone();
        // An error can repeat the key that it refuses.
        for secret in &source.secrets {
            words = words.replace(secret, secrets::MASK);
        }
        let gaps = |c: char| c.is_whitespace() || c.is_control();
        let words = words.split(gaps).filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
        let quote = if words.is_empty() {
            "It shows no text".to_owned()
        } else {
            format!("It says “{}”", doem::shortened(&words, QUOTED_CHARS))
        };
        let unlike =
            Unlike { shape: departure.shape, looks_like_error: departure.looks_like_error };
        Self { message: format!("the reply {}. {quote}", departure.how), unlike: Some(unlike) }
    }
}

impl Source {
    /// Reads a reply as one snapshot, given the memory of the last reading. It does no I/O, but may
    /// take a while.
    pub fn read(
        &self,
        reply: &Reply,
        memory: &Memory,
        options: &ReadOptions,
    ) -> Result<Reading, ReadError> {
        let forgetful = Memory { skim: None, ..memory.clone() };
        let reading = self.read_if_changed(reply, &forgetful, options)?;
        Ok(reading.expect("only a remembered skim lets a page go unread"))
    }

    /// The same, but `None` for a web page that differs from the one that left the memory only in
    /// scripts, styles, comments and tokens that are not read. Finding that out is far quicker.
    ///
    /// The memory must have been left by this same source.
    pub fn read_if_changed(
        &self,
        reply: &Reply,
        memory: &Memory,
        options: &ReadOptions,
    ) -> Result<Option<Reading>, ReadError> {
        let failed = |number: usize, cause: String| {
            let page = if number > 1 { format!("page {number} of ") } else { String::new() };
            ReadError {
                message: format!("cannot read {page}{}: {cause}", self.address()),
                unlike: None,
            }
        };
        let (format, first) =
            self.wrap(&reply.pages[0], memory, options).map_err(|cause| failed(1, cause))?;
        if first.is_unchanged {
            return Ok(None);
        }
        if let Some(departure) = &first.departure {
            return Err(ReadError::departed(departure, self));
        }
        let Wrapped { mut graph, memory, root_name, mut aside, explanation, text_digest, .. } =
            first;
        let mut digest = text_digest.unwrap_or_else(|| reply.digest());
        // A reply that was kept can be from before `next` was taken out.
        let further = reply.pages.iter().zip(1..).skip(1).filter(|_| self.next.is_some());
        for (page, number) in further {
            let (_, more) =
                self.wrap(page, &memory, options).map_err(|cause| failed(number, cause))?;
            // A further page may be a fragment without the frame.
            if more.departure.is_some() && !self.has_records(&more.graph) {
                return Err(failed(
                    number,
                    "it has no records and looks unlike the first page".into(),
                ));
            }
            aside.0.extend(more.aside.0);
            digest = Hashes::mix(digest, more.text_digest.unwrap_or(0));
            merge::append_page(&mut graph, &more.graph);
        }
        if let Some(path) = self.next.as_ref().filter(|_| format == Format::Json) {
            drop_member(&mut graph, path);
        }
        if let Some(patterns) = &self.without_text {
            drop_matching(&mut graph, patterns);
        }
        if let Some(quality) = &self.quality {
            rate(&mut graph, quality);
        }
        let is_automatic = format == Format::Html && self.rules.is_automatic();
        Ok(Some(Reading {
            graph,
            memory,
            format,
            root_name,
            aside,
            explanation,
            is_automatic,
            digest,
        }))
    }

    fn has_records(&self, graph: &Graph) -> bool {
        let view = graph.view();
        view.arcs(graph.root()).any(|arc| self.declares_records() || arc.label.name() == "item")
    }

    fn wrap(
        &self,
        page: &Page,
        memory: &Memory,
        options: &ReadOptions,
    ) -> Result<(Format, Wrapped), String> {
        if !page.has_unusual_status() {
            return self.wrap_content(page, memory, options);
        }
        // Its entries would all be told again when they are back.
        if memory.format == Some(Format::Feed) && page.has_no_content() {
            return Err("it is empty".into());
        }
        // Neither is it held against the reply before it, nor the next against it.
        let (format, mut wrapped) = if page.body.trim_ascii().is_empty() {
            (memory.format.unwrap_or(Format::Text), Wrapped::of(Graph::default()))
        } else {
            self.wrap_content(page, &memory.trusting(), options).unwrap_or_else(|_| {
                // An error page need not be in the format that the source's keys are for.
                (Format::Text, Wrapped::of(Graph::default()))
            })
        };
        wrapped.memory = memory.trusting();
        wrapped.departure = None;
        Ok((format, wrapped))
    }

    fn wrap_content(
        &self,
        page: &Page,
        memory: &Memory,
        options: &ReadOptions,
    ) -> Result<(Format, Wrapped), String> {
        let body = match self.format {
            Some(Format::File) => Cow::Borrowed(&page.body[..]),
            _ => gunzip(&page.body, &options.limits)?,
        };
        let known = match self.format {
            _ if self.rules.reads_script() => Some(Format::Html),
            Some(format) => Some(format),
            // Whoever names an encoding knows it to be text.
            None => formats::binary_format(&body)?
                .filter(|format| *format != Format::File || self.encoding.is_none()),
        };
        let text = match known.and_then(|format| formats::extract(format, &body, &options.limits)) {
            Some(extracted) => extracted?.into(),
            None if known == Some(Format::File) => Cow::Borrowed(""),
            None => decode(&body, &page.content_type, self.encoding),
        };
        if body.is_empty() || text.trim_start().is_empty() && known != Some(Format::File) {
            return Err("it is empty".into());
        }
        let reads_all =
            matches!(known, Some(Format::Html | Format::Text | Format::Pdf | Format::Docx));
        let text = if reads_all { &text } else { untidy::without_warnings(&text) };
        let format = known.map_or_else(|| self.sniff(text, page, memory), Ok)?;
        // A reply that an earlier release kept has its address as it was.
        let mut url = page.url.clone();
        secrets::mask(&mut url, &self.hidden);
        let input = Input { text, url: &url, source: self, memory, options };
        let mut wrapped = match format {
            Format::File => input.wrapped(file::graph(page)),
            _ => formats::wrap(format, &input)?,
        };
        wrapped.memory.version = crate::memory::READING;
        wrapped.memory.format = Some(format);
        if let Some(before) = memory.format.filter(|before| !before.is_akin_to(format)) {
            let how = format!("is {format} where it used to be {before}");
            let mut departure = Departure { how, ..input.departure(&wrapped.memory.sketch) };
            departure.looks_like_error |= crate::sketch::sounds_like_error(&departure.words);
            wrapped.departure = Some(departure);
        }
        Ok((format, wrapped))
    }

    fn sniff(&self, text: &str, page: &Page, memory: &Memory) -> Result<Format, String> {
        match sniff(text, page.declared_format(), memory.format) {
            data @ (Format::Json | Format::Jsonl | Format::Feed) if self.rules.needs_html() => {
                Err(format!("it is {data}, but `records`, `within` and `without` need HTML"))
            }
            _ if self.rules.needs_html() => Ok(Format::Html),
            format => Ok(format),
        }
    }
}

/// A `.gz` file, as opposed to a compressed transfer, arrives still packed.
fn gunzip<'a>(body: &'a [u8], limits: &Limits) -> Result<Cow<'a, [u8]>, String> {
    let mut body = Cow::Borrowed(body);
    if body.starts_with(&[0x1f, 0x8b]) {
        let mut plain = Vec::new();
        let mut reader = flate2::read::MultiGzDecoder::new(&*body)
            .take((limits.body_bytes as u64).saturating_add(1));
        reader
            .read_to_end(&mut plain)
            .map_err(|error| format!("its gzip data is broken: {error}"))?;
        body = plain.into();
    }
    if body.len() > limits.body_bytes { Err(limits.too_large()) } else { Ok(body) }
}

/// The address of the next page is no content, and often holds a cursor that is new each time.
fn drop_member(graph: &mut Graph, path: &str) {
    let view = graph.view();
    let mut steps = path.split('.');
    let last = steps.next_back();
    if let Some(holder) = steps.try_fold(view.root(), |node, step| view.child(node, step))
        && view.value(holder).is_none()
    {
        graph.set_layout(
            holder,
            view.layout(holder, |arc| (Some(arc.label.name()) != last).then_some(arc.child)),
        );
    }
}

fn drop_matching(graph: &mut Graph, patterns: &RegexSet) {
    for node in (0..graph.view().capacity()).map(NodeId::new) {
        let view = graph.view();
        let matches = |child| {
            view.value(child).and_then(Value::as_str).is_some_and(|text| patterns.is_match(text))
        };
        if view.arcs(node).any(|arc| matches(arc.child)) {
            graph.set_layout(
                node,
                view.layout(node, |arc| (!matches(arc.child)).then_some(arc.child)),
            );
        }
    }
}

fn rate(graph: &mut Graph, quality: &str) {
    let rating = Property {
        name: "quality".into(),
        required: false,
        value: PropertyValue::Atom(quality.into()),
    };
    graph.relabel(graph.root(), |label| {
        let others = label.properties().iter().filter(|property| property.name != rating.name);
        Label::with_properties(label.name(), others.chain([&rating]).cloned().collect())
    });
}
