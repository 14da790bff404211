//! From a reply to a graph.

use std::borrow::Cow;
use std::io::Read;

use doem::{Graph, Label, NodeId, Property, PropertyValue, Value};
use jiff::tz::TimeZone;
use regex::RegexSet;
use xxhash_rust::xxh3::xxh3_64;

use crate::formats::{self, Input, Wrapped, decode, pdf, sniff};
use crate::reply::Page;
use crate::{Format, Limits, Memory, Reply, Source, merge};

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
    /// Equal for replies of the same new shape, so that a redesign can be told from passing
    /// trouble.
    pub shape: u64,
    /// Whether it reads like an error or a bot check.
    pub looks_like_error: bool,
}

impl ReadError {
    /// Set if the reply could be read, and was refused only for being unlike the last. To accept
    /// it, read it again with an empty [`Memory`].
    pub fn unlike(&self) -> Option<Unlike> {
        self.unlike
    }

    fn departed(found: &Memory, before: &Memory) -> Self {
        let sketch = &found.sketch;
        let how = match (found.format, before.format) {
            (Some(now), Some(before)) if now != before => {
                format!("is {now} where it used to be {before}")
            }
            _ => "has lost its records and looks unlike the last one".to_owned(),
        };
        let guess = if sketch.alarming {
            "it reads like an error or a bot check"
        } else {
            "it may be a redesign"
        };
        let outline = serde_json::json!([found.format, sketch.names, sketch.filled]).to_string();
        let unlike =
            Unlike { shape: xxh3_64(outline.as_bytes()), looks_like_error: sketch.alarming };
        Self { message: format!("the reply {how}; {guess}"), unlike: Some(unlike) }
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
        let failed = |number: usize, cause: String| {
            let page = if number > 1 { format!("page {number} of ") } else { String::new() };
            ReadError {
                message: format!("cannot read {page}{}: {cause}", self.address()),
                unlike: None,
            }
        };
        let (format, first) =
            self.wrap(&reply.pages[0], memory, options).map_err(|cause| failed(1, cause))?;
        if first.departs {
            return Err(ReadError::departed(&first.memory, memory));
        }
        let Wrapped { mut graph, memory, root_name, .. } = first;
        for (page, number) in reply.pages.iter().zip(1..).skip(1) {
            let (_, more) =
                self.wrap(page, &memory, options).map_err(|cause| failed(number, cause))?;
            if more.departs {
                return Err(failed(
                    number,
                    "it has no records and looks unlike the first page".into(),
                ));
            }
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
        Ok(Reading { graph, memory, format, root_name })
    }

    fn wrap(
        &self,
        page: &Page,
        memory: &Memory,
        options: &ReadOptions,
    ) -> Result<(Format, Wrapped), String> {
        let body = gunzip(&page.body, &options.limits)?;
        let is_pdf = self.format.map_or_else(|| pdf::is_pdf(&body), |format| format == Format::Pdf);
        let text = match is_pdf {
            true => pdf::text(&body, &options.limits)?.into(),
            false => decode(&body, &page.content_type, self.encoding),
        };
        if text.trim_start().is_empty() {
            return Err("it is empty".into());
        }
        let format = match self.format {
            _ if self.rules.reads_script() => Format::Html,
            Some(format) => format,
            None if is_pdf => Format::Pdf,
            None => match sniff(&text, page.declared_format(), memory.format) {
                data @ (Format::Json | Format::Jsonl | Format::Feed) if self.rules.needs_html() => {
                    return Err(format!(
                        "it is {data}, but `records`, `within` and `without` need HTML"
                    ));
                }
                _ if self.rules.needs_html() => Format::Html,
                format => format,
            },
        };
        let mut wrapped = formats::wrap(
            format,
            &Input { text: &text, url: &page.url, source: self, memory, options },
        )?;
        wrapped.memory.format = Some(format);
        wrapped.departs |= memory.format.is_some_and(|before| !before.is_akin_to(format));
        Ok((format, wrapped))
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
    let (view, mut steps) = (graph.view(), path.split('.'));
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
