//! What a message says, before any destination has shaped it.

use doem::Timestamp;
use oemdiff::{Line, Summary, Wording};
use qss_config::Subscription;
use serde_json::{Value as Json, json};

use super::markup::{Escape, escape_link, fit};
use super::template;
use crate::model::{self, Notice, NoticeKind, Row};
use crate::runtime::clock::for_people;

const SUBJECT_CHARS: usize = 160;
/// With less room than this, a text would be cut to nothing.
const LEAST_TEXT_BYTES: usize = 80;

pub struct Message {
    /// The same at every attempt.
    pub id: String,
    pub subscription: String,
    pub time: Timestamp,
    /// The time as people read it.
    pub when: String,
    pub kind: NoticeKind,
    pub subject: String,
    pub rows: Vec<Row>,
    /// How many rows there are besides.
    pub untold: usize,
    /// The rows in words for programs, whatever a template says.
    pub lines: Vec<Line>,
    pub wording: Wording,
    /// The rows in words. Empty if a template has put them in `text`.
    pub summary: Summary,
    /// What stands in place of stories: news of the source's health, or a template's output.
    pub text: Option<String>,
    /// The error, or advice that goes with the rows.
    pub note: Option<String>,
    /// The source's address, and the subscription's own page.
    pub source: Option<String>,
    pub page: Option<String>,
}

impl Message {
    /// One message for these notices, of which there is at least one.
    pub fn new(
        id: String,
        subscription: &Subscription,
        wording: &Wording,
        notices: Vec<Notice>,
    ) -> Self {
        let name = &subscription.spec.name;
        let last = &notices[notices.len() - 1];
        let time = last.time;
        let kind = last.kind;
        let note = notices.iter().rev().find_map(|notice| notice.note.clone());
        let untold = notices.iter().map(|notice| notice.untold).sum();
        let rows: Vec<Row> =
            notices.into_iter().flat_map(|notice| notice.rows.unwrap_or_default()).collect();
        let mut summary = model::summary(&rows, wording);
        summary.count_further(untold);
        let subject = match kind {
            NoticeKind::Changed | NoticeKind::Unchanged => {
                // A product's subscription is called after it, and a phone has no room for that twice.
                let headline = summary.headline();
                let news = headline.strip_prefix(&format!("{name}: ")).unwrap_or(&headline);
                format!("[{name}] {news}")
            }
            NoticeKind::Failed => format!("{name} is failing"),
            NoticeKind::Recovered => format!("{name} is working again"),
            NoticeKind::Stale => format!("{name} has gone quiet"),
            NoticeKind::Warning => format!("{name} may miss changes"),
            NoticeKind::Test => format!("A test of {name}"),
        };
        let address = subscription.sources.first().map(|(_, source)| source.address());
        let mut message = Self {
            id,
            subscription: name.clone(),
            time,
            when: for_people(time, &subscription.zone),
            kind,
            text: (!kind.has_rows()).then(|| format!("{subject}.")),
            subject,
            rows,
            untold,
            lines: summary.lines(),
            wording: wording.clone(),
            summary,
            note,
            source: address.filter(|address| {
                address.starts_with("http") && !address.contains("***") && !address.contains("${")
            }),
            page: None,
        };
        if let Some(template) = subscription.spec.template.as_ref().filter(|_| kind.has_rows()) {
            template::apply(template, &mut message);
        }
        message
    }

    /// The line that `qss once --json` prints, with the message's id.
    pub fn json(&self) -> Json {
        let mut json = json!({
            "id": self.id,
            "subscription": self.subscription,
            "time": self.time.to_string(),
            "status": self.kind,
            "rows": self.rows,
        });
        if self.untold > 0 {
            json["untold"] = self.untold.into();
        }
        if !self.lines.is_empty() {
            json["lines"] = json!(self.lines);
        }
        if let Some(note) = &self.note {
            json[if self.kind == NoticeKind::Failed { "error" } else { "note" }] =
                note.as_str().into();
        }
        json
    }

    /// Where a tap on the message should lead.
    pub fn link(&self) -> Option<&str> {
        let only =
            if let [story] = &self.summary.stories[..] { story.link.as_deref() } else { None };
        only.or(self.page.as_deref()).or(self.source.as_deref())
    }

    /// The body as plain text of at most `limit` bytes, which also bounds its characters, however a
    /// service counts them. It is shortened between records, and says how many more there are.
    pub fn plain(&self, limit: usize, escape: Escape) -> String {
        let more = |told: usize| match self.summary.stories.len() + self.summary.untold - told {
            0 => String::new(),
            more => format!("\n… and {more} more"),
        };
        let room = limit - more(0).len();
        let mut body = self.text.as_deref().map(|text| fit(text, room, escape)).unwrap_or_default();
        body.extend(self.summary.counts.iter().flat_map(|counts| [counts, "\n"]));
        let mut told = 0;
        for story in &self.summary.stories {
            let link = story
                .link
                .as_ref()
                .map(|link| format!("\n{}", escape_link(link)))
                .unwrap_or_default();
            let record =
                format!("{}{}{link}", if told == 0 { "" } else { "\n" }, escape(&story.line()));
            if body.len() + record.len() <= room {
                body += &record;
            } else if told == 0 {
                // The link leads to the rest, so it stays if it leaves the words some room.
                let left = room - body.len();
                let link = if link.len() + LEAST_TEXT_BYTES <= left { link.as_str() } else { "" };
                body += &fit(&story.line(), left - link.len(), escape);
                body += link;
            } else {
                break;
            }
            told += 1;
        }
        body += &more(told);
        if let Some(note) = self.note.as_ref().filter(|_| body.len() + LEAST_TEXT_BYTES < limit) {
            body += &format!("\n\n{}", fit(note, limit - body.len() - 2, escape));
        }
        body
    }
}

/// Text that is fit for a subject.
pub fn one_line(text: &str) -> String {
    doem::shortened(text.trim(), SUBJECT_CHARS).replace(doem::steers_display, " ")
}
